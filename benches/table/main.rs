//! Benchmarks of Lockstep beside plain loops and peers. `scripts/bench [NAME]...` runs them and prints one table.

mod cluster;
mod fleets;
mod floor;
mod harness;
mod learning;
mod models;
mod optimise;
mod pibt;
mod processes;
mod replay;
mod scale;
mod scripts;
mod search;
mod threads;
mod traces;
mod worlds;

use std::process::ExitCode;

use lockstep_runtime::{Result, params::unknown};

use crate::harness::{Table, child};

type Suite = fn(&mut Table) -> Result<()>;

const SUITES: &[(&str, Suite)] = &[
    // In the order of the table.
    ("exchange", worlds::exchange),
    ("flocking", worlds::flocking),
    ("schelling", worlds::schelling),
    ("wolf-sheep", worlds::wolf_sheep),
    ("queue", worlds::queue),
    ("processes", processes::beside_simpy),
    ("lines", processes::long_lines),
    ("peers", worlds::peers),
    ("scripts", scripts::behaviours),
    ("cartpole", models::cartpole),
    ("python", models::vector_steps),
    ("lane", models::lane_step),
    ("training", models::training_step),
    ("ppo", learning::beside_stable_baselines),
    ("tag", learning::tag),
    ("search", search::maze),
    ("warehouse", fleets::warehouse),
    ("optimise", optimise::four_problems),
    ("threads", threads::two),
    ("default-threads", threads::by_default),
    ("scale", scale::sizes),
    ("idle", scale::idle_actors),
    ("sleepers", scale::sleepers),
    ("turnover", scale::turnover),
    ("traces", traces::record_and_query),
    ("replay", replay::step_back),
    ("cluster", cluster::two_workers),
    ("redis", cluster::costs),
    ("cluster-memory", cluster::memory),
    ("cluster-regions", cluster::regions),
    ("cluster-cap", cluster::under_a_cap),
    ("cluster-entries", cluster::entries),
];

/// Runs the suites that the arguments name, or all of them.
fn main() -> ExitCode {
    if let Some(code) = child::serve() {
        return code;
    }
    // Cargo adds `--bench`.
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    if let Some(name) = chosen.iter().find(|name| SUITES.iter().all(|(known, _)| known != name)) {
        eprintln!("error: {}", unknown("benchmark", name, SUITES.iter().map(|(known, _)| *known)));
        return ExitCode::from(2);
    }
    let mut table = Table::default();
    let mut code = ExitCode::SUCCESS;
    for (name, suite) in SUITES.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|each| each == name)) {
        if let Err(error) = suite(&mut table) {
            eprintln!("error in {name}: {error}");
            code = ExitCode::FAILURE;
        }
    }
    print!("{table}");
    code
}
