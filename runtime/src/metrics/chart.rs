//! The charts that a world asks for.

use serde::{Deserialize, Serialize};

/// A chart of some metrics, for [`Builder::chart`](crate::Builder::chart).
///
/// ```
/// use lockstep_runtime::metrics::{Chart, ChartKind, ChartSeries};
///
/// let lines = Chart::new("Epidemic", ChartKind::Lines).with(ChartSeries::new("ill")).with(ChartSeries::new("immune"));
/// let cycle = Chart::new("Cycle", ChartKind::Scatter).with(ChartSeries::new("wolves").against("sheep"));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct Chart {
    /// Its heading.
    pub title: String,
    /// How its series are drawn.
    pub kind: ChartKind,
    /// What it shows.
    pub series: Vec<ChartSeries>,
}

/// How a [`Chart`] is drawn. A metric may be a number or a list of numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ChartKind {
    /// Filled, each on top of those before it.
    Area,
    /// A dot for each number.
    Scatter,
    /// The median of each tick's list, with bars from its lower to its upper quartile.
    Box,
    /// How often each value occurs: in the last list, or over all ticks.
    Histogram,
    /// A line through the numbers, or through the means of lists.
    #[serde(other)]
    Lines,
}

/// One metric in a [`Chart`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct ChartSeries {
    /// Its name in the legend.
    pub label: String,
    /// The metric's name.
    pub metric: String,
    /// The metric along x, in place of time. Of two lists, the last are paired item by item.
    pub against: Option<String>,
}

impl Chart {
    /// A chart with no series yet.
    pub fn new(title: impl Into<String>, kind: ChartKind) -> Self {
        Self { title: title.into(), kind, series: Vec::new() }
    }

    /// Adds a series.
    pub fn with(mut self, series: ChartSeries) -> Self {
        self.series.push(series);
        self
    }
}

impl ChartSeries {
    /// A metric over time, under its own name.
    pub fn new(metric: impl Into<String>) -> Self {
        let metric = metric.into();
        Self { label: metric.clone(), metric, against: None }
    }

    /// Gives it another name in the legend.
    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Draws it against another metric.
    pub fn against(self, metric: impl Into<String>) -> Self {
        Self { against: Some(metric.into()), ..self }
    }
}
