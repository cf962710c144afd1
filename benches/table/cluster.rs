//! What Redis costs, on loopback.

use lockstep_runtime::{Error, Result};
use lockstep_tests::Redis;

use crate::harness::{
    Table, Target,
    child::{self, Background},
    race,
};

/// The workers come last, so that their binding is dropped before their server's.
fn start() -> Result<(Redis, [Background; 2])> {
    let redis = Redis::start("");
    let worker = || Background::start(&mut child::command(&format!("worker --redis {} --threads 1 -q", redis.url()))?);
    let workers = [worker()?, worker()?];
    Ok((redis, workers))
}

pub fn two_workers(table: &mut Table) -> Result<()> {
    let (redis, _workers) = start()?;
    let spread = format!("--redis {} --workers 2", redis.url());
    let run = |world: &str, flags: &str| child::time(&format!("run {world} {flags}"));

    for (name, world, target) in [
        ("`exchange`, a million agents", "exchange --set agents=1000000", Target::AtMost(3.0)),
        ("`flocking`, 100,000 birds", "flocking --set birds=100000 --set side=2236 --set vision=5", Target::None),
    ] {
        let [far, near] = race([&mut |_| run(world, &spread), &mut |_| run(world, "--threads 2")])?;
        table.ratio(&format!("{name}, 2 workers"), far.seconds, "2 threads", near.seconds, target);
    }
    Ok(())
}

/// The sum of some of the figures that Redis keeps about itself.
fn info(redis: &Redis, keys: &[&str]) -> Result<f64> {
    let info = redis.ask("info");
    let figure =
        |key| info.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':')?.trim().parse::<f64>().ok());
    keys.iter().map(|&key| figure(key).ok_or_else(|| format!("Redis did not tell its {key}").into())).sum()
}

pub fn costs(table: &mut Table) -> Result<()> {
    let (redis, _workers) = start()?;
    let run = |world: &str| child::time(&format!("run {world} --redis {} --workers 2", redis.url()));

    let idle = "exchange --set agents=2 --set coins=0 --ticks 5000";
    let [empty] = race([&mut |_| run(idle)])?;
    table.figure("An empty tick on 2 workers", empty.seconds / 5.0, " ms", Target::AtMost(1.0));
    let peak = |ticks| run(&format!("exchange --ticks {ticks}")).and_then(|_| info(&redis, &["used_memory_peak"]));
    let short = peak(1000)?;
    let long = peak(10_000)?;
    table.figure("Redis's peak memory over 10,000 ticks against 1,000", long / short, "×", Target::AtMost(1.1));

    // Half of the coins change workers, and a bird goes to the other worker and to the coordinator.
    for (name, world, count) in [
        ("an empty tick", idle, 5e3),
        ("a coin that changes workers", "exchange --set agents=200000", 1e7),
        ("a copy of a moved bird", "flocking --set birds=20000 --set side=1000 --set vision=5", 4e6),
    ] {
        let load = || {
            Ok::<_, Error>([
                info(&redis, &["used_cpu_sys", "used_cpu_user"])?,
                info(&redis, &["total_net_input_bytes"])?,
            ])
        };
        let before = load()?;
        let _ = run(world)?;
        let after = load()?;
        let [seconds, bytes] = [0, 1].map(|at| (after[at] - before[at]) / count);
        table.time(&format!("Redis's CPU time for {name}"), seconds);
        table.figure(&format!("Sent to Redis for {name}"), bytes, " bytes", Target::None);
    }
    Ok(())
}
