//! The table of a sweep, and the means that it prints and draws.

use lockstep_runtime::{
    Result,
    files::OutputFile,
    metrics::{Table, as_duration, as_number, flatten, from_number},
    params::Values,
    time::Units,
};
use serde_json::{Value, json};

use super::{pool::Outcome, statistics::Estimate};
use crate::base::output::{Output, brief, digits};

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
pub(super) struct SweepMeans {
    pub keys: Vec<String>,
    /// The results that are numbers, or true or false.
    pub results: Vec<String>,
    /// Those of them that are durations, and so are estimated in seconds.
    pub durations: Vec<String>,
    pub points: Vec<Means>,
}

pub(super) struct Report {
    /// None if only the means are wanted.
    table: Option<Table>,
    param_columns: Vec<String>,
    confidence: f64,
    sweep_means: SweepMeans,
}

impl Report {
    pub fn create(output: Option<&OutputFile>, keys: Vec<String>, confidence: f64) -> Result<Self> {
        let is_taken = |key: &str| key == "point" || RUN_COLUMNS.contains(&key);
        let column = |key: &String| if is_taken(key) { format!("params.{key}") } else { key.clone() };
        let param_columns: Vec<_> = keys.iter().map(column).collect();
        let leading: Vec<_> =
            ["point"].into_iter().chain(param_columns.iter().map(String::as_str)).chain(RUN_COLUMNS).collect();
        let table = output.map(|output| Table::create_in(output, &leading)).transpose()?;
        Ok(Self {
            table,
            param_columns,
            confidence,
            sweep_means: SweepMeans { keys, results: Vec::new(), durations: Vec::new(), points: Vec::new() },
        })
    }

    /// Adds a row for each seed's run at the point numbered `point`.
    pub fn add(&mut self, point: usize, params: Values, runs: &[(u64, Outcome)]) -> Result<()> {
        let estimates = self.estimate(runs);
        let mut means = Values::new();
        for (name, estimate) in &estimates {
            for (prefix, value) in [("mean", Some(estimate.mean)), ("ci_low", estimate.low), ("ci_high", estimate.high)]
            {
                means
                    .insert(format!("{prefix}.{name}"), value.map(|value| self.sweep_means.figure(name, value)).into());
            }
        }
        means.extend(estimates.iter().map(|(name, estimate)| (format!("count.{name}"), estimate.count.into())));
        for (seed, outcome) in runs {
            let Some(table) = &mut self.table else { break };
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
            table.write_fields(fields.map(|(name, value)| (name.as_str(), value)))?;
        }
        let failed = runs.iter().filter(|(_, outcome)| outcome.is_err()).count();
        self.sweep_means.points.push(Means { params, runs: runs.len(), failed, estimates });
        Ok(())
    }

    fn estimate(&mut self, runs: &[(u64, Outcome)]) -> Vec<(String, Estimate)> {
        let SweepMeans { results, durations, .. } = &mut self.sweep_means;
        let mut samples = vec![Vec::new(); results.len()];
        for (name, value) in runs.iter().filter_map(|(_, outcome)| outcome.as_ref().ok()).flat_map(|run| &run.results) {
            flatten(name, value, &mut |name, value| {
                let seconds = as_duration(value).map(|duration| duration / 1.seconds());
                let Some(number) = seconds.or(as_number(value)) else { return };
                let position = results.iter().position(|known| known == name).unwrap_or_else(|| {
                    results.push(name.to_owned());
                    durations.extend(seconds.map(|_| name.to_owned()));
                    samples.push(Vec::new());
                    samples.len() - 1
                });
                samples[position].push(number);
            });
        }
        let samples = results.iter().zip(samples).filter(|(_, sample)| !sample.is_empty());
        samples.map(|(name, sample)| (name.clone(), Estimate::of(&sample, self.confidence))).collect()
    }

    pub fn finish(self) -> Result<SweepMeans> {
        self.table.map_or(Ok(()), Table::finish).map(|()| self.sweep_means)
    }
}

/// A mean with its interval, and with how many of the runs it is of, unless that is all.
fn shown(estimate: &Estimate, is_duration: bool, runs: usize) -> String {
    let digits = |number: f64, significant| match digits(number, significant) {
        seconds if is_duration => seconds.parse().unwrap_or(number).seconds().to_string(),
        plain => plain,
    };
    let mean = digits(estimate.mean, 6);
    let interval = estimate.high.map(|high| format!(" ± {}", digits(high - estimate.mean, 2))).unwrap_or_default();
    let share = if estimate.count < runs { format!(" ({} of {runs} runs)", estimate.count) } else { String::new() };
    format!("{mean}{interval}{share}")
}

impl SweepMeans {
    /// A figure of an estimate, in the form of its result.
    fn figure(&self, result: &str, number: f64) -> Value {
        let is_duration = self.durations.iter().any(|name| name == result);
        if is_duration { number.seconds().to_string().into() } else { from_number(number) }
    }

    pub fn runs(&self) -> usize {
        self.points.iter().map(|point| point.runs).sum()
    }

    pub fn failed(&self) -> usize {
        self.points.iter().map(|point| point.failed).sum()
    }

    /// The fewest values that any mean is of.
    pub fn least_count(&self) -> Option<usize> {
        self.points.iter().flat_map(|point| &point.estimates).map(|(_, estimate)| estimate.count).min()
    }

    pub fn print(&self, json: bool, out: &mut Output) -> Result<()> {
        if json {
            return self.points.iter().try_for_each(|Means { params, runs, failed, estimates }| {
                let describe = |name: &str, &Estimate { count, mean, low, high }: &Estimate| {
                    let figure = |number| self.figure(name, number);
                    json!({"count": count, "mean": figure(mean), "low": low.map(figure), "high": high.map(figure)})
                };
                let results: Values =
                    estimates.iter().map(|(name, estimate)| (name.clone(), describe(name, estimate))).collect();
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
            let results = self.results.iter().map(|name| {
                means
                    .estimate(name)
                    .map_or_else(|| "-".into(), |estimate| shown(estimate, self.durations.contains(name), means.runs))
            });
            means.params.values().map(brief).chain([runs]).chain(results).collect()
        };
        out.columns("", &[header.collect()].into_iter().chain(self.points.iter().map(row)).collect::<Vec<_>>())
    }
}
