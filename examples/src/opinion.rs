//! People move towards the opinions of those that they trust, and outlets towards their readers'.
//!
//! Trust is the weight of a link in a directed network, which grows as people meet.
//!
//! Known answer: without outlets a person only ever moves towards another. So no opinion leaves the range of the first
//! ones, and `spread` shrinks.

use lockstep_runtime::{prelude::*, space::petgraph::graph::DiGraph};

const ISSUES: usize = 2;

/// With this many acquaintances of a kind, a person seeks no new ones.
const ENOUGH_KNOWN: f64 = 2.0;

/// What a person needs in a run beyond their state, as measured: their view, their links and their clicks.
const RUN_BYTES: usize = 960;

/// Where someone stands on an issue, and how much it matters to them.
#[state]
#[derive(Clone, Copy)]
pub struct Opinion {
    /// From −10 to 10.
    pub polarity: f64,
    priority: f64,
}

type Opinions = [Opinion; ISSUES];

#[message]
struct Click {
    issue: usize,
    polarity: f64,
}

/// A person, who shows their opinions.
#[state]
pub struct Person(Opinions);

#[actor]
impl Person {
    fn view(&self) -> Opinions {
        self.0
    }

    fn consult(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let reads = ctx.rng().chance(0.5);
        let Some((source, theirs)) = (if reads { choose::<Outlet>(ctx) } else { choose::<Person>(ctx) }) else {
            return;
        };
        let issue = weighted(theirs.iter().map(|opinion| opinion.priority), ctx.rng());
        let trust = ctx.network().weight(ctx.me(), source).unwrap_or(0.0);
        let own = &mut self.0[issue].polarity;
        let gap = theirs[issue].polarity - *own;
        if reads {
            ctx.send_now(source, Click { issue, polarity: *own });
        }
        if ctx.rng().chance((trust + 0.01) / 100.0) {
            *own += 0.1 * gap;
        }
        ctx.link(ctx.me(), source, (trust + (1.0 - (gap / 4.0).powi(2)).round()).max(0.0));
    }
}

/// A stranger at random or, the more a person knows, an acquaintance by trust.
fn choose<A: lockstep_runtime::Publishes<View = Opinions>>(ctx: &Sim<Person>) -> Option<(ActorId, Opinions)> {
    let links = ctx.network().links_from(ctx.me());
    let known: Vec<_> = links.filter_map(|(id, trust)| Some((ctx.handle::<A>(id)?, trust + 0.01))).collect();
    let source = match ctx.rng().chance(1.0 - known.len() as f64 / ENOUGH_KNOWN) {
        true => ctx.try_random::<A>().filter(|other| other.id() != ctx.id())?,
        false => known[weighted(known.iter().map(|&(_, trust)| trust), ctx.rng())].0,
    };
    Some((source.id(), *ctx.view(source)?))
}

fn weighted(weights: impl Iterator<Item = f64> + Clone, rng: Random<'_>) -> usize {
    let mut left = rng.unit() * weights.clone().sum::<f64>();
    let last = weights.clone().count() - 1;
    weights
        .take(last)
        .take_while(|weight| {
            left -= weight;
            left >= 0.0
        })
        .count()
}

#[state]
struct Outlet(Opinions);

#[actor]
impl Outlet {
    fn view(&self) -> Opinions {
        self.0
    }

    fn pander(&mut self, Click { issue, polarity }: Click, _: &mut Sim<Self>) {
        let opinion = &mut self.0[issue];
        opinion.priority += 1.0;
        opinion.polarity = (opinion.polarity + polarity / 10.0).clamp(-10.0, 10.0);
    }
}

/// The parameters of `opinion`.
#[params]
pub struct OpinionDynamics {
    /// How many people there are.
    #[param(default = 2, min = 1)]
    pub people: usize,
    /// How many media outlets there are.
    #[param(default = 2)]
    pub outlets: usize,
}

impl World for OpinionDynamics {
    const NAME: &str = "opinion";
    const ABOUT: &str = "People and media outlets sway each other over a network of trust";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Person>(self.people, RUN_BYTES)?;
        world.expect_actors::<Outlet>(self.outlets, size_of::<Opinions>())?;
        let opinions = |rng: Random<'_>| {
            [(); ISSUES].map(|()| Opinion { polarity: rng.range(-10.0..10.0), priority: rng.range(1.0..10.0) })
        };
        world.spawn_many(self.people, |_, rng| Person(opinions(rng)));
        world.spawn_many(self.outlets, |_, rng| Outlet(opinions(rng)));
        world.add_network(&DiGraph::<(), f64>::new(), [ActorId::OUTSIDE; 0]);
        world.ticks(10);
        // The standard deviation of people's polarity, as the mean over the issues.
        world.result("spread", |state| {
            let mean = |of: &dyn Fn(&Opinions) -> f64| {
                state.views::<Person>().map(|(_, view)| of(view)).sum::<f64>() / state.count::<Person>() as f64
            };
            let spread = |issue: usize| {
                let middle = mean(&|view| view[issue].polarity);
                mean(&|view| (view[issue].polarity - middle).powi(2)).sqrt()
            };
            (0..ISSUES).map(spread).sum::<f64>() / ISSUES as f64
        });
        world.result("links", |state| state.network().graph().edge_count());
        let colour = |opinions: &Opinions| Colour::BLUE.mix(Colour::RED, opinions[0].polarity / 20.0 + 0.5);
        world.look(move |person: &Person| Look::new().colour(colour(&person.0)));
        world.look(move |outlet: &Outlet| Look::new().colour(colour(&outlet.0)).shape(Shape::Square));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::result_at;

    fn polarities(simulation: &Simulation) -> Vec<f64> {
        simulation.state().views::<Person>().map(|(_, opinions)| opinions[0].polarity).collect()
    }

    #[test]
    fn people_draw_together_within_the_range_of_their_first_opinions() {
        let world = OpinionDynamics { people: 40, outlets: 0 };
        let mut simulation = Simulation::new(&world, Options::new().ticks(1500)).unwrap();
        let first = polarities(&simulation);
        simulation.run().unwrap();
        let is_within = |last: &f64| first.iter().any(|low| low <= last) && first.iter().any(|high| high >= last);
        assert!(polarities(&simulation).iter().all(is_within));
        assert!(simulation.results().unwrap()["spread"].as_f64().unwrap() < 0.97 * result_at(&world, 1, "spread"));
    }
}
