//! Models against queueing theory. Service takes a minute on average.

use lockstep_actors::process::{Distribution, Sink, Source, Station, Time};

use super::*;

const CUSTOMERS: u64 = 40_000;

fn poisson(rate: f64) -> Arrivals {
    Arrivals::every(exponential((1.0 / rate).minutes())).limit(CUSTOMERS)
}

/// The chance of having to wait in M/M/c.
fn erlang_c(servers: u32, load: f64) -> f64 {
    let lost = (1..=servers).fold(1.0, |lost, server| load * lost / (f64::from(server) + load * lost));
    lost / (1.0 - load / f64::from(servers) * (1.0 - lost))
}

/// Two servers, and two classes that each bring a load of 0.6.
fn two_classes(preempts: bool) -> Values {
    results(|model| {
        let servers = model.pool("servers", 2)?;
        if preempts {
            model.preempt_by_priority(servers, Preemption::Resume);
        }
        let customer = process!(model, "customer", async |p, class: Class| {
            p.set_class(class);
            p.seize(servers).await;
            p.hold(exponential(1.minutes())).await;
        })?;
        for class in [model.class("high", 1)?, model.class("low", 0)?] {
            model.arrivals(customer, class, poisson(0.6))?;
        }
        Ok(())
    })
}

#[test]
fn priorities_without_preemption_give_cobhams_waits() {
    let servers = &two_classes(false)["servers"];
    let residual = erlang_c(2, 1.2) / 2.0;
    assert_near(&servers["class"]["high"]["mean"], residual / 0.7, 0.04);
    assert_near(&servers["class"]["low"]["mean"], residual / (0.7 * 0.4), 0.06);
    assert_near(&servers["utilisation"], 0.6, 0.02);
}

#[test]
fn with_preemption_the_high_class_has_the_servers_to_itself() {
    let times = &two_classes(true)["customer"]["class"];
    let time_at = |load: f64| 1.0 + erlang_c(2, load) / (2.0 - load);
    assert_near(&times["high"]["mean"], time_at(0.6), 0.02);
    assert_near(&times["low"]["mean"], 2.0 * time_at(1.2) - time_at(0.6), 0.04);
}

#[test]
fn impatient_callers_leave_as_in_erlang_a() {
    let agents = &results(|model| {
        let agents = model.pool("agents", 3)?;
        let caller = process!(model, "caller", async |p| {
            if p.seize(agents).within(exponential(2.minutes())).await.is_some() {
                p.hold(exponential(1.minutes())).await;
            }
        })?;
        model.arrivals(caller, (), poisson(3.5))
    })["agents"];
    let waiting = |present: u32| f64::from(present.saturating_sub(3));
    let weight = |present: u32| (1..=present).map(|n| 3.5 / (f64::from(n.min(3)) + waiting(n) / 2.0)).product::<f64>();
    let line = (0..100).map(|n| waiting(n) * weight(n)).sum::<f64>() / (0..100).map(weight).sum::<f64>();
    assert_near(&agents["line"]["mean"], line, 0.04);
    assert_near(&agents["reneged"], CUSTOMERS as f64 * line / 2.0 / 3.5, 0.04);
}

#[test]
fn one_server_waits_as_pollaczek_and_khinchine_say() {
    let wait = |service: Distribution| {
        let results = results(|model| {
            let server = model.pool("server", 1)?;
            let customer = process!(model, "customer", async |p| {
                p.seize(server).await;
                p.hold(service).await;
            })?;
            model.arrivals(customer, (), poisson(0.5))
        });
        results["server"]["wait"].clone()
    };
    assert_near(&wait(uniform(0.minutes(), 2.minutes()))["mean"], (1.0 + 1.0 / 3.0) / 2.0, 0.05);
    assert_near(&wait(log_normal(1.minutes(), 0.5.minutes()))["mean"], (1.0 + 0.25) / 2.0, 0.05);
    // In M/M/1, the chance of waiting over t is 0.5 exp(-t / 2).
    assert_near(&wait(exponential(1.minutes()))["p90"], 2.0 * 5f64.ln(), 0.05);
}

/// Two like machines with `buffer` places between, of which the first never starves, have equally likely states.
fn throughput(buffer: usize) -> f64 {
    (buffer + 2) as f64 / (buffer + 3) as f64
}

#[test]
fn a_full_store_blocks_the_machine_before_it() {
    let results = results(|model| {
        let buffer = model.store("buffer", 2)?;
        let parts = model.counter("parts")?;
        let first = process!(model, "first", async |p| loop {
            p.hold(exponential(1.minutes())).await;
            p.deposit(buffer, ()).await;
        })?;
        let second = process!(model, "second", async |p| loop {
            p.fetch(buffer).await;
            p.hold(exponential(1.minutes())).await;
            p.count(parts);
        })?;
        model.start(first, ());
        model.start(second, ());
        model.run_for(30_000.minutes())
    });
    assert_near(&results["parts"], 30_000.0 * throughput(2), 0.015);
}

#[test]
fn a_blocking_station_loses_nothing() {
    for buffer in [0, 2] {
        let mut world = Builder::new(Options::new());
        let exit = world.spawn(Sink::<()>::new());
        let second = world.spawn(Station::new(1, Time::Exponential(1e4), exit).capacity(buffer));
        let first = world.spawn(Station::blocking(1, Time::Exponential(1e4), second));
        world.spawn(Source::new(Time::Constant(1.0), (), first).limit(CUSTOMERS));
        let mut simulation = world.start().unwrap();
        simulation.run().unwrap();
        let state = simulation.state();
        let first = state.actor(first).unwrap();
        assert_eq!(state.actor(exit).unwrap().times().count(), CUSTOMERS);
        assert_near(&(CUSTOMERS as f64 * 1e4 / state.tick() as f64).into(), throughput(buffer), 0.015);
        assert_near(&first.utilisation(state.tick()).into(), throughput(buffer), 0.015);
        assert_near(&first.blocked_share(state.tick()).into(), 1.0 - throughput(buffer), 0.05);
    }
}

#[test]
fn percentiles_are_within_their_bound_of_those_from_sorting() {
    let world = Builder::new(Options::new());
    let mut values: Vec<f64> = (0..20_000).map(|_| (world.rng().unit() * 20.0).exp() - 50.0).collect();
    let sample: lockstep_actors::process::Sample = values.iter().copied().collect();
    values.sort_by(f64::total_cmp);
    for percent in 1..=100 {
        assert_near(&sample.percentile(percent as f64).into(), values[percent * 200 - 1], 0.004);
    }
}
