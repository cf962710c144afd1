//! One chart of a plot.

use super::series::Series;

/// A pair of axes and the series on them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Panel {
    pub(super) x_label: String,
    pub(super) y_label: String,
    pub(super) categories: Vec<String>,
    pub(super) series: Vec<Series>,
}

impl Panel {
    /// A panel with no series yet.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self { x_label: x_label.into(), y_label: y_label.into(), categories: Vec::new(), series: Vec::new() }
    }

    /// Adds a series. Several get a legend.
    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Labels x = 0, 1, 2 and so on with words.
    pub fn categories(self, categories: Vec<String>) -> Self {
        Self { categories, ..self }
    }
}
