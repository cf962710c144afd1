//! An axis with round marks. Plotters' own does not cope with spans that are empty, tiny or huge.

use std::ops::Range;

use lockstep_runtime::time::{Duration, Units};
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::{
    marks::{self, Mark},
    panel::Scale,
};

/// Values beyond this are drawn at the edge, so that no difference overflows.
const LARGEST: f64 = 1e300;
const MOST_CATEGORY_MARKS: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    low: f64,
    high: f64,
    step: f64,
    categories: Vec<String>,
    /// In place of the multiples of `step`.
    times: Option<Vec<Mark>>,
}

impl Axis {
    /// An axis that shows all of `values`, with a margin.
    pub fn around(values: impl Iterator<Item = f64>) -> Self {
        let mut low = LARGEST;
        let mut high = -LARGEST;
        let mut all_whole = true;
        for value in values.map(|value| value.clamp(-LARGEST, LARGEST)) {
            low = low.min(value);
            high = high.max(value);
            all_whole &= value.fract() == 0.0;
        }
        if low > high {
            low = 0.0;
            high = 1.0;
        }
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            span if span > size * 1e-12 && span > 1.0 / LARGEST => span * 0.04,
            _ if all_whole || size < 1.0 / LARGEST => (size * 0.1).max(1.0),
            _ => size * 0.1,
        };
        let low = low - margin;
        let high = high + margin;
        let least_step = (high - low) / 7.0;
        let unit = 10f64.powf(least_step.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|times| times * unit >= least_step).unwrap_or(10.0) * unit;
        Self { low, high, step: if all_whole { step.max(1.0) } else { step }, categories: Vec::new(), times: None }
    }

    /// Marks round times, if that is what the values stand for.
    pub fn on(self, scale: &Scale) -> Self {
        let times = match scale {
            Scale::Plain => None,
            Scale::Seconds => marks::durations(self.low..=self.high, 1.seconds(), Duration::ZERO),
            Scale::Ticks(calendar) => marks::ticks(self.low..=self.high, calendar),
        };
        Self { times, ..self }
    }

    pub fn of_categories(categories: Vec<String>) -> Self {
        let step = categories.len().div_ceil(MOST_CATEGORY_MARKS) as f64;
        Self { low: -0.5, high: categories.len() as f64 - 0.5, step, categories, times: None }
    }

    pub fn marks(&self) -> Vec<f64> {
        if let Some(times) = &self.times {
            return times.iter().map(|&(place, _)| place).collect();
        }
        let first = (self.low / self.step).ceil() as i64;
        let last = (self.high / self.step).floor() as i64;
        (first..=last).map(|times| times as f64 * self.step).collect()
    }

    pub fn label(&self, mark: f64) -> String {
        if let Some((_, time)) = self.times.iter().flatten().find(|&&(place, _)| place == mark) {
            return time.clone();
        }
        if !self.categories.is_empty() {
            return self.categories.get(mark as usize).cloned().unwrap_or_default();
        }
        let magnitude = |value: f64| (value.abs().log10() + 1e-9).floor();
        if mark == 0.0 {
            "0".into()
        } else if (1e-5..1e7).contains(&self.step) {
            format!("{mark:.*}", -magnitude(self.step).min(0.0) as usize)
        } else {
            format!("{mark:.*e}", (magnitude(mark) - magnitude(self.step)) as usize)
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let share = (value.clamp(self.low, self.high) - self.low) / (self.high - self.low);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.marks()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, mark: &f64) -> String {
        self.label(*mark)
    }
}
