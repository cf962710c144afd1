//! A user's program for the release a76f382. It has to compile and give the same answers with every later version,
//! so it is never edited.

use lockstep_actors::{
    crane::{Crane, Jib, Job, JobReport, Pace, Times},
    process::{Sink, Source, Station, Time},
    trigger::{MessageTrigger, Scheduler, Threshold, Timetable},
};
use lockstep_models::{Answer, Choice, Inference, Policy, learn::Network};
use lockstep_runtime::{
    Registration, Simulated,
    actix::{Actor, Handler},
    prelude::*,
    space::petgraph::graph::DiGraph,
};

#[message]
#[derive(Clone)]
struct Land;

#[message]
#[derive(Clone)]
struct Done;

#[state]
struct Catch {
    crane: Recipient<Job>,
    tally: Recipient<JobReport>,
    policy: Option<Policy<[f32; 1], Choice>>,
}

#[actor]
impl Catch {
    fn land(&mut self, _: Land, ctx: &mut Sim<Self>) {
        match self.policy {
            Some(policy) => policy.ask(ctx, [1.0]),
            None => self.store(0, ctx),
        }
    }

    fn follow(&mut self, shed: Answer<Choice>, ctx: &mut Sim<Self>) {
        self.store(shed.value.0, ctx);
    }

    fn store(&self, shed: usize, ctx: &Sim<Self>) {
        ctx.send(self.crane, Job::new(ctx.id(), [0.0, 3.0 + shed as f64, 0.0]).report_to(self.tally));
    }
}

#[state]
struct Gull {
    calls: u32,
}

#[actor]
impl Gull {
    fn view(&self) -> u32 {
        self.calls
    }

    fn call(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let other = ctx.random::<Gull>();
        self.calls += u32::from(ctx.rng().chance(0.5)) + ctx.view(other).map_or(0, |calls| calls % 2);
        ctx.link(ctx.me(), other.id(), 1.0);
    }
}

/// With the impls that `#[actor]` would write.
#[state]
struct Office(Option<u64>);

impl Actor for Office {
    type Context = Sim<Self>;
}

impl Handler<Done> for Office {
    type Result = ();

    fn handle(&mut self, _: Done, ctx: &mut Sim<Self>) {
        self.0 = Some(ctx.tick());
    }
}

impl Simulated for Office {
    fn register(registration: &mut Registration<Self>) {
        registration.handles::<Done>();
    }
}

#[params]
struct Harbour {
    /// How many gulls there are.
    #[param(default = 6, min = 1)]
    gulls: usize,
    /// Whether a model picks the shed.
    #[param(default = false)]
    learned: bool,
}

impl World for Harbour {
    const NAME: &str = "harbour";
    const ABOUT: &str = "Fish are landed and sold";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.add_space(Space::<2>::unbounded());
        world.spawn_many(self.gulls, |_, _| Gull { calls: 0 });
        world.add_network(&DiGraph::<(), f64>::new(), [ActorId::OUTSIDE; 0]);

        let mut policy = None;
        if self.learned {
            let model = Network::floats([1]).dense(2).build(world.rng())?;
            policy = Some(Inference::new(model).spawn(world)?);
        }
        let crane = world.spawn(Crane::new(Jib::new([0.0; 3], Pace::Speed(30.0)), Times::new(1, 1))).into();
        let office = world.spawn(Office(None));
        let tally = world.spawn(MessageTrigger::<JobReport, _>::new(Threshold::cumulative(2)?, [office], Done)).into();
        for name in ["cod", "ling"] {
            let catch = world.spawn(Catch { crane, tally, policy });
            world.name(catch, name);
            world.place(catch, [3.0, 0.0]);
        }
        Scheduler::spawn(world, Timetable::new([(2.0, "cod", Land), (4.0, "ling", Land)])?);

        let exit = world.spawn(Sink::<()>::new());
        let stall = world.spawn(Station::new(1, Time::Constant(3.0), exit));
        world.spawn(Source::new(Time::Constant(2.0), (), stall).limit(9));

        world.ticks(60);
        world.result("stored_at", move |state| state.actor(office)?.0);
        world.result("mean_wait", move |state| state.actor(stall)?.line().waits().mean());
        world.result("calls", |state| state.views::<Gull>().map(|(_, calls)| calls).sum::<u32>());
        world.metric("links", |state| state.network().graph().edge_count());
        world.look(|_: &Gull| Look::new().colour(Colour::BLUE).shape(Shape::Square));
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("harbour").world::<Harbour>().run()
}

#[test]
fn it_gives_the_answers_that_the_release_gave() -> Result<()> {
    let mut harbour = Simulation::new(&Harbour::default(), Options::new().seed(3).threads(2))?;
    harbour.run()?;
    let results = harbour.results()?;
    let found = ["stored_at", "mean_wait", "calls"].map(|name| results.get(name).and_then(|value| value.as_f64()));
    assert_eq!(found, [Some(18.0), Some(4.0), Some(338.0)]);
    Ok(())
}
