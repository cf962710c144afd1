//! Agents give coins to each other at random, and equal purses drift apart.
//!
//! Known answer: `coins` stays 100,000. Until a purse is empty, each is a random walk whose variance grows by 1 a tick.
//! So after 100 ticks its mean and its variance are both 99, and `gini` is σ/(μ√π) = 0.057.

use lockstep_runtime::prelude::*;

/// What a trader needs in a run beyond its state, as measured: a coin on its way.
const RUN_BYTES: usize = 40;

/// A coin on its way to a new owner.
#[message]
pub struct Coin;

/// An agent with a purse.
#[state]
pub struct Trader {
    /// What it holds.
    pub coins: u32,
    /// Whether it gave a coin in the last tick, which is then still on its way.
    pub gave: bool,
}

#[actor]
impl Trader {
    fn give(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.gave = self.coins > 0;
        if self.gave {
            self.coins -= 1;
            ctx.send(ctx.random::<Trader>(), Coin);
        }
    }

    fn receive(&mut self, _: Coin, _: &mut Sim<Self>) {
        self.coins += 1;
    }
}

/// The parameters of `exchange`.
#[params]
pub struct Exchange {
    /// How many agents there are.
    #[param(default = 1000, min = 1)]
    pub agents: usize,
    /// How many coins each starts with.
    #[param(default = 100, max = 1_000_000_000)]
    pub coins: u32,
}

impl World for Exchange {
    const NAME: &str = "exchange";
    const ABOUT: &str = "Each tick, each agent that has a coin sends one to a random agent";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Trader>(self.agents, RUN_BYTES)?;
        world.spawn_many(self.agents, |_, _| Trader { coins: self.coins, gave: false });
        world.ticks(100);
        world.result("coins", |state| {
            state.actors::<Trader>().map(|(_, trader)| u64::from(trader.coins) + u64::from(trader.gave)).sum::<u64>()
        });
        world.result("gini", gini);
        world.agent_metric("coins", |trader: &Trader| trader.coins);
        Ok(())
    }
}

/// How unequal the purses are: 0 if all hold the same, near 1 if one holds everything.
fn gini(state: &State) -> f64 {
    let mut purses: Vec<u32> = state.actors::<Trader>().map(|(_, trader)| trader.coins).collect();
    purses.sort_unstable();
    let count = purses.len() as f64;
    let total = purses.iter().map(|&coins| f64::from(coins)).sum::<f64>();
    let weighted = (0..).zip(purses).map(|(rank, coins)| (2.0 * f64::from(rank) + 1.0 - count) * f64::from(coins));
    if total > 0.0 { weighted.sum::<f64>() / (count * total) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::{assert_near, results};

    #[test]
    fn no_coin_is_lost_and_purses_spread_as_random_walks() {
        let results = results(&Exchange::default(), Options::new());
        assert_eq!(results["coins"], 100_000);
        assert_near(results["gini"].as_f64().unwrap(), 1.0 / (99.0 * PI).sqrt(), 0.004);
    }
}
