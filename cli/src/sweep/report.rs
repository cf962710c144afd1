//! The table of a sweep, and the means that it prints and draws.

use lockstep_runtime::{
    Result,
    files::OutputFile,
    params::{Values, unknown},
};
use serde_json::{Value, json};

use super::{
    comparison::{self, Comparison},
    pool::Outcome,
    statistics::Estimate,
    table::{RunTable, visit_numbers},
    unit::Unit,
};
use crate::base::output::{Output, brief};

/// All the runs at one point.
pub(super) struct Means {
    /// The parameters that vary.
    pub params: Values,
    pub runs: usize,
    pub failed: usize,
    pub estimates: Vec<(String, Estimate)>,
    /// None at a baseline, or without one.
    pub comparison: Option<Comparison>,
}

impl Means {
    pub fn estimate(&self, result: &str) -> Option<&Estimate> {
        self.estimates.iter().find(|(name, _)| name == result).map(|(_, estimate)| estimate)
    }

    pub fn difference(&self, result: &str) -> Option<&Estimate> {
        self.comparison.as_ref()?.difference(result)
    }
}

/// The means at every point.
pub(super) struct SweepMeans {
    pub keys: Vec<String>,
    /// The results that are numbers, durations, or true or false.
    pub results: Vec<(String, Unit)>,
    pub points: Vec<Means>,
    confidence: f64,
}

pub(super) struct Report {
    /// None if only the means are wanted.
    table: Option<RunTable>,
    sweep_means: SweepMeans,
}

impl Report {
    pub fn create(output: Option<&OutputFile>, keys: Vec<String>, confidence: f64) -> Result<Self> {
        let table = output.map(|output| RunTable::create(output, &["point"], &keys)).transpose()?;
        Ok(Self { table, sweep_means: SweepMeans { keys, results: Vec::new(), points: Vec::new(), confidence } })
    }

    /// Adds a row for each seed's run at the point numbered `point`.
    pub fn add(
        &mut self,
        point: usize,
        params: Values,
        runs: &[(u64, Outcome)],
        baseline: Option<(Values, &[(u64, Outcome)])>,
    ) -> Result<()> {
        let estimates = self.estimate(runs);
        let SweepMeans { results, points, confidence, .. } = &mut self.sweep_means;
        let comparison = baseline.map(|baseline| Comparison::new(runs, baseline, results, *confidence));
        let failed = runs.iter().filter(|(_, outcome)| outcome.is_err()).count();
        let means = Means { params, runs: runs.len(), failed, estimates, comparison };
        if let Some(table) = &mut self.table {
            let mut cells = Values::from_iter([("point".into(), point.into())]);
            cells.extend(columns(["mean", "ci_low", "ci_high"], results, |name| means.estimate(name)));
            cells.extend(means.estimates.iter().map(|(name, it)| (format!("count.{name}"), it.count.into())));
            cells.extend(columns(["diff", "diff_low", "diff_high"], results, |name| means.difference(name)));
            runs.iter().try_for_each(|(seed, outcome)| table.add(&means.params, *seed, outcome, &cells))?;
        }
        points.push(means);
        Ok(())
    }

    fn estimate(&mut self, runs: &[(u64, Outcome)]) -> Vec<(String, Estimate)> {
        let SweepMeans { results, confidence, .. } = &mut self.sweep_means;
        let mut samples = vec![Vec::new(); results.len()];
        for run in runs.iter().filter_map(|(_, outcome)| outcome.as_ref().ok()) {
            visit_numbers(run, |name, number, unit| {
                let position = results.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
                    results.push((name.to_owned(), unit));
                    samples.push(Vec::new());
                    samples.len() - 1
                });
                samples[position].push(number);
            });
        }
        let samples = results.iter().zip(samples).filter(|(_, sample)| !sample.is_empty());
        samples.map(|((name, _), sample)| (name.clone(), Estimate::of(&sample, *confidence))).collect()
    }

    pub fn finish(self) -> Result<SweepMeans> {
        self.table.map_or(Ok(()), RunTable::finish).map(|()| self.sweep_means)
    }
}

/// The cells of each result's estimate: its mean and the two ends of its interval.
fn columns<'a>(
    prefixes: [&str; 3],
    results: &[(String, Unit)],
    estimate: impl Fn(&str) -> Option<&'a Estimate>,
) -> Values {
    let mut cells = Values::new();
    for (name, unit) in results {
        let Some(&Estimate { mean, low, high, .. }) = estimate(name) else { continue };
        for (prefix, number) in prefixes.into_iter().zip([Some(mean), low, high]) {
            cells.insert(format!("{prefix}.{name}"), number.map(|number| unit.value(number)).into());
        }
    }
    cells
}

/// A mean with its interval, and with how many of the runs it is of, unless that is all.
fn shown(estimate: &Estimate, unit: Unit, runs: usize) -> String {
    let mean = unit.text(estimate.mean, 6);
    let interval = estimate.high.map(|high| format!(" ± {}", unit.text(high - estimate.mean, 2))).unwrap_or_default();
    let share = if estimate.count < runs { format!(" ({} of {runs} runs)", estimate.count) } else { String::new() };
    format!("{mean}{interval}{share}")
}

fn describe(&Estimate { count, mean, low, high }: &Estimate, unit: Unit) -> Value {
    let [low, high] = [low, high].map(|end| end.map(|end| unit.value(end)));
    json!({"count": count, "mean": unit.value(mean), "low": low, "high": high})
}

impl SweepMeans {
    pub fn runs(&self) -> usize {
        self.points.iter().map(|point| point.runs).sum()
    }

    pub fn failed(&self) -> usize {
        self.points.iter().map(|point| point.failed).sum()
    }

    /// The fewest values that any mean is of.
    pub fn least_count(&self) -> Option<usize> {
        let counts = self.results.iter().flat_map(|(name, _)| self.points.iter().filter_map(|it| it.estimate(name)));
        counts.map(|estimate| estimate.count).min()
    }

    pub fn find_result(&self, name: &str) -> Result<&(String, Unit)> {
        let found = self.results.iter().find(|(known, _)| known == name);
        found.ok_or_else(|| unknown("numeric result", name, self.results.iter().map(|(name, _)| name.as_str())))
    }

    /// Keeps the results with these names, and those in groups of these names.
    pub fn keep_only(&mut self, names: &[String]) -> Result<()> {
        let mut kept = Vec::new();
        for name in names {
            let is_in_group = |known: &str| known.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'));
            let mut found: Vec<_> = self.results.iter().filter(|(known, _)| is_in_group(known)).collect();
            if found.is_empty() {
                found.push(self.find_result(name)?);
            }
            found.retain(|result| !kept.contains(*result));
            kept.extend(found.into_iter().cloned());
        }
        self.results = kept;
        Ok(())
    }

    pub fn print_json(&self, out: &mut Output) -> Result<()> {
        self.points.iter().try_for_each(|point| {
            let result = |(name, unit): &(String, Unit)| Some((name.clone(), describe(point.estimate(name)?, *unit)));
            let difference = |(name, unit): &(String, Unit)| {
                let difference = point.difference(name)?;
                let mut described = describe(difference, *unit);
                described["clear"] = difference.is_clear().into();
                Some((name.clone(), described))
            };
            let results: Values = self.results.iter().filter_map(result).collect();
            let mut line =
                json!({"params": point.params, "runs": point.runs, "failed": point.failed, "results": results});
            if let Some(comparison) = &point.comparison {
                line["baseline"] = comparison.baseline.clone().into();
                line["differences"] = self.results.iter().filter_map(difference).collect::<Values>().into();
            }
            out.json(&line)
        })
    }

    pub fn print(&self, out: &mut Output) -> Result<()> {
        let headings = self.results.iter().map(|(name, _)| format!("mean {name}"));
        let header = self.keys.iter().cloned().chain(["runs".into()]).chain(headings);
        let row = |means: &Means| -> Vec<String> {
            let runs = match means.failed {
                0 => means.runs.to_string(),
                failed => format!("{} ({failed} failed)", means.runs),
            };
            let results = self.results.iter().map(|(name, unit)| {
                means.estimate(name).map_or_else(|| "-".into(), |estimate| shown(estimate, *unit, means.runs))
            });
            means.params.values().map(brief).chain([runs]).chain(results).collect()
        };
        out.columns("", &[header.collect()].into_iter().chain(self.points.iter().map(row)).collect::<Vec<_>>())?;

        let compared: Vec<_> =
            self.points.iter().filter_map(|it| Some((&it.params, it.comparison.as_ref()?))).collect();
        compared.iter().try_for_each(|(params, comparison)| comparison.print(params, &self.results, out))?;
        if compared.is_empty() { Ok(()) } else { comparison::print_key(self.confidence, out) }
    }
}
