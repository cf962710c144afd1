//! Random programs of sends, timers, spawns, removals and suspensions, against a naive scheduler.

mod program;
mod reference;

use lockstep_runtime::{Checkpoint, prelude::*};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

use self::{
    program::{Brain, Note, Runtime, STARTED, STOPPED, Summary, TICKED, When},
    reference::Reference,
};

#[message]
struct First(Note<ActorId>);

#[message]
struct Second(Note<ActorId>);

#[state]
struct Puppet<const SECOND: bool>(Brain<ActorId, Timer>);

#[actor]
impl<const SECOND: bool> Puppet<SECOND> {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.0.act((ctx.tick(), STARTED, 0), 0, ctx);
    }

    fn stopped(&mut self, ctx: &mut Sim<Self>) {
        self.0.act((ctx.tick(), STOPPED, 0), 0, ctx);
    }

    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.0.act((ctx.tick(), TICKED, 0), 0, ctx);
    }

    fn first(&mut self, First(note): First, ctx: &mut Sim<Self>) {
        self.0.hear(ctx.tick(), note, ctx);
    }

    fn second(&mut self, Second(note): Second, ctx: &mut Sim<Self>) {
        self.0.hear(ctx.tick(), note, ctx);
    }
}

fn post<A: Simulated>(ctx: &Sim<A>, to: ActorId, when: When, message: impl lockstep_runtime::Mail) -> Option<Timer> {
    match when {
        When::Now => ctx.send_now(to, message),
        When::Next => ctx.send(to, message),
        When::After(delay) => return Some(ctx.send_after(to, delay, message)),
    }
    None
}

impl<A: Simulated> Runtime for Sim<A> {
    type Id = ActorId;
    type Timer = Timer;

    fn me(&self) -> ActorId {
        self.id()
    }

    fn send(&mut self, to: ActorId, when: When, second_type: bool, note: Note<ActorId>) -> Option<Timer> {
        if second_type { post(self, to, when, Second(note)) } else { post(self, to, when, First(note)) }
    }

    fn cancel(&mut self, timer: Timer) {
        Sim::cancel(self, timer);
    }

    fn spawn(&mut self, second_type: bool, brain: Brain<ActorId, Timer>) -> ActorId {
        if second_type {
            Sim::spawn(self, Puppet::<true>(brain)).id()
        } else {
            Sim::spawn(self, Puppet::<false>(brain)).id()
        }
    }

    fn remove(&mut self, actor: ActorId) {
        Sim::remove(self, actor);
    }

    fn stop(&mut self) {
        Sim::stop(self);
    }

    fn suspend(&mut self, actor: ActorId) {
        Sim::suspend(self, actor);
    }

    fn resume(&mut self, actor: ActorId) {
        Sim::resume(self, actor);
    }

    fn set_asleep(&mut self, asleep: bool) {
        if asleep { self.sleep() } else { self.wake() }
    }
}

const TICKS: u64 = 90;

/// For each initial actor, its type and its dice.
type Program = [(bool, u64)];

fn cast<Id: Copy, T: Copy>(program: &Program, id: impl Fn(usize) -> Id) -> Vec<(bool, Brain<Id, T>)> {
    let member = |(label, &(second_type, dice)): (usize, &(bool, u64))| {
        let mut brain = Brain::new(label as u64, dice, 30);
        brain.friends = vec![id((label + 1) % program.len()), id(dice as usize % program.len())];
        (second_type, brain)
    };
    program.iter().enumerate().map(member).collect()
}

/// The first actor's type is the first that the world comes to know.
fn types(program: &Program) -> [bool; 2] {
    [program[0].0, !program[0].0]
}

fn start(program: &Program, mut world: Builder) -> Simulation {
    for (second_type, brain) in cast(program, |number| number.to_string().parse().unwrap()) {
        if second_type {
            world.spawn(Puppet::<true>(brain)).id()
        } else {
            world.spawn(Puppet::<false>(brain)).id()
        };
    }
    world.register::<Puppet<false>>();
    world.register::<Puppet<true>>();
    world.ticks(TICKS);
    world.start().unwrap()
}

fn summary(state: &State) -> Summary {
    let first = state.actors::<Puppet<false>>();
    let second = state.actors::<Puppet<true>>();
    let brains = first.map(|(_, puppet)| &puppet.0).chain(second.map(|(_, puppet)| &puppet.0));
    (brains.map(|brain| (brain.label, brain.seen.clone())).collect(), state.messages(), state.undeliverable())
}

fn programs() -> impl Strategy<Value = Vec<(bool, u64)>> {
    prop::collection::vec(any::<(bool, u64)>(), 5..24)
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 64, ..Config::default() })]

    #[test]
    fn any_number_of_threads_does_what_the_naive_scheduler_does(program in programs()) {
        let expected = Reference::run(types(&program), cast(&program, |number| number), TICKS);
        let mut digests = Vec::new();
        for threads in [1, 2, 5] {
            let mut simulation = start(&program, Builder::new(Options::new().threads(threads)));
            simulation.run().unwrap();
            let state = simulation.state();
            prop_assert!(summary(&state) == expected, "{threads} threads part from the reference");
            prop_assert_eq!(state.crossings() > 0, threads > 1);
            digests.push(state.digest().unwrap());
        }
        prop_assert!(digests.iter().all(|digest| *digest == digests[0]));
    }

    #[test]
    fn a_run_that_is_resumed_again_and_again_ends_as_a_straight_one(program in programs(), first in 0..4u64) {
        let mut straight = start(&program, Builder::new(Options::new()));
        straight.run().unwrap();
        let mut broken = start(&program, Builder::new(Options::new().threads(3)));
        for (tick, threads) in [(first, 1), (first + 3, 2), (12, 4), (30, 1)] {
            broken.run_until(tick).unwrap();
            let digest = broken.state().digest().unwrap();
            let bytes = broken.checkpoint().unwrap().to_bytes().unwrap();
            let checkpoint = Checkpoint::from_bytes(&bytes).unwrap();
            broken = start(&program, Builder::resuming(checkpoint, Options::new().threads(threads)));
            prop_assert_eq!(broken.state().digest().unwrap(), digest);
        }
        broken.run().unwrap();
        prop_assert!(summary(&broken.state()) == summary(&straight.state()));
        prop_assert_eq!(broken.state().digest().unwrap(), straight.state().digest().unwrap());
    }
}
