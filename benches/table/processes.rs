//! The process models beside their twins in SimPy, and with long lines.

use lockstep_actors::process::prelude::*;
use lockstep_examples::{clinic::Clinic, fuel::Fuel, shop::Shop};
use lockstep_runtime::prelude::*;

use crate::harness::{Table, Target, Timing, agree, child, peers, race, time, time_world};

pub fn beside_simpy(table: &mut Table) -> Result<()> {
    beside_twin(table, &Shop::default(), "parts")?;
    beside_twin(table, &Clinic::default(), "served")?;
    beside_twin(table, &Fuel::default(), "cars")
}

fn beside_twin<W: World>(table: &mut Table, world: &W, result: &str) -> Result<()> {
    let ours = &mut |seed| time_world(world, Options::new().seed(seed).threads(1), result);
    let theirs = &mut |seed: u64| peers::python(&format!("simpy_{}.py", W::NAME), &seed.to_string());
    let [ours, theirs] = race([ours, theirs])?;
    agree("SimPy", ours, theirs, 0.03)?;
    table.ratio(&format!("`{}`", W::NAME), ours.seconds, "SimPy", theirs.seconds, Target::Aim(1.0 / 15.0, 0.02));
    Ok(())
}

pub fn long_lines(table: &mut Table) -> Result<()> {
    // Ten cars come in each second, and the pumps serve one in a minute or two.
    let (reports, megabytes) = child::run("run fuel --set gap=100ms --set horizon=101000s --threads 1 --json")?;
    if reports.first().and_then(|report| report["results"]["pumps"]["line"]["max"].as_u64()) < Some(1_000_000) {
        return Err("fewer than a million cars waited".into());
    }
    table.figure("`fuel`, a million cars waiting, peak memory", megabytes, " MB", Target::AtMost(300.0));

    let [long, short] =
        race([&mut |seed| request_in_line_of(1_000_000, seed), &mut |seed| request_in_line_of(1000, seed)])?;
    table.ratio("a turn in a line of a million, by priority", long.seconds, "of 1,000", short.seconds, Target::None);
    Ok(())
}

/// The time for one entity to be served, and to join the line again at a random place.
fn request_in_line_of(length: usize, seed: u64) -> Result<Timing> {
    const TURNS: u32 = 200_000;
    let mut world = Builder::new(Options::new().seed(seed).threads(1));
    let mut model = Model::new(&mut world, 1.minutes())?;
    let desk = model.pool("desk", 1)?;
    let customer = process!(model, "customer", async |p| loop {
        p.seize(desk).priority(p.rng().unit() * length as f64 - p.now() / 1.minutes()).await;
        p.hold(1.minutes()).await;
        p.release(desk);
    })?;
    model.start_many(customer, length, |_| ());
    let mut simulation = world.start()?;
    let timing = time(|| simulation.run_until(u64::from(TURNS) * 60_000).map(|()| 0.0))?;
    Ok(Timing { seconds: timing.seconds / f64::from(TURNS), ..timing })
}
