//! One answer, for random worlds: on threads, on workers, and resumed after every tick.

mod world;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use lockstep_runtime::{Blueprint, Checkpoint, Cluster, prelude::*};
use lockstep_tests::{Redis, Scratch, data};

use self::world::{Everything, TICKS};

fn straight(seed: u64) -> Result<Simulation> {
    let mut simulation = Simulation::new(&Everything {}, Options::new().seed(seed).threads(1))?;
    simulation.run()?;
    Ok(simulation)
}

#[track_caller]
pub fn assert_same(found: &Simulation, expected: &Simulation, way: &str) -> Result<()> {
    let found = found.state();
    let expected = expected.state();
    let place = format!("seed {} {way}, at tick {}", found.seed(), found.tick());
    if let Some(divergence) = found.divergence_from(&expected)? {
        panic!("{place}: {divergence}");
    }
    assert_eq!((found.messages(), found.undeliverable()), (expected.messages(), expected.undeliverable()), "{place}");
    Ok(())
}

#[test]
fn any_number_of_threads_gives_one_answer() -> Result<()> {
    let mut undeliverable = 0;
    for seed in 0..30 {
        let expected = straight(seed)?;
        let mut spread = Simulation::new(&Everything {}, Options::new().seed(seed).threads(2 + seed as usize % 4))?;
        spread.run()?;
        assert_same(&spread, &expected, "on threads")?;
        assert!(spread.state().crossings() > 0 && expected.state().messages() > 50, "seed {seed} does too little");
        undeliverable += expected.state().undeliverable();
    }
    assert!(undeliverable > 0);
    Ok(())
}

#[test]
fn a_resume_after_every_tick_gives_one_answer() -> Result<()> {
    for seed in 0..24 {
        let mut unbroken = Simulation::new(&Everything {}, Options::new().seed(seed))?;
        let mut broken = Simulation::new(&Everything {}, Options::new().seed(seed))?;
        for tick in 1..=TICKS {
            let checkpoint = Checkpoint::from_bytes(&broken.checkpoint()?.to_bytes()?)?;
            let threads = if tick % 8 == 0 { 3 } else { 1 };
            broken = Simulation::resume::<Everything>(checkpoint, Options::new().threads(threads))?;
            broken.run_until(tick)?;
            unbroken.run_until(tick)?;
            assert_same(&broken, &unbroken, "resumed")?;
        }
    }
    Ok(())
}

#[test]
fn workers_give_one_answer() -> Result<()> {
    let redis = Redis::start("");
    let cluster = Cluster::new(&redis.url())?;
    let stop = Arc::new(AtomicBool::new(false));
    let workers = [1, 2, 1].map(|threads| {
        let cluster = cluster.clone();
        let stop = stop.clone();
        std::thread::spawn(move || {
            cluster.serve(&[Blueprint::of::<Everything>()], Options::new().threads(threads), stop)
        })
    });
    for seed in 0..6 {
        let mut world = Builder::for_world(&Everything {}, Options::new().seed(seed))?;
        world.spread_over(cluster.clone().workers(3));
        let mut first_half = world.start()?;
        first_half.run_until(TICKS / 2)?;
        let checkpoint = first_half.checkpoint()?;
        drop(first_half);

        let mut world = Blueprint::of::<Everything>().resume(checkpoint, Options::new())?;
        world.spread_over(cluster.clone().workers(2));
        let mut second_half = world.start()?;
        // Reading has to outlast a loss too, and so has the run after that.
        second_half.run_until(TICKS / 2 + 3)?;
        if seed % 2 == 0 {
            redis.ask("CLIENT KILL TYPE normal");
        }
        let mut local = Simulation::new(&Everything {}, Options::new().seed(seed))?;
        local.run_until(TICKS / 2 + 3)?;
        let (spread, local) = (second_half.state(), local.state());
        for actor in local.fingerprints()?.into_keys() {
            assert_eq!(spread.encoded(actor)?, local.encoded(actor)?);
        }
        assert_eq!(spread.digest()?, local.digest()?);
        if seed < 3 {
            assert_eq!(spread.fingerprints()?, local.fingerprints()?);
        }
        second_half.run()?;
        assert_same(&second_half, &straight(seed)?, "on workers")?;
    }
    stop.store(true, Relaxed);
    workers.into_iter().try_for_each(|worker| worker.join().expect("a worker does not panic"))
}

#[test]
fn actors_without_a_position_do_not_change_the_order_of_neighbours() {
    let scratch = Scratch::new();
    let mut verify = scratch.lockstep("verify scene --ticks 8 --set");
    verify = verify.arg(format!("dir={}", data("scenes/unplaced-newborns").display()));
    assert!(verify.ok().stdout.contains("resumed from tick 4"));
}
