//! One plot.

use std::collections::BTreeMap;

use lockstep_runtime::{
    metrics::{Chart, ChartKind, ChartSeries},
    params::unknown,
    prelude::*,
};
use serde::Deserialize;
use serde_json::Value;

const KINDS: [(&str, ChartKind); 7] = [
    ("timeseries", ChartKind::Lines),
    ("line", ChartKind::Lines),
    ("area", ChartKind::Area),
    ("bar", ChartKind::Area),
    ("scatter", ChartKind::Scatter),
    ("box", ChartKind::Box),
    ("histogram", ChartKind::Histogram),
];

#[derive(Deserialize)]
struct Plot {
    title: Option<String>,
    #[serde(rename = "type")]
    kind: Option<String>,
    #[serde(default)]
    timeseries: Vec<Entry>,
    #[serde(default)]
    data: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "an entry is neither an output's name nor an object with x or y")]
enum Entry {
    Output(String),
    Axes { x: Option<String>, y: Option<String>, name: Option<String> },
}

/// `metrics` has the metrics that each output's name stands for.
pub(super) fn chart(plot: &Value, metrics: &BTreeMap<String, Vec<String>>) -> Result<Chart> {
    let Plot { title, kind, timeseries, data } = Plot::deserialize(plot).map_err(Error::input)?;
    let name = kind.as_deref().unwrap_or("timeseries");
    let known = KINDS.into_iter().find(|(known, _)| *known == name);
    let (_, kind) = known.ok_or_else(|| unknown("type", name, KINDS.map(|(name, _)| name)))?;
    let parts =
        |name: &str| metrics.get(name).ok_or_else(|| unknown("output", name, metrics.keys().map(String::as_str)));

    let mut chart = Chart::new(title.unwrap_or_default(), kind);
    for entry in timeseries.into_iter().chain(data) {
        let (output, against, label) = match entry {
            Entry::Output(output) => (output, None, None),
            Entry::Axes { x, y: Some(y), name } => (y, x.filter(|_| kind != ChartKind::Histogram), name),
            Entry::Axes { x: Some(x), name, .. } => (x, None, name),
            Entry::Axes { .. } => return Err(Error::input("an entry of its data has neither x nor y")),
        };
        let against = against.as_deref().map(parts).transpose()?;
        let own = parts(&output)?;
        for (place, metric) in own.iter().enumerate() {
            let series = label.iter().filter(|_| own.len() == 1).fold(ChartSeries::new(metric), ChartSeries::labelled);
            let against = against.and_then(|against| against.get(place).or(against.first()));
            chart = chart.with(against.into_iter().fold(series, ChartSeries::against));
        }
    }
    if chart.series.is_empty() {
        return Err(Error::input("it names no output; list some in timeseries or data"));
    }
    Ok(chart)
}
