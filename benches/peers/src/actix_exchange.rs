//! `exchange` with an ordinary actix actor, and so a task and a mailbox, for each agent.

use std::{cell::OnceCell, rc::Rc};

use actix::prelude::*;
use rand::{RngExt, SeedableRng, rngs::SmallRng};

use crate::workload::TICKS;

struct Trader {
    coins: u32,
    rng: SmallRng,
    everyone: Rc<OnceCell<Vec<Addr<Trader>>>>,
}

impl Actor for Trader {
    type Context = Context<Self>;
}

/// The answer is whether a coin was sent.
#[derive(Message)]
#[rtype(bool)]
struct Tick;

#[derive(Message)]
#[rtype("()")]
struct Coin;

impl Handler<Tick> for Trader {
    type Result = bool;

    fn handle(&mut self, _: Tick, _: &mut Context<Self>) -> bool {
        let everyone = self.everyone.get().expect("all have started");
        let gives = self.coins > 0;
        if gives {
            self.coins -= 1;
            everyone[self.rng.random_range(0..everyone.len())].do_send(Coin);
        }
        gives
    }
}

impl Handler<Coin> for Trader {
    type Result = ();

    fn handle(&mut self, _: Coin, _: &mut Context<Self>) {
        self.coins += 1;
    }
}

/// Returns the number of coins sent.
pub fn run(agents: usize, seed: u64) -> f64 {
    System::new().block_on(async {
        let everyone = Rc::new(OnceCell::new());
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut sent = 0.0;
        let trader = |_| Trader { coins: 100, rng: SmallRng::from_rng(&mut rng), everyone: everyone.clone() }.start();
        let traders = everyone.get_or_init(|| (0..agents).map(trader).collect());
        for _ in 0..TICKS {
            for answer in traders.iter().map(|trader| trader.send(Tick)).collect::<Vec<_>>() {
                sent += f64::from(answer.await.expect("the trader lives"));
            }
        }
        sent
    })
}
