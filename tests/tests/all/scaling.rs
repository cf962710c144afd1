//! What a run asks of Redis and of each process, as it gets more workers.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::JoinHandle,
};

use lockstep_examples::{
    exchange::{Exchange, Trader},
    flocking::Flocking,
};
use lockstep_runtime::{Blueprint, Cluster, prelude::*};
use lockstep_tests::{Redis, Scratch};

use crate::cluster::timeless;

/// Workers on threads of this process.
pub struct Workers {
    stop: Arc<AtomicBool>,
    threads: Vec<JoinHandle<Result<()>>>,
}

impl Workers {
    pub fn start<W: World>(cluster: &Cluster, count: usize) -> Self {
        Self::with_threads::<W>(cluster, count, 1)
    }

    pub fn with_threads<W: World>(cluster: &Cluster, count: usize, threads: usize) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let start = |_| {
            let cluster = cluster.clone();
            let stop = stop.clone();
            std::thread::spawn(move || cluster.serve(&[Blueprint::of::<W>()], Options::new().threads(threads), stop))
        };
        Self { threads: (0..count).map(start).collect(), stop }
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| thread.join().unwrap().unwrap());
    }
}

/// The number after `label` in what the server says of itself.
pub fn figure(redis: &Redis, label: &str) -> u64 {
    let info = redis.ask("INFO all");
    let after = info.split_once(label).map_or("0", |(_, after)| after);
    after.split(|symbol: char| !symbol.is_ascii_digit()).next().unwrap().parse().unwrap()
}

fn entries(redis: &Redis) -> u64 {
    figure(redis, "cmdstat_xadd:calls=")
}

#[test]
fn a_tick_of_flocking_takes_at_most_ten_entries_a_worker() -> Result<()> {
    let redis = Redis::start("");
    let cluster = Cluster::new(&redis.url())?.recovery_interval(std::time::Duration::MAX);
    let _workers = Workers::start::<Flocking>(&cluster, 64);
    let flock = Flocking { birds: 128, ..Flocking::default() };
    let mut local = Simulation::new(&flock, Options::new())?;
    local.run_until(7)?;
    for workers in [4, 16, 64] {
        let mut world = Builder::for_world(&flock, Options::new())?;
        world.spread_over(cluster.clone().workers(workers));
        let mut simulation = world.start()?;
        // The difference of two calls leaves out what a call itself takes.
        let counts = [1, 2, 7].map(|tick| simulation.run_until(tick).map(|()| entries(&redis)).unwrap());
        let per_tick = (counts[2] - counts[1] - (counts[1] - counts[0])) / 4;
        println!("{workers} workers: {per_tick} entries");
        assert!((2 * workers..=10 * workers).contains(&(per_tick as usize)), "{per_tick} for {workers} workers");
        assert_eq!(simulation.state().digest()?, local.state().digest()?);
    }
    Ok(())
}

#[test]
fn only_what_is_read_comes_to_the_coordinator() -> Result<()> {
    const AGENTS: u64 = 20_000;
    let redis = Redis::start("");
    let cluster = Cluster::new(&redis.url())?.recovery_interval(std::time::Duration::MAX).workers(2);
    let _workers = Workers::start::<Exchange>(&cluster, 2);
    // Without coins there is no mail.
    let world = Exchange { agents: AGENTS as usize, coins: 0 };
    let mut local = Simulation::new(&world, Options::new())?;
    local.run_until(2)?;
    let bytes = || figure(&redis, "total_net_input_bytes:");
    let mut simulation = cluster.coordinate(Options::new(), |options| Builder::for_world(&world, options))?.start()?;
    let at_start = bytes();
    simulation.step()?;
    simulation.step()?;
    let state = simulation.state();
    assert_eq!((state.digest()?, state.is_idle()), (local.state().digest()?, false));
    assert!(bytes() - at_start < 2 * AGENTS, "{} bytes", bytes() - at_start);
    assert_eq!(state.actors::<Trader>().count() as u64, AGENTS);
    let once = bytes();
    assert!(once - at_start > 10 * AGENTS);
    assert_eq!(simulation.results()?, local.results()?);
    assert!(bytes() - once < 2 * AGENTS);
    Ok(())
}

#[test]
fn a_read_that_no_worker_can_serve_is_an_error() -> Result<()> {
    let mut redis = Redis::start("");
    let cluster = Cluster::new(&redis.url())?;
    let _workers = Workers::start::<Exchange>(&cluster, 1);
    let mut world = Builder::for_world(&Exchange::default(), Options::new())?;
    world.spread_over(cluster.wait(std::time::Duration::from_secs(2)));
    let mut simulation = world.start()?;
    redis.kill();
    let error = simulation.results().unwrap_err();
    assert!(error.to_string().starts_with("cannot reach Redis"), "{error}");
    assert_eq!(simulation.run(), Err(error));
    Ok(())
}

fn flags(servers: &[&Redis]) -> String {
    servers.iter().map(|redis| format!(" --redis {}", redis.url())).collect()
}

#[test]
fn a_run_spreads_over_several_servers_and_over_the_nodes_of_a_redis_cluster() {
    let scratch = Scratch::new();
    let alone = Redis::start("");
    let [low, high] = Redis::cluster(["0 8000", "8001 16383"]);
    let servers = flags(&[&alone, &low]);
    let _workers = [0; 3].map(|_| scratch.lockstep(&format!("worker --threads 1 {servers}")).spawn());
    let run = |words: &str| {
        timeless(scratch.lockstep(&format!("run exchange --set agents=9000 --ticks 20 --json {words}")).json())
    };
    assert_eq!(run(&format!("--workers 3 {servers}")), run(""));
    for redis in [&alone, &low, &high] {
        assert!(entries(redis) >= 60, "{} has {}", redis.url(), entries(redis));
        assert_eq!(redis.ask("KEYS lockstep:run:*"), "");
    }
}

#[test]
fn a_run_outlasts_the_restart_of_its_second_server() {
    let scratch = Scratch::new();
    let [first, mut second] = [0; 2].map(|_| Redis::start(""));
    let servers = flags(&[&first, &second]);
    let _workers = [0; 2].map(|_| scratch.faulty(&format!("worker --threads 1 {servers}")).spawn());
    let words = "run --set fault=stuck --json";
    let mut run = scratch.faulty(&format!("{words} --workers 2 {servers}")).spawn();
    run.wait_for("running on");
    second.kill();
    scratch.write("go", "");
    run.wait_for(&format!("cannot reach Redis at 127.0.0.1:{}", second.port));
    second.restart();
    assert_eq!(timeless(run.finish().ok().json()), timeless(scratch.faulty(words).json()));
}

#[test]
fn workers_with_fewer_or_other_servers_are_explained() {
    let scratch = Scratch::new();
    let [first, second, third] = [0; 3].map(|_| Redis::start(""));
    let start_worker = |_| {
        let mut worker = scratch.lockstep(&format!("worker --threads 1 {}", flags(&[&first, &second]))).spawn();
        worker.wait_for("is ready");
        worker
    };
    let _workers = [0; 2].map(start_worker);
    let run = |servers: &[&Redis]| scratch.lockstep(&format!("run basic --workers 2 --wait 1 {}", flags(servers)));
    run(&[&first, &second, &third]).fails(1, &["2 refused for being given fewer servers"]);
    run(&[&first, &third]).fails(1, &["does not have the run's keys", "in the same order"]);
}
