//! `analysis.json`: its outputs become results and metrics, and its plots charts.
//!
//! Nothing in it bears on the run. So, as in HASH, what cannot be read is left out with a warning and the rest goes on.

mod output;
mod plot;

use std::{collections::BTreeMap, sync::Arc};

use lockstep_runtime::{prelude::*, text};
use serde::Deserialize;
use serde_json::Value;

use self::output::Output;
use super::{fields::Fields, files::File, record::present};

/// A scene's own results, which an output of the same name must not replace.
const TAKEN_RESULTS: [&str; 2] = ["agents", "deliveries"];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Analysis {
    outputs: Option<Fields>,
    plots: Option<Vec<Value>>,
}

pub(super) fn declare(world: &mut Builder, file: &File) {
    let Analysis { outputs, plots } = read(file).unwrap_or_else(|cause| {
        tracing::warn!("{cause}; the run has none of its outputs and plots");
        Analysis::default()
    });
    let path = file.path.display();
    // For each name that a plot may use, the metrics that it stands for.
    let mut metrics = BTreeMap::<String, Vec<String>>::new();
    for (name, operations) in outputs.unwrap_or_default() {
        let parts = Output::parse(&name, &operations).unwrap_or_else(|cause| {
            tracing::warn!("{path}: the output {name:?} is left out: {cause}");
            Vec::new()
        });
        for output in parts {
            let own_name = output.name().to_owned();
            if own_name == "tick" || metrics.get(&own_name).is_some_and(|known| known.contains(&own_name)) {
                tracing::warn!("{path}: the output {own_name:?} is left out, as that name is taken; rename it");
                continue;
            }
            metrics.insert(own_name.clone(), vec![own_name.clone()]);
            if own_name != name {
                metrics.entry(name.clone()).or_default().push(own_name);
            }
            add(world, output);
        }
    }
    for (number, plot) in (1..).zip(plots.unwrap_or_default()) {
        match plot::chart(&plot, &metrics) {
            Ok(chart) => world.chart(chart),
            Err(cause) => tracing::warn!("{path}: plot {number} is left out: {cause}"),
        }
    }
}

fn read(file: &File) -> Result<Analysis> {
    let json = text::without_comments(&text::decode(&file.path, &file.bytes)?);
    if json.trim().is_empty() { Ok(Analysis::default()) } else { text::json(&file.path, json.as_bytes()) }
}

fn add(world: &mut Builder, output: Output) {
    let name = output.name().to_owned();
    let output = Arc::new(output);
    let measure = move |state: &State<'_>| output.measure(present(state).iter().map(|fields| &***fields));
    if !TAKEN_RESULTS.contains(&name.as_str()) {
        world.result(&name, measure.clone());
    }
    world.metric(&name, measure);
}
