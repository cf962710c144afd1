//! The price of a message.

use lockstep_examples::exchange::Exchange;
use lockstep_runtime::{Options, Result};

use crate::{
    floor::{self, Rng},
    harness::{Table, Target, Timing, agree, race, time, time_world},
};

fn ours(agents: usize, threads: usize, seed: u64) -> Result<Timing> {
    time_world(&Exchange { agents, coins: 100 }, Options::new().seed(seed).threads(threads), "messages")
}

pub fn against_floor(table: &mut Table) -> Result<()> {
    let plain = &mut |seed| time(|| Ok(floor::exchange(&mut Rng::new(seed), 100_000, 100)));
    let [ours, plain] = race([&mut |seed| ours(100_000, 1, seed), plain])?;
    // The loop also counts the last tick's coins, which are still on their way.
    agree("the plain loop", ours, plain, 0.011)?;
    table.ratio("`exchange`, 100,000 agents", ours.seconds, "plain loop", plain.seconds, Target::Aim(6.0, 3.0));
    Ok(())
}
