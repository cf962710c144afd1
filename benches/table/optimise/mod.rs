//! `optimise` beside Optuna and random search, by the true value of what each picks after the same number of runs.

mod problems;

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Write},
    num::NonZero,
    path::Path,
    process::Stdio,
    thread,
};

use lockstep_runtime::{Builder, Error, Options, Result, params::Values};
use serde_json::{Value, json};

use self::problems::{Problem, Score, TRUE_SEEDS_FROM};
use crate::harness::{
    Table, Target,
    child::{self, Background},
    peers,
};

/// Ours include those that only measure the winner.
const RUNS: u64 = 60;
const REPEATS: u64 = 20;
/// A pick that truly misses its limit by 1% counts as this many percent worse.
const PENALTY: f64 = 2.0;

pub fn four_problems(table: &mut Table) -> Result<()> {
    let folder = tempfile::tempdir().map_err(Error::system)?;
    let folder = folder.path();
    let mut matched = 0.0;
    for problem in [problems::clinic(), problems::fuel(), problems::wolf_sheep(folder)?, problems::hartmann()] {
        let ours = true_value(&problem, |repeat| by_lockstep(&problem, repeat, folder))?;
        let optuna = true_value(&problem, |repeat| by_optuna(&problem, repeat))?;
        let random = true_value(&problem, |repeat| by_chance(&problem, repeat))?;
        let workload = format!("optimise in {RUNS} runs: {}", problem.name);
        table.values(&workload, ours, "Optuna", optuna, Target::None);
        table.values(&workload, ours, "random search", random, Target::AtMost(1.0));
        matched += f64::from(ours <= optuna);
    }
    table.figure("optimise: problems on which it is as good as Optuna", matched, " of 4", Target::AtLeast(3.0));
    Ok(())
}

/// The mean over the repeats of what `search` picks, each pick measured on the same seeds.
fn true_value(problem: &Problem, search: impl Fn(u64) -> Result<Values> + Sync) -> Result<f64> {
    let mut counts = HashMap::new();
    for pick in on_all_cores(REPEATS, search)? {
        *counts.entry(pick).or_insert(0.0) += 1.0;
    }
    let mut values = Vec::new();
    for (pick, count) in counts {
        let scores = on_all_cores(problem.true_seeds, |seed| (problem.run)(&pick, TRUE_SEEDS_FROM + seed))?;
        let mean = |part: fn(&Score) -> f64| scores.iter().map(part).sum::<f64>() / scores.len() as f64;
        values.push(count * mean(|score| score.0) * (1.0 + PENALTY * mean(|score| score.1.unwrap_or(0.0)).max(0.0)));
    }
    values.sort_by(f64::total_cmp);
    Ok(values.iter().sum::<f64>() / REPEATS as f64)
}

fn on_all_cores<T: Send>(count: u64, work: impl Fn(u64) -> Result<T> + Sync) -> Result<Vec<T>> {
    let numbers: Vec<_> = (0..count).collect();
    let share = numbers.len().div_ceil(thread::available_parallelism().map_or(1, NonZero::get));
    thread::scope(|scope| {
        let work = |numbers: &[u64]| numbers.iter().map(|&number| work(number)).collect::<Vec<_>>();
        let threads: Vec<_> = numbers.chunks(share).map(|numbers| scope.spawn(move || work(numbers))).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("it does not panic")).collect()
    })
}

fn ranges(problem: &Problem) -> impl Iterator<Item = (&String, &Value, &Value)> {
    problem.ranges.as_object().into_iter().flatten().map(|(key, ends)| (key, &ends[0], &ends[1]))
}

fn by_lockstep(problem: &Problem, repeat: u64, folder: &Path) -> Result<Values> {
    let vary: String = ranges(problem).map(|(key, low, high)| format!(" --vary {key}=uniform({low},{high})")).collect();
    let own = format!("--runs {RUNS} --seed {} --jobs 1 --out {repeat}.csv --json", repeat * RUNS);
    let output =
        peers::output_of(child::command(&format!("optimise {}{vary} {own}", problem.flags))?.current_dir(folder))?;
    let mut lines = output.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    Ok(lines.find_map(|line| line["best"].as_object().cloned()).ok_or("it printed no winner")?)
}

fn by_optuna(problem: &Problem, repeat: u64) -> Result<Values> {
    let mut command = peers::python_command("optuna_search.py")?;
    command.args([repeat.to_string(), RUNS.to_string(), problem.ranges.to_string()]);
    let mut optuna = Background::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
    let (mut answers, questions) = optuna.0.stdin.take().zip(optuna.0.stdout.take()).ok_or("it has no pipes")?;
    let mut questions = BufReader::new(questions).lines();
    best_of(|run| {
        let question = questions.next().ok_or("Optuna ended early")?.map_err(Error::system)?;
        let values = serde_json::from_str(&question).map_err(Error::system)?;
        let score = (problem.run)(&values, repeat * RUNS + run)?;
        writeln!(answers, "{}", json!(score)).map_err(Error::system)?;
        Ok((values, score))
    })
}

fn by_chance(problem: &Problem, repeat: u64) -> Result<Values> {
    let mut seeded = Builder::new(Options::new().seed(repeat));
    let mut stream = seeded.stream("random search");
    best_of(|run| {
        let mut draw = |low: &Value, high: &Value| match low.as_i64().zip(high.as_i64()) {
            Some((low, high)) => json!(stream.rng(&seeded).range(low..=high)),
            None => json!(low.as_f64().zip(high.as_f64()).map(|(low, high)| stream.rng(&seeded).range(low..high))),
        };
        let values = ranges(problem).map(|(key, low, high)| (key.clone(), draw(low, high))).collect();
        let score = (problem.run)(&values, repeat * RUNS + run)?;
        Ok((values, score))
    })
}

/// The best run that kept the limit, as Optuna's `best_trial` is; or failing that, the nearest.
fn best_of(run: impl FnMut(u64) -> Result<(Values, Score)>) -> Result<Values> {
    let runs = (0..RUNS).map(run).collect::<Result<Vec<_>>>()?;
    let miss = |score: &Score| score.1.unwrap_or(0.0).max(0.0);
    let best = runs.into_iter().min_by(|(_, a), (_, b)| miss(a).total_cmp(&miss(b)).then(a.0.total_cmp(&b.0)));
    Ok(best.expect("there are runs").0)
}
