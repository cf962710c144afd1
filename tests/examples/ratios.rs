//! A command line with a world whose figures are missing or not finite, for the tests of tables and sweeps.

use lockstep_runtime::prelude::*;

#[state]
struct Counter;

#[actor]
impl Counter {
    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send(ctx.me(), Ratio(f64::NEG_INFINITY));
    }

    fn receive(&mut self, _: Ratio, _: &mut Sim<Self>) {}
}

#[message]
struct Ratio(f64);

#[params]
struct Ratios {}

impl World for Ratios {
    const NAME: &str = "ratios";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.spawn(Counter);
        world.ticks(3);
        world.result("sometimes", |state| (state.seed() >= 2).then_some(state.seed()));
        world.result("inverse", |state| 1.0 / state.seed() as f64);
        world.metric("logarithm", |state| (state.tick() as f64 - 1.0).ln());
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("ratios").world::<Ratios>().run()
}
