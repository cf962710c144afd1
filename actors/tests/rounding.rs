//! The warning that rounding moves a mean. It is given once in a process, so this test has one of its own.

use std::{fs, sync::Arc};

use lockstep_actors::process::{Delay, Sink, Source, Station, Time};
use lockstep_runtime::prelude::*;

#[test]
fn each_mean_that_rounding_moves_is_named_once() -> Result<()> {
    let log = tempfile::NamedTempFile::new().unwrap();
    tracing_subscriber::fmt().with_writer(Arc::new(log.reopen().unwrap())).init();

    let mut world = Builder::new(Options::new());
    let exit = world.spawn(Sink::<()>::new());
    let walk = world.spawn(Delay::new(Time::Constant(2.5), exit));
    let till = world.spawn(Station::new(1, Time::Exponential(0.5), walk).reneging(Time::Uniform(0.0, 0.8)));
    world.spawn(Source::new(Time::Exponential(1.0), (), till).limit(1000));
    let moved = [Time::Empirical(vec![0.4, 1.4]), Time::LogNormal(1.3, 0.1), Time::Gamma(0.5, 0.4)];
    let kept = [Time::Constant(3.0), Time::Uniform(0.0, 4.0), Time::Exponential(20.0), Time::Normal(10.0, 2.0)];
    for time in moved.iter().chain(&kept).cycle().take(700) {
        time.draw(world.rng())?;
    }
    world.start()?.run()?;

    let log = fs::read_to_string(log.path()).unwrap();
    // The mean of a rounded exponential time is 1 / (2 sinh(1 / (2 mean))): 0.4255 for 0.5, and 0.9595 for 1.
    let expected = [
        "lowers the mean of the time Exponential(0.5) by about 15%",
        "lowers the mean of the time Exponential(1.0) by about 4%",
        "raises the mean of the time Constant(2.5) by about 20%",
        "Uniform(0.0, 0.8)",
        "Empirical of 2 values by about 44%",
        "LogNormal(1.3, 0.1)",
        "Gamma(0.5, 0.4)",
    ];
    for text in expected {
        assert!(log.contains(text), "{text} is not in {log}");
    }
    assert_eq!(log.lines().count(), expected.len(), "{log}");
    Ok(())
}
