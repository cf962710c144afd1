//! `--baseline`: the differences between two points, seed by seed.

use std::collections::HashMap;

use lockstep_runtime::{Result, params::Values};

use super::{
    pool::Outcome,
    statistics::Estimate,
    subject::settings,
    table::visit_numbers,
    unit::{Unit, percent},
};
use crate::base::output::{Output, cut};

/// A point beside its baseline.
pub(super) struct Comparison {
    /// The baseline's values of the parameters that vary.
    pub baseline: Values,
    /// The point's results less the baseline's, over the seeds for which both have one.
    pub differences: Vec<(String, Estimate)>,
}

impl Comparison {
    /// Both lists of runs are in the order of their seeds.
    pub fn new(
        runs: &[(u64, Outcome)],
        (baseline, baseline_runs): (Values, &[(u64, Outcome)]),
        results: &[(String, Unit)],
        confidence: f64,
    ) -> Self {
        let mut samples: HashMap<String, Vec<f64>> = HashMap::new();
        for (seed, outcome) in runs {
            let Ok(place) = baseline_runs.binary_search_by_key(seed, |&(seed, _)| seed) else { continue };
            let (Ok(run), Ok(baseline_run)) = (outcome, &baseline_runs[place].1) else { continue };
            let mut before = HashMap::new();
            visit_numbers(baseline_run, |name, number, _| {
                before.insert(name.to_owned(), number);
            });
            visit_numbers(run, |name, number, _| {
                if let Some((name, before)) = before.remove_entry(name) {
                    samples.entry(name).or_default().push(number - before);
                }
            });
        }
        let estimate = |(name, _): &(String, Unit)| Some((name.clone(), Estimate::of(samples.get(name)?, confidence)));
        Self { baseline, differences: results.iter().filter_map(estimate).collect() }
    }

    pub fn difference(&self, result: &str) -> Option<&Estimate> {
        self.differences.iter().find(|(name, _)| name == result).map(|(_, difference)| difference)
    }

    /// Says in words how these results differ at the point with `params`.
    pub fn print(&self, params: &Values, results: &[(String, Unit)], out: &mut Output) -> Result<()> {
        writeln!(out, "\n{} against {}:", settings(params), settings(&self.baseline))?;
        let row = |(name, unit): &(String, Unit)| {
            let difference = self.difference(name)?;
            let sign = if difference.mean > 0.0 { "+" } else { "" };
            let mean = format!("{sign}{}", unit.text(difference.mean, 3));
            let interval = difference.low.zip(difference.high);
            let interval = interval.map(|(low, high)| format!("({} to {})", unit.text(low, 3), unit.text(high, 3)));
            Some([cut(name), mean, interval.unwrap_or_default(), verdict(difference).to_owned()])
        };
        let rows: Vec<_> = results.iter().filter_map(row).collect();
        if rows.is_empty() { writeln!(out, "  no seed gave both a result") } else { out.columns("  ", &rows) }
    }
}

fn verdict(difference: &Estimate) -> &'static str {
    match (difference.low, difference.high) {
        (Some(low), _) if low > 0.0 => "clearly higher",
        (_, Some(high)) if high < 0.0 => "clearly lower",
        (Some(0.0), Some(0.0)) => "the same on every seed",
        (Some(_), _) => "no clear difference",
        _ if difference.mean.is_finite() => "one seed cannot tell",
        _ => "not finite",
    }
}

/// What "clearly" means.
pub(super) fn print_key(confidence: f64, out: &mut Output) -> Result<()> {
    writeln!(
        out,
        "\nRuns are paired by seed. A difference is clear if its {} interval leaves out 0, which chance alone does for \
         {} of those that are truly 0.",
        percent(confidence),
        percent(1.0 - confidence)
    )
}

#[cfg(test)]
mod tests {
    use lockstep_runtime::Error;
    use serde_json::json;

    use super::*;

    fn run(seed: u64, results: serde_json::Value) -> (u64, Outcome) {
        let summary = json!({
            "world": "w", "seed": seed, "ticks": 1, "actors": 1, "messages": 0, "digest": "", "seconds": 0.0,
            "results": results,
        });
        (seed, Ok(serde_json::from_value(summary).unwrap()))
    }

    #[test]
    fn a_seed_that_either_side_lacks_is_left_out() {
        let wait = |seed, wait: Option<f64>| run(seed, json!({"wait": wait}));
        let point = [wait(0, Some(5.0)), wait(1, Some(101.0)), wait(2, None), wait(3, Some(9.0)), wait(4, Some(31.0))];
        let baseline = [(0, Err(Error::from("lost"))), wait(1, Some(100.0)), wait(2, Some(7.0)), wait(4, Some(30.0))];
        let comparison = Comparison::new(&point, (Values::new(), &baseline), &[("wait".into(), Unit::Plain)], 0.95);
        let difference = comparison.difference("wait").unwrap();
        assert_eq!(*difference, Estimate { count: 2, mean: 1.0, low: Some(1.0), high: Some(1.0) });
        assert_eq!(verdict(difference), "clearly higher");
    }
}
