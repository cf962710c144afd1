//! The table of a sweep, and the means that it prints and draws.

use std::path::Path;

use lockstep_runtime::{
    Result,
    metrics::{Table, flatten},
    params::Values,
};
use serde_json::{Value, json};

use super::{pool::Outcome, statistics::Estimate};
use crate::output::{Output, brief, digits};

/// The columns that follow the parameters.
const RUN_COLUMNS: [&str; 6] = ["seed", "ticks", "actors", "messages", "digest", "error"];

/// All the runs at one point.
pub(super) struct Means {
    /// The parameters that vary.
    pub params: Values,
    pub runs: usize,
    pub failed: usize,
    pub estimates: Vec<(String, Estimate)>,
}

impl Means {
    pub fn estimate(&self, result: &str) -> Option<&Estimate> {
        self.estimates.iter().find(|(name, _)| name == result).map(|(_, estimate)| estimate)
    }
}

/// The means at every point.
pub(super) struct Findings {
    pub keys: Vec<String>,
    /// The results that are numbers, or true or false.
    pub results: Vec<String>,
    pub points: Vec<Means>,
}

pub(super) struct Report {
    table: Table,
    param_columns: Vec<String>,
    confidence: f64,
    findings: Findings,
}

impl Report {
    pub fn create(path: &Path, keys: Vec<String>, confidence: f64) -> Result<Self> {
        let is_taken = |key: &str| key == "point" || RUN_COLUMNS.contains(&key);
        let column = |key: &String| if is_taken(key) { format!("params.{key}") } else { key.clone() };
        let param_columns: Vec<_> = keys.iter().map(column).collect();
        let leading: Vec<_> =
            ["point"].into_iter().chain(param_columns.iter().map(String::as_str)).chain(RUN_COLUMNS).collect();
        let table = Table::create(path, &leading)?;
        Ok(Self {
            table,
            param_columns,
            confidence,
            findings: Findings { keys, results: Vec::new(), points: Vec::new() },
        })
    }

    /// Adds a row for each seed's run at the point numbered `point`.
    pub fn add(&mut self, point: usize, params: Values, runs: &[(u64, Outcome)]) -> Result<()> {
        let estimates = self.estimate(runs);
        let mut means = Values::new();
        for (name, estimate) in &estimates {
            for (prefix, value) in [("mean", Some(estimate.mean)), ("ci_low", estimate.low), ("ci_high", estimate.high)]
            {
                means.insert(format!("{prefix}.{name}"), value.into());
            }
        }
        for (seed, outcome) in runs {
            let cell = |value: &Value| if value.is_object() { value.to_string().into() } else { value.clone() };
            let mut row: Values = self.param_columns.iter().cloned().zip(params.values().map(cell)).collect();
            let own = match outcome {
                Ok(run) => json!({
                    "ticks": run.ticks, "actors": run.actors, "messages": run.messages, "digest": run.digest,
                    "results": run.results,
                }),
                Err(error) => json!({"ticks": error.tick(), "error": error.to_string()}),
            };
            row.extend([("point".into(), point.into()), ("seed".into(), (*seed).into())]);
            let fields = row.iter().chain(own.as_object().into_iter().flatten()).chain(&means);
            self.table.write_fields(fields.map(|(name, value)| (name.as_str(), value)))?;
        }
        let failed = runs.iter().filter(|(_, outcome)| outcome.is_err()).count();
        self.findings.points.push(Means { params, runs: runs.len(), failed, estimates });
        Ok(())
    }

    fn estimate(&mut self, runs: &[(u64, Outcome)]) -> Vec<(String, Estimate)> {
        let results = &mut self.findings.results;
        let mut samples = vec![Vec::new(); results.len()];
        for (name, value) in runs.iter().filter_map(|(_, outcome)| outcome.as_ref().ok()).flat_map(|run| &run.results) {
            flatten(name, value, &mut |name, value| {
                let Some(number) = value.as_f64().or(value.as_bool().map(f64::from)) else { return };
                let position = results.iter().position(|known| known == name).unwrap_or_else(|| {
                    results.push(name.to_owned());
                    samples.push(Vec::new());
                    samples.len() - 1
                });
                samples[position].push(number);
            });
        }
        let samples = results.iter().zip(samples).filter(|(_, sample)| !sample.is_empty());
        samples.map(|(name, sample)| (name.clone(), Estimate::of(&sample, self.confidence))).collect()
    }

    pub fn finish(self) -> Result<Findings> {
        self.table.finish().map(|()| self.findings)
    }
}

impl Findings {
    pub fn print(&self, json: bool, out: &mut Output) -> Result<()> {
        if json {
            return self.points.iter().try_for_each(|Means { params, runs, failed, estimates }| {
                let results: Values =
                    estimates.iter().map(|(name, estimate)| (name.clone(), json!(estimate))).collect();
                out.json(&json!({"params": params, "runs": runs, "failed": failed, "results": results}))
            });
        }
        let header = self
            .keys
            .iter()
            .cloned()
            .chain(["runs".into()])
            .chain(self.results.iter().map(|name| format!("mean {name}")));
        let row = |means: &Means| -> Vec<String> {
            let runs = match means.failed {
                0 => means.runs.to_string(),
                failed => format!("{} ({failed} failed)", means.runs),
            };
            let results = self.results.iter().map(|name| match means.estimate(name) {
                Some(&Estimate { mean, high: Some(high), .. }) => {
                    format!("{} ± {}", digits(mean, 6), digits(high - mean, 2))
                }
                Some(estimate) => digits(estimate.mean, 6),
                None => "-".into(),
            });
            means.params.values().map(brief).chain([runs]).chain(results).collect()
        };
        out.columns("", &[header.collect()].into_iter().chain(self.points.iter().map(row)).collect::<Vec<_>>())
    }
}
