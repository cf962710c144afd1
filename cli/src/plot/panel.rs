//! One chart of a plot.

use lockstep_runtime::time::Calendar;

use super::series::Series;

/// What the numbers along an axis stand for.
#[derive(Clone, Debug)]
pub(crate) enum Scale {
    Plain,
    Seconds,
    Ticks(Calendar),
}

/// A pair of axes and the series on them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Panel {
    pub(super) x_label: String,
    pub(super) y_label: String,
    pub(super) x_scale: Scale,
    pub(super) y_scale: Scale,
    pub(super) categories: Vec<String>,
    pub(super) series: Vec<Series>,
}

impl Panel {
    /// A panel with no series yet.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self {
            x_label: x_label.into(),
            y_label: y_label.into(),
            x_scale: Scale::Plain,
            y_scale: Scale::Plain,
            categories: Vec::new(),
            series: Vec::new(),
        }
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

    pub(crate) fn x_scale(self, x_scale: Scale) -> Self {
        Self { x_scale, ..self }
    }

    pub(crate) fn y_scale(self, y_scale: Scale) -> Self {
        Self { y_scale, ..self }
    }
}
