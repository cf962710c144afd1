//! Chasers hunt runners in a walled yard. Each side shares a policy, and a runner that is caught leaves.
//!
//! ```text
//! Chaser ── Ask ──▶ chasers (Inference)      Runner ── Ask ──▶ runners (Inference)
//!    ▲──────────────────── Caught ─────────────╯
//! ```
//!
//! Known answer: `caught` and `free` add up to the runners, and each catch is one chaser's. After `train tag`, each side
//! does better than random steps would against the same opponent.

use std::path::PathBuf;

use lockstep_models::{Answer, Choice, Domain, Inference, Model, Policy};
use lockstep_runtime::{prelude::*, space::Edge};

/// A chaser catches the runners within so many metres.
const REACH: f64 = 1.0;
const CHASER_SPEED: f64 = 0.5;
const RUNNER_SPEED: f64 = 0.6;
/// A player stands, or steps in one of these many directions.
const DIRECTIONS: usize = 8;

/// Where a player is, and the ways to its two nearest opponents.
type Sight = [f32; 6];

/// The parameters of `tag`.
#[params]
pub struct Tag {
    /// How many chasers there are.
    #[param(default = 3, min = 1)]
    pub chasers: usize,
    /// How many runners there are at first.
    #[param(default = 8, min = 1)]
    pub runners: usize,
    /// The width and height of the yard, in metres.
    #[param(default = 16.0, min = 2.0, max = 1_000_000.0)]
    pub side: f64,
    /// Both policies in one ONNX file, as `train tag` writes it. A side without a model steps at random.
    pub model: Option<PathBuf>,
    /// The chasers' policy, in place of that in `model`: six floats in, and one of nine steps out.
    pub chaser_model: Option<PathBuf>,
    /// The runners' policy, likewise.
    pub runner_model: Option<PathBuf>,
}

impl World for Tag {
    const NAME: &str = "tag";
    const ABOUT: &str = "Chasers hunt runners, by two policies that `train tag` makes";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.add_space(Space::new([self.side; 2], Edge::Stop));
        let policy = self.policy("chasers", &self.chaser_model, world)?;
        let chasers = world.spawn_many(self.chasers, |_, _| Chaser { policy, catches: 0 });
        let policy = self.policy("runners", &self.runner_model, world)?;
        let runners = world.spawn_many(self.runners, |_, _| Runner { policy, steps: 0 });
        world.scatter(chasers);
        world.scatter(runners);
        world.ticks(100);

        world.result("caught", |state| state.actors::<Chaser>().map(|(_, chaser)| chaser.catches).sum::<u32>());
        world.result("free", |state| state.count::<Runner>());
        world.look(|_: &Chaser| Look::new().colour(Colour::RED).size(REACH));
        world.look(|_: &Runner| Look::new().colour(Colour::BLUE).size(REACH / 2.0));
        Ok(())
    }
}

impl Tag {
    fn policy(&self, name: &str, own: &Option<PathBuf>, world: &mut Builder) -> Result<Policy<Sight, Choice>> {
        let model = own.as_ref().or(self.model.as_ref()).map(|path| Model::read(world, path)).transpose()?;
        Inference::new(model)
            .name(name)
            .observes("obs", Domain::floats([6], -self.side as f32, self.side as f32))
            .acts("action", Domain::choices(DIRECTIONS + 1))
            .discount(0.95)
            .or_random()
            .spawn(world)
    }
}

#[message]
struct Caught;

/// It earns 1 for each catch.
#[state]
struct Chaser {
    policy: Policy<Sight, Choice>,
    catches: u32,
}

#[actor]
impl Chaser {
    fn view(&self) -> u32 {
        self.catches
    }

    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let runners = ctx.plane().nearest::<Runner>(2);
        if runners.is_empty() {
            return ctx.end("all runners are caught");
        }
        self.policy.ask(ctx, sight(ctx.plane().here(), runners.iter().map(|runner| runner.offset)));
    }

    fn step(&mut self, choice: Answer<Choice>, ctx: &mut Sim<Self>) -> Result<()> {
        ctx.plane().move_by(step(choice.value, CHASER_SPEED)?);
        self.policy.reward(ctx, 0.0);
        Ok(())
    }

    fn score(&mut self, _: Caught, ctx: &mut Sim<Self>) {
        self.catches += 1;
        self.policy.reward(ctx, 1.0);
    }
}

/// It earns 1 for each tick in which it is free.
#[state]
struct Runner {
    policy: Policy<Sight, Choice>,
    steps: u32,
}

#[actor]
impl Runner {
    fn view(&self) -> u32 {
        self.steps
    }

    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let chasers = ctx.plane().nearest::<Chaser>(2);
        match chasers.first().filter(|nearest| nearest.distance() <= REACH) {
            Some(chaser) => {
                ctx.send_now(chaser.handle, Caught);
                // An actor that stops ends its episode.
                ctx.stop();
            }
            None => self.policy.ask(ctx, sight(ctx.plane().here(), chasers.iter().map(|chaser| chaser.offset))),
        }
    }

    fn step(&mut self, choice: Answer<Choice>, ctx: &mut Sim<Self>) -> Result<()> {
        ctx.plane().move_by(step(choice.value, RUNNER_SPEED)?);
        self.steps += 1;
        self.policy.reward(ctx, 1.0);
        Ok(())
    }
}

/// A lone opponent is seen twice.
fn sight(here: [f64; 2], opponents: impl Iterator<Item = [f64; 2]> + Clone) -> Sight {
    let mut values = std::iter::once(here).chain(opponents.cycle()).flatten();
    [(); 6].map(|()| values.next().unwrap_or(0.0) as f32)
}

fn step(Choice(choice): Choice, speed: f64) -> Result<[f64; 2]> {
    let angle = std::f64::consts::TAU * choice as f64 / DIRECTIONS as f64;
    match choice {
        0 => Ok([0.0; 2]),
        1..=DIRECTIONS => Ok([speed * angle.cos(), speed * angle.sin()]),
        _ => Err(Error::input(format!("the model chose action {choice}; a player has 0 to {DIRECTIONS}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::results;

    #[test]
    fn each_runner_is_free_or_was_caught_once() {
        for side in [3.0, 16.0] {
            let results = results(&Tag { side, runners: 30, ..Tag::default() }, Options::new());
            let [caught, free] = ["caught", "free"].map(|name| results[name].as_u64().unwrap());
            assert_eq!(caught + free, 30);
            assert!(caught > 0);
            assert_eq!(free == 0, side == 3.0);
        }
    }
}
