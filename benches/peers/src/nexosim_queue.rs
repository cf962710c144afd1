//! M/M/1 in NeXosim: a source and a server.

use std::{collections::VecDeque, time::Duration};

use nexosim::{
    model::{Context, Model, schedulable},
    ports::{EventSinkReader, EventSource, Output, SinkState, event_slot},
    simulation::{Mailbox, SimInit},
    time::MonotonicTime,
};
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use serde::{Deserialize, Serialize};

fn draw(rng: &mut Option<SmallRng>, rate: f64) -> Duration {
    let unit: f64 = rng.as_mut().expect("it was seeded").random();
    Duration::from_secs_f64(-(1.0 - unit).ln() / rate + 1e-9)
}

#[derive(Serialize, Deserialize)]
struct Source {
    left: u64,
    #[serde(skip)]
    rng: Option<SmallRng>,
    customers: Output<()>,
}

#[Model]
impl Source {
    #[nexosim(schedulable)]
    async fn emit(&mut self, _: (), cx: &Context<Self>) {
        self.customers.send(()).await;
        self.left -= 1;
        if self.left > 0 {
            cx.schedule_event(draw(&mut self.rng, 0.8), schedulable!(Self::emit), ()).expect("it is ahead");
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Server {
    /// When each customer came; the first is being served.
    line: VecDeque<MonotonicTime>,
    waited: f64,
    #[serde(skip)]
    rng: Option<SmallRng>,
    report: Output<f64>,
}

#[Model]
impl Server {
    fn arrive(&mut self, _: (), cx: &Context<Self>) {
        self.line.push_back(cx.time());
        if self.line.len() == 1 {
            self.serve(cx);
        }
    }

    #[nexosim(schedulable)]
    fn finish(&mut self, _: (), cx: &Context<Self>) {
        self.line.pop_front();
        self.serve(cx);
    }

    fn serve(&mut self, cx: &Context<Self>) {
        if let Some(&since) = self.line.front() {
            self.waited += cx.time().duration_since(since).as_secs_f64();
            cx.schedule_event(draw(&mut self.rng, 1.0), schedulable!(Self::finish), ()).expect("it is ahead");
        }
    }

    async fn tell(&mut self) {
        self.report.send(self.waited).await;
    }
}

/// Returns the mean wait before service.
pub fn run(customers: u64, seed: u64) -> f64 {
    let rng = |stream| Some(SmallRng::seed_from_u64(2 * seed + stream));
    let mut source = Source { left: customers, rng: rng(0), customers: Output::new() };
    let mut server = Server { rng: rng(1), ..Server::default() };
    let mut bench = SimInit::with_num_threads(1);
    let source_box = Mailbox::new();
    let server_box = Mailbox::new();
    let (sink, mut waited) = event_slot(SinkState::Enabled);
    source.customers.connect(Server::arrive, &server_box);
    server.report.connect_sink(sink);
    let start = EventSource::new().connect(Source::emit, &source_box).register(&mut bench);
    let tell = EventSource::new().connect(Server::tell, &server_box).register(&mut bench);
    let bench = bench.add_model(source, source_box, "source").add_model(server, server_box, "server");
    let mut simulation = bench.init(MonotonicTime::EPOCH).expect("it starts");
    simulation.process_event(&start, ()).and_then(|()| simulation.run()).expect("it runs");
    simulation.process_event(&tell, ()).expect("the server tells");
    waited.try_read().expect("the server told") / customers as f64
}
