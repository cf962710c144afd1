//! `exchange` in NeXosim. Its ports are wired in advance, so coins go by way of a router, a tick at a time.

use std::time::Duration;

use nexosim::{
    model::Model,
    ports::{EventSinkReader, EventSource, Output, SinkState, event_slot},
    simulation::{Mailbox, SimInit},
    time::MonotonicTime,
};
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use serde::{Deserialize, Serialize};

use crate::workload::TICKS;

#[derive(Serialize, Deserialize)]
struct Trader {
    coins: u32,
    agents: usize,
    #[serde(skip)]
    rng: Option<SmallRng>,
    router: Output<usize>,
}

#[Model]
impl Trader {
    async fn give(&mut self) {
        if let (1.., Some(rng)) = (self.coins, &mut self.rng) {
            self.coins -= 1;
            self.router.send(rng.random_range(0..self.agents)).await;
        }
    }

    fn receive(&mut self) {
        self.coins += 1;
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Router {
    waiting: Vec<usize>,
    traders: Vec<Output<()>>,
    delivered: Output<usize>,
}

#[Model]
impl Router {
    fn accept(&mut self, to: usize) {
        self.waiting.push(to);
    }

    async fn deliver(&mut self) {
        self.delivered.send(self.waiting.len()).await;
        for to in self.waiting.drain(..) {
            self.traders[to].send(()).await;
        }
    }
}

/// Returns the number of coins sent.
pub fn run(agents: usize, seed: u64) -> f64 {
    let mut bench = SimInit::with_num_threads(1);
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut router = Router::default();
    let router_box = Mailbox::with_capacity(agents);
    let mut tick = EventSource::new();
    for index in 0..agents {
        let mailbox = Mailbox::new();
        let mut slot = Output::new();
        let rng = Some(SmallRng::from_rng(&mut rng));
        let mut trader = Trader { coins: 100, agents, rng, router: Output::new() };
        trader.router.connect(Router::accept, &router_box);
        slot.connect(Trader::receive, &mailbox);
        router.traders.push(slot);
        tick = tick.connect(Trader::give, &mailbox);
        bench = bench.add_model(trader, mailbox, &index.to_string());
    }
    let (sink, mut delivered) = event_slot(SinkState::Enabled);
    router.delivered.connect_sink(sink);
    let tick = tick.register(&mut bench);
    let deliver = EventSource::new().connect(Router::deliver, &router_box).register(&mut bench);
    let mut simulation = bench.add_model(router, router_box, "router").init(MonotonicTime::EPOCH).expect("it starts");
    let mut step = |_| {
        simulation.process_event(&tick, ()).expect("traders give");
        simulation.step_until(Duration::from_secs(1)).expect("time passes");
        simulation.process_event(&deliver, ()).expect("the router delivers");
        delivered.try_read().expect("the router counts") as f64
    };
    (0..TICKS).map(&mut step).sum()
}
