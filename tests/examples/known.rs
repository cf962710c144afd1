//! A command line with worlds whose answers are known, for the tests of comparisons and searches.

use lockstep_runtime::{params::Values, prelude::*, time::Units};

/// Draws a number from 0 to 1 in each tick.
#[state]
struct Die(Vec<f64>);

#[actor]
impl Die {
    fn throw(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.0.push(ctx.rng().unit());
    }
}

/// 250 independent results with the mean `level`. Each has much noise that all levels share on one seed, and
/// a little of its level's own.
#[params]
struct Levels {
    #[param(max = 2)]
    level: usize,
}

impl World for Levels {
    const NAME: &str = "levels";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let level = self.level;
        world.spawn_many(250, |_, _| Die(Vec::new()));
        world.ticks(4);
        world.result("die", move |state| {
            let figure = |Die(throws): &Die| level as f64 + 100.0 * (throws[3] - 0.5) + throws[level] - 0.5;
            let dice = state.actors::<Die>().enumerate();
            dice.map(|(number, (_, die))| (number.to_string(), figure(die).into())).collect::<Values>()
        });
        Ok(())
    }
}

/// The mean `height` is 10 + (x - 3)² + (n - 4)², and 5 more unless it is smooth. Above `cliff`, x fails the run.
#[params]
struct Bowl {
    x: f64,
    #[param(default = 4)]
    n: i32,
    #[param(default = "smooth", choices = ["rough", "smooth", "wet"])]
    surface: String,
    #[param(default = 1)]
    noise: f64,
    cliff: Option<f64>,
}

impl World for Bowl {
    const NAME: &str = "bowl";

    fn build(&self, world: &mut Builder) -> Result<()> {
        if self.cliff.is_some_and(|cliff| self.x > cliff) {
            return Err("over the cliff".into());
        }
        let die = world.spawn(Die(Vec::new()));
        world.ticks(1);
        let friction = if self.surface == "smooth" { 0.0 } else { 5.0 };
        let mean = 10.0 + (self.x - 3.0).powi(2) + f64::from(self.n - 4).powi(2) + friction;
        let noise = self.noise;
        let height = move |state: &State<'_>| Some(mean + noise * (state.actor(die)?.0.first()? - 0.5));
        world.result("height", height);
        world.result("climb", move |state| height(state).map(|height| height.minutes()));
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("known").world::<Levels>().world::<Bowl>().run()
}
