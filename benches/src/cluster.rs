//! What Redis costs, on loopback.

use lockstep_runtime::Result;
use lockstep_tests::Redis;

use crate::harness::{
    Table, Target,
    child::{self, Background},
    race,
};

fn start() -> Result<([Background; 2], Redis)> {
    let redis = Redis::start("");
    let worker = || Background::start(&mut child::command(&format!("worker --redis {} --threads 1 -q", redis.url()))?);
    Ok(([worker()?, worker()?], redis))
}

pub fn two_workers(table: &mut Table) -> Result<()> {
    let (_workers, redis) = start()?;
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

pub fn rounds(table: &mut Table) -> Result<()> {
    let (_workers, redis) = start()?;
    let run = |settings: &str| child::time(&format!("run exchange {settings} --redis {} --workers 2", redis.url()));
    let peak = || {
        let info = redis.ask("info memory");
        let peak = info.lines().find_map(|line| line.strip_prefix("used_memory_peak:")?.trim().parse::<f64>().ok());
        peak.ok_or("Redis did not tell its peak memory")
    };
    let idle = run("--set agents=2 --set coins=0 --ticks 5000")?;
    table.figure("An empty round on 2 workers", idle.seconds / 5.0, " ms", Target::AtMost(1.0));
    let short = run("--ticks 1000").and_then(|_| Ok(peak()?))?;
    let long = run("--ticks 10000").and_then(|_| Ok(peak()?))?;
    table.figure("Redis's peak memory over 10,000 ticks against 1,000", long / short, "×", Target::AtMost(1.1));
    Ok(())
}
