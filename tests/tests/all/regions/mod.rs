//! Worlds with a reach, which workers divide into regions.

mod balance;
mod reach;
mod world;

use lockstep_runtime::{Blueprint, Checkpoint, Cluster, prelude::*};
use lockstep_tests::{Redis, Scratch};

use self::world::{Ground, Habitat, TICKS};
use crate::{cluster::timeless, random_worlds::assert_same, scaling::Workers};

/// Runs each seed on 2, 3 and 5 workers in turn, and at last on one machine, each from the other's checkpoint.
fn assert_one_answer(ground: Ground) -> Result<()> {
    let redis = Redis::start("");
    let cluster = Cluster::new(&redis.url())?;
    let _workers = [(3, 1), (2, 2)].map(|(count, threads)| Workers::with_threads::<Habitat>(&cluster, count, threads));
    for seed in [0, 1, 2].map(|turn| 3 * ground as u64 + turn) {
        let options = Options::new().seed(seed);
        let mut expected = Simulation::new(&Habitat { ground, has_reach: false }, options.clone())?;
        let mut world = Builder::for_world(&Habitat { ground, has_reach: true }, options)?;
        let mut counts = [2, 3, 5];
        counts.rotate_left(seed as usize % 3);
        for (workers, stops) in counts.into_iter().zip([[0, 3], [15, 19], [20, TICKS - 2]]) {
            world.spread_over(cluster.clone().workers(workers));
            let mut spread = world.start()?;
            for tick in stops {
                spread.run_until(tick)?;
                expected.run_until(tick)?;
                assert_same(&spread, &expected, &format!("on {workers} workers"))?;
            }
            let checkpoint = Checkpoint::from_bytes(&spread.checkpoint()?.to_bytes()?)?;
            world = Blueprint::of::<Habitat>().resume(checkpoint, Options::new())?;
        }
        let mut local = world.start()?;
        local.run()?;
        expected.run()?;
        assert_same(&local, &expected, "back on one machine")?;
        assert!(expected.state().messages() > 300 && expected.state().undeliverable() > 0, "{seed} does too little");
    }
    Ok(())
}

#[test]
fn regions_of_a_plane_give_one_answer() -> Result<()> {
    assert_one_answer(Ground::Plane)
}

#[test]
fn regions_of_a_volume_give_one_answer() -> Result<()> {
    assert_one_answer(Ground::Volume)
}

#[test]
fn regions_of_a_shared_grid_give_one_answer() -> Result<()> {
    assert_one_answer(Ground::SharedGrid)
}

#[test]
fn regions_of_an_exclusive_grid_give_one_answer() -> Result<()> {
    assert_one_answer(Ground::ExclusiveGrid)
}

#[test]
fn a_worker_that_dies_as_a_migrant_arrives_changes_nothing() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _workers = [0; 3].map(|_| scratch.faulty(&format!("worker --threads 1 --redis {}", redis.url())).spawn());
    let run = |name: &str, more: &str| {
        let files = format!("--trace {name}.mcap --sample-every 0 --checkpoint {name} --checkpoint-every 3");
        scratch.faulty(&format!("run --set fault=fatal-migration --json {files} {more}")).ok()
    };
    let local = run("local", "");
    scratch.write("doom", "");
    let spread = run("spread", &format!("--workers 3 --worker-timeout 2 --redis {}", redis.url()));
    assert!(spread.stderr.contains("in tick 5, lost worker"), "{}", spread.stderr);
    assert!(spread.stderr.contains("going back to tick 3"), "{}", spread.stderr);
    assert_eq!(timeless(spread.json()), timeless(local.json()));
    scratch.faulty("trace diff local.mcap spread.mcap").ok();
}
