//! What `train` prints at its end.

use lockstep_models::train::Test;
use lockstep_runtime::{Result, params::Values};
use serde_json::{Value, json};

use crate::{
    base::output::{Output, brief, digits},
    statistics::Estimate,
};

const CONFIDENCE: f64 = 0.95;

pub(super) fn print(mut figures: Values, test: Option<&Test>, as_json: bool, out: &mut Output) -> Result<()> {
    if as_json {
        figures.extend(test.into_iter().flat_map(test_as_json));
        return out.json(&figures);
    }
    out.columns("", &flatten(figures).iter().map(|(name, value)| [name.clone(), brief(value)]).collect::<Vec<_>>())?;
    let Some(test) = test else { return Ok(()) };
    writeln!(out, "\nThe best model on unseen seeds, with 95% intervals:")?;
    let mut rows = vec![["policy", "return", "acting at random", "episodes", "kept at step"].map(str::to_owned)];
    for ((name, _), policy) in test.models.0.iter().zip(&test.policies) {
        let [own, random] = [&policy.returns, &policy.random_returns].map(|sample| interval_as_text(sample));
        rows.push([name.clone(), own, random, policy.episodes.to_string(), policy.steps.to_string()]);
    }
    out.columns("  ", &rows)?;
    let rows: Vec<_> = results(test).map(|(name, sample)| [name.clone(), interval_as_text(&sample)]).collect();
    out.bytes(if rows.is_empty() { b"" } else { b"\n" })?;
    out.columns("  ", &rows)
}

/// Takes the parts of each figure apart, as `return.chasers`.
pub(super) fn flatten(figures: Values) -> Values {
    let parts = |(name, value): (String, Value)| match value {
        Value::Object(parts) => parts.into_iter().map(|(part, value)| (format!("{name}.{part}"), value)).collect(),
        _ => vec![(name, value)],
    };
    figures.into_iter().flat_map(parts).collect()
}

fn test_as_json(test: &Test) -> [(String, Value); 2] {
    let policies = test.models.0.iter().zip(&test.policies).map(|((name, _), policy)| {
        let [own, random] = [&policy.returns, &policy.random_returns].map(|sample| interval_as_json(sample));
        (name.clone(), json!({"return": own, "random": random, "episodes": policy.episodes, "steps": policy.steps}))
    });
    let results = results(test).map(|(name, sample)| (name.clone(), interval_as_json(&sample)));
    [("policies".into(), policies.collect()), ("results".into(), results.collect())]
}

/// Each of the world's results that is a number, with its value in each run.
fn results(test: &Test) -> impl Iterator<Item = (&String, Vec<f64>)> {
    let names = test.results.first().into_iter().flat_map(Values::keys);
    let sample = |name: &String| test.results.iter().filter_map(|run| run.get(name)?.as_f64()).collect::<Vec<_>>();
    names.map(move |name| (name, sample(name))).filter(|(_, sample)| !sample.is_empty())
}

fn estimate(sample: &[f64]) -> Option<Estimate> {
    (!sample.is_empty()).then(|| Estimate::of(sample, CONFIDENCE))
}

fn interval_as_json(sample: &[f64]) -> Value {
    json!(
        estimate(sample)
            .map(|Estimate { count, mean, low, high }| json!({"mean": mean, "low": low, "high": high, "runs": count}))
    )
}

fn interval_as_text(sample: &[f64]) -> String {
    match estimate(sample) {
        Some(Estimate { mean, high: Some(high), .. }) => format!("{} ± {}", digits(mean, 4), digits(high - mean, 2)),
        Some(Estimate { mean, .. }) => digits(mean, 4),
        None => "none".into(),
    }
}
