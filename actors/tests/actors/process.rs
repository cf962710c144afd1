//! Process parts against queueing theory.

use lockstep_actors::process::{Conveyor, Delay, Item, Rack, Retrieve, Sink, Source, Station, Tally, Time};
use lockstep_runtime::prelude::*;

const UNIT: f64 = 1e5;
const CUSTOMERS: u64 = 60_000;

/// One server at rate 1, with arrivals at rate 1. Returns the shares that balked and that reneged.
fn losses(change: impl FnOnce(Station) -> Station) -> (f64, f64) {
    let mut world = Builder::new(Options::new());
    let [exit, lost] = [(); 2].map(|()| world.spawn(Sink::<()>::new()));
    let station = world.spawn(change(Station::new(1, Time::Exponential(UNIT), exit).overflow(lost)));
    world.spawn(Source::new(Time::Exponential(UNIT), (), station).limit(CUSTOMERS));
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    let state = simulation.state();
    let (station, [served, lost]) =
        (state.actor(station).unwrap(), [exit, lost].map(|sink| state.actor(sink).unwrap().times().count()));
    assert_eq!((served + lost, station.balked() + station.reneged()), (CUSTOMERS, lost));
    (station.balked() as f64 / CUSTOMERS as f64, station.reneged() as f64 / CUSTOMERS as f64)
}

#[test]
fn capacity_balking_and_reneging_lose_what_theory_says() {
    // With room for 3, the five states are equally likely.
    assert!((losses(|station| station.capacity(3)).0 - 0.2).abs() < 0.01);
    // Half of those who find the server busy leave: it is idle a third of the time.
    assert!((losses(|station| station.balking(0, 0.5)).0 - 1.0 / 3.0).abs() < 0.01);
    // Patience at the rate of service makes it M/M/∞, which is empty with the chance 1/e.
    assert!((losses(|station| station.reneging(Time::Exponential(UNIT))).1 - (-1f64).exp()).abs() < 0.01);
}

#[state]
#[derive(Default)]
struct Exit(Vec<(u64, char)>);

#[actor]
impl Exit {
    fn take(&mut self, item: Item<char>, ctx: &mut Sim<Self>) {
        self.0.push((ctx.tick(), item.load));
    }
}

/// Sends a, b and c in ticks 1, 2 and 3, with c more urgent.
fn exits(build: impl FnOnce(&mut Builder, Handle<Exit>) -> Recipient<Item<char>>) -> Vec<(u64, char)> {
    let mut world = Builder::new(Options::new());
    let exit = world.spawn(Exit::default());
    let first = build(&mut world, exit);
    for (tick, load) in (1..).zip(['a', 'b', 'c']) {
        world.spawn(Source::new(Time::Constant(tick.into()), load, first).priority(tick / 3).limit(1));
    }
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    simulation.state().actor(exit).unwrap().0.clone()
}

#[test]
fn each_part_passes_items_on_when_it_should() {
    let ten = || Time::Constant(10.0);
    assert_eq!(
        exits(|world, exit| world.spawn(Station::new(1, ten(), exit).by_priority()).into()),
        [(11, 'a'), (21, 'c'), (31, 'b')]
    );
    assert_eq!(exits(|world, exit| world.spawn(Delay::new(ten(), exit)).into()), [(11, 'a'), (12, 'b'), (13, 'c')]);
    assert_eq!(exits(|world, exit| world.spawn(Conveyor::new(10, 4, exit)).into()), [(11, 'a'), (15, 'b'), (19, 'c')]);
    let rack = |world: &mut Builder, exit: Handle<Exit>| {
        let rack = world.spawn(Rack::new().capacity(1, exit));
        world.send(rack, Retrieve(exit.into()));
        rack.into()
    };
    assert_eq!(exits(rack), [(1, 'a'), (3, 'c')]);
}

#[test]
fn durations_have_their_means_and_spreads() {
    let world = Builder::new(Options::new());
    let known = [
        (Time::Uniform(0.0, 1200.0), 600.0, 346.4),
        (Time::Normal(1000.0, 100.0), 1000.0, 100.0),
        (Time::LogNormal(1000.0, 300.0), 1000.0, 300.0),
        (Time::Triangular(0.0, 300.0, 900.0), 400.0, 187.1),
        (Time::Gamma(4.0, 1000.0), 1000.0, 500.0),
        (Time::Weibull(2.0, 1000.0), 886.2, 463.3),
        (Time::Empirical(vec![100.0, 300.0]), 200.0, 100.0),
    ];
    for (time, mean, deviation) in known {
        let mut tally = Tally::default();
        (0..20_000).for_each(|_| tally.add(time.draw(world.rng()).unwrap() as f64));
        assert!(
            (tally.mean().unwrap() / mean - 1.0).abs() < 0.02
                && (tally.deviation().unwrap() / deviation - 1.0).abs() < 0.03,
            "{time:?}"
        );
    }
    for wrong in
        [Time::Constant(f64::NAN), Time::Uniform(5.0, 1.0), Time::Exponential(-1.0), Time::Empirical(Vec::new())]
    {
        assert!(wrong.draw(world.rng()).is_err());
    }
}
