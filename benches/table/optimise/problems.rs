//! The four problems, each as flags of `optimise` and as a function for the other searches.

use std::path::Path;

use lockstep_runtime::{Blueprint, Error, Options, Result, Simulation, params::Values};
use serde_json::{Value, json};

use crate::harness::worlds;

/// Beyond the seeds of all searches.
pub const TRUE_SEEDS_FROM: u64 = 1_000_000;

/// The objective, and the share by which a result is above its limit, if there is one.
pub type Score = (f64, Option<f64>);

type Run = Box<dyn Fn(&Values, u64) -> Result<Score> + Sync>;

pub struct Problem {
    pub name: &'static str,
    /// The world, and all flags but `--vary`.
    pub flags: String,
    /// The two ends of each parameter, both whole or both real.
    pub ranges: Value,
    pub run: Run,
    /// How many seeds a pick's true value is the mean of.
    pub true_seeds: u64,
}

fn start(world: &str, fixed: &Value, values: &Values, seed: u64) -> Result<Simulation> {
    let worlds = worlds::cli();
    let world: &Blueprint = worlds.worlds().iter().find(|known| known.name() == world).ok_or("no such world")?;
    let all = fixed.as_object().into_iter().flatten().chain(values).map(|(key, value)| (key.clone(), value.clone()));
    world.builder(&all.collect(), Options::new().seed(seed))?.start()
}

fn results(world: &str, fixed: &Value, values: &Values, seed: u64) -> Result<Values> {
    let mut simulation = start(world, fixed, values, seed)?;
    simulation.run()?;
    simulation.results()
}

fn number(values: &Values, name: &str) -> Result<f64> {
    values.get(name).and_then(Value::as_f64).ok_or_else(|| Error::from(format!("there is no number {name}")))
}

pub fn clinic() -> Problem {
    let run = |values: &Values, seed| {
        let cost = 4.0 * number(values, "nurses")? + 9.0 * number(values, "doctors")? + number(values, "rooms")?;
        let mut simulation = start("clinic", &json!({"warm_up": "1d"}), values, seed)?;
        simulation.run_until(5 * 24 * 60 * 60 * 1000)?;
        Ok((cost, Some(number(&simulation.results()?, "wait_p90")? / 10.0 - 1.0)))
    };
    Problem {
        name: "the cost of the clinic's staff and rooms, with `wait_p90` at most 10",
        flags: "clinic --set warm_up=1d --ticks 5d --minimise 4*nurses+9*doctors+rooms --subject-to wait_p90<=10"
            .into(),
        ranges: json!({"nurses": [1, 8], "doctors": [1, 8], "rooms": [2, 16]}),
        run: Box::new(run),
        true_seeds: 60,
    }
}

pub fn fuel() -> Problem {
    let run = |values: &Values, seed| {
        let results = results("fuel", &json!({"horizon": "2d"}), values, seed)?;
        Ok((number(&results, "tankers")? + 500.0 * number(&results, "dry_share")?, None))
    };
    Problem {
        name: "the cost of tankers and of cars that find the fuel tank dry, by reorder level",
        flags: "fuel --set horizon=2d --minimise tankers+500*dry_share".into(),
        ranges: json!({"reorder": [100.0, 1900.0]}),
        run: Box::new(run),
        true_seeds: 100,
    }
}

const HERDS: [&str; 3] = ["sheep", "wolves", "grass"];
const OBSERVED_TICKS: [u64; 10] = [3, 6, 9, 12, 15, 18, 21, 24, 27, 30];

fn herds(values: &Values, seed: u64) -> Result<Vec<[f64; 3]>> {
    let mut simulation = start("wolf-sheep", &json!({"side": 25, "sheep": 100, "wolves": 30}), values, seed)?;
    let counts = OBSERVED_TICKS.into_iter().map(|tick| {
        simulation.run_until(tick)?;
        let results = simulation.results()?;
        Ok([number(&results, HERDS[0])?, number(&results, HERDS[1])?, number(&results, HERDS[2])?])
    });
    counts.collect()
}

/// Writes one run with the default parameters to `folder`, as what was observed.
pub fn wolf_sheep(folder: &Path) -> Result<Problem> {
    let observed = herds(&Values::new(), u64::MAX)?;
    let rows = OBSERVED_TICKS.iter().zip(&observed).map(|(tick, [a, b, c])| format!("{tick},{a},{b},{c}\n"));
    let table = format!("tick,{}\n{}", HERDS.join(","), rows.collect::<String>());
    std::fs::write(folder.join("observed.csv"), table).map_err(Error::system)?;
    let run = move |values: &Values, seed| {
        let simulated = herds(values, seed)?;
        let relative_squares = |column: usize| {
            let mean = observed.iter().map(|row| row[column]).sum::<f64>() / observed.len() as f64;
            let errors: f64 = observed.iter().zip(&simulated).map(|(a, b)| (a[column] - b[column]).powi(2)).sum();
            errors / observed.iter().map(|row| (row[column] - mean).powi(2)).sum::<f64>()
        };
        Ok((((0..3).map(relative_squares).sum::<f64>() / 3.0).sqrt(), None))
    };
    Ok(Problem {
        name: "the distance of `wolf-sheep` from its own series, by three parameters",
        flags: "wolf-sheep --set side=25 --set sheep=100 --set wolves=30 --fit observed.csv".into(),
        ranges: json!({"sheep_birth": [0.05, 0.7], "wolf_birth": [0.02, 0.5], "regrowth": [3, 30]}),
        run: Box::new(run),
        true_seeds: 60,
    })
}

pub fn hartmann() -> Problem {
    let run = |values: &Values, seed| {
        let results = results("hartmann", &Value::Null, values, seed)?;
        Ok((number(&results, if seed < TRUE_SEEDS_FROM { "noisy" } else { "exact" })?, None))
    };
    Problem {
        name: "Hartmann's function of three variables above its least value, with noise of 0.2",
        flags: "hartmann --minimise noisy".into(),
        ranges: json!({"x": [0.0, 1.0], "y": [0.0, 1.0], "z": [0.0, 1.0]}),
        run: Box::new(run),
        true_seeds: 1,
    }
}
