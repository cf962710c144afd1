//! What a cluster costs in time and memory, on loopback.

use std::process::Command;

use lockstep_runtime::{Error, Result};
use lockstep_tests::Redis;

use crate::harness::{
    Table, Target,
    child::{self, Background},
    peers::output_of,
    race,
};

/// The workers come last, so that their binding is dropped before their server's.
fn start(workers: usize, command: fn(&str) -> Result<Command>) -> Result<(Redis, Vec<Background>)> {
    let redis = Redis::start("");
    let worker = |_| Background::start(&mut command(&format!("worker --redis {} --threads 1 -q", redis.url()))?);
    let workers = (0..workers).map(worker).collect::<Result<_>>()?;
    Ok((redis, workers))
}

fn highest_peak(workers: &[Background]) -> Result<f64> {
    let peak = |worker: &Background| child::peak_megabytes(worker.0.id()).ok_or("a worker's peak memory is unknown");
    workers.iter().try_fold(0.0, |highest, worker| Ok(peak(worker)?.max(highest)))
}

pub fn memory(table: &mut Table) -> Result<()> {
    let (redis, workers) = start(4, child::command)?;
    let run = format!("run exchange --set agents=2000000 --redis {} --workers 4 --recovery-every 1", redis.url());
    let (_, coordinator) = child::measure(&run)?;
    let name = "`exchange`, 2 million, 4 workers: peak of";
    table.figure(&format!("{name} each"), highest_peak(&workers)?, " MB", Target::Aim(90.0, 65.0));
    table.figure(&format!("{name} the coordinator"), coordinator, " MB", Target::Aim(120.0, 50.0));
    Ok(())
}

pub fn regions(table: &mut Table) -> Result<()> {
    let (redis, workers) = start(4, child::command)?;
    let world = "flocking --set birds=1000000 --set side=7071 --set vision=5 --ticks 30";
    let (_, coordinator) =
        child::measure(&format!("run {world} --redis {} --workers 4 --recovery-every 1", redis.url()))?;
    let name = "`flocking`, a million, 4 workers: peak of";
    table.figure(&format!("{name} each"), highest_peak(&workers)?, " MB", Target::Aim(130.0, 100.0));
    table.figure(&format!("{name} the coordinator"), coordinator, " MB", Target::None);
    Ok(())
}

/// With 400 MB for its data, and no estimate to keep it from trying.
fn capped(arguments: &str) -> Result<Command> {
    let lockstep = child::command(arguments)?;
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -c 0 && ulimit -d 390625 && exec "$0" "$@""#]).env("LOCKSTEP_MEMORY_CHECK", "off");
    shell.arg(lockstep.get_program()).args(lockstep.get_args());
    Ok(shell)
}

pub fn under_a_cap(table: &mut Table) -> Result<()> {
    let run = "run exchange --set agents=6000000 --ticks 10 --json";
    let (reports, alone) = child::run(run)?;
    let digest = reports.first().and_then(|report| report["digest"].as_str()).ok_or("the run reported no digest")?;
    if capped(run)?.output().map_err(Error::system)?.status.success() {
        return Err("one process has run the world under the cap".into());
    }
    let (redis, workers) = start(8, capped)?;
    if !output_of(&mut capped(&format!("{run} --redis {} --workers 8", redis.url()))?)?.contains(digest) {
        return Err("the workers gave another digest".into());
    }
    let name = "`exchange`, 6 million, under a cap of 400 MB: peak MB of each of 8 workers";
    table.values(name, highest_peak(&workers)?, "one process without the cap", alone, Target::None);
    Ok(())
}

pub fn entries(table: &mut Table) -> Result<()> {
    let (redis, _workers) = start(64, child::command)?;
    let added = || {
        let stats = redis.ask("info commandstats");
        let calls = stats.split_once("cmdstat_xadd:calls=").and_then(|(_, after)| after.split(',').next());
        calls.unwrap_or("0").parse::<f64>().map_err(Error::system)
    };
    for workers in [4, 16, 64] {
        let count = |ticks: u32| {
            let world = "flocking --set birds=100000 --set side=2236 --set vision=5";
            let cluster = format!("--redis {} --workers {workers} --recovery-every 9999", redis.url());
            let before = added()?;
            child::measure(&format!("run {world} --ticks {ticks} {cluster}"))?;
            Ok::<_, Error>(added()? - before)
        };
        let each = (count(25)? - count(5)?) / 20.0 / f64::from(workers);
        let name = format!("Redis entries in a tick of `flocking`, 100,000, for each of {workers} workers");
        table.figure(&name, each, "", Target::AtMost(10.0));
    }
    Ok(())
}

pub fn two_workers(table: &mut Table) -> Result<()> {
    let (redis, _workers) = start(2, child::command)?;
    let spread = format!("--redis {} --workers 2", redis.url());
    let run = |world: &str, flags: &str| child::time(&format!("run {world} {flags}"));

    for (name, world, target) in [
        ("`exchange`, a million agents", "exchange --set agents=1000000", Target::Aim(1.8, 1.3)),
        (
            "`flocking`, 100,000 birds",
            "flocking --set birds=100000 --set side=2236 --set vision=5",
            Target::Aim(1.4, 1.1),
        ),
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
    let (redis, _workers) = start(2, child::command)?;
    let run = |world: &str| child::time(&format!("run {world} --redis {} --workers 2", redis.url()));

    let idle = "exchange --set agents=2 --set coins=0 --ticks 5000";
    let [empty] = race([&mut |_| run(idle)])?;
    table.figure("An empty tick on 2 workers", empty.seconds / 5.0, " ms", Target::AtMost(1.0));
    let peak = |ticks| run(&format!("exchange --ticks {ticks}")).and_then(|_| info(&redis, &["used_memory_peak"]));
    let short = peak(1000)?;
    let long = peak(10_000)?;
    table.figure("Redis's peak memory over 10,000 ticks against 1,000", long / short, "×", Target::AtMost(1.1));

    // Half of the coins change workers, and of the birds only those near an edge of their region.
    for (name, world, count) in [
        ("an empty tick", idle, 5e3),
        ("a coin that changes workers", "exchange --set agents=200000", 1e7),
        ("a bird's tick", "flocking --set birds=20000 --set side=1000 --set vision=5", 2e6),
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
