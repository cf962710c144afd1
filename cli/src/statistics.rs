//! Means and their confidence intervals.

use std::f64::consts::FRAC_PI_2;

use crate::plot::Series;

/// The mean of a sample, and what can be said of the true mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    pub count: usize,
    pub mean: f64,
    /// The ends of Student's confidence interval, which takes two values or more, all of them finite.
    pub low: Option<f64>,
    pub high: Option<f64>,
}

impl Estimate {
    /// `sample` must not be empty.
    pub fn of(sample: &[f64], confidence: f64) -> Self {
        let count = sample.len();
        if sample.iter().any(|value| !value.is_finite()) {
            let mean = sample.iter().filter(|value| !value.is_finite()).sum();
            return Self { count, mean, low: None, high: None };
        }
        // Measuring from the first value keeps the mean of equal values exact.
        let mean = sample[0] + sample.iter().map(|value| value - sample[0]).sum::<f64>() / count as f64;
        let half_width = (count > 1).then(|| {
            let variance = sample.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1) as f64;
            student_quantile(confidence, count - 1) * (variance / count as f64).sqrt()
        });
        Self {
            count,
            mean,
            low: half_width.map(|half_width| mean - half_width),
            high: half_width.map(|half_width| mean + half_width),
        }
    }

    /// Whether its interval leaves out 0.
    pub fn is_clear(&self) -> bool {
        self.low.zip(self.high).is_some_and(|(low, high)| low > 0.0 || high < 0.0)
    }

    pub fn draw(&self, x: f64, series: &mut Series) {
        match self.low.zip(self.high) {
            Some((low, high)) => series.push_with_interval(x, self.mean, low, high),
            None => series.push(x, self.mean),
        }
    }
}

/// The t within plus or minus which Student's distribution has the given probability.
fn student_quantile(probability: f64, freedom: usize) -> f64 {
    let mut low = 0.0;
    let mut high = FRAC_PI_2;
    for _ in 0..60 {
        let middle = f64::midpoint(low, high);
        *if probability_within(middle, freedom) < probability { &mut low } else { &mut high } = middle;
    }
    low.tan() * (freedom as f64).sqrt()
}

/// The probability within t = tan(`angle`) √`freedom`. Whole degrees of freedom make it a finite series in the cosine.
fn probability_within(angle: f64, freedom: usize) -> f64 {
    let (sine, cosine) = angle.sin_cos();
    let is_odd = freedom % 2 == 1;
    let mut sum = 0.0;
    let mut term = if is_odd { cosine } else { 1.0 };
    for power in (freedom % 2..freedom - 1).step_by(2) {
        sum += term;
        term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd { (angle + sine * sum) / FRAC_PI_2 } else { sine * sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_published_tables() {
        let table = [(1, 12.7062), (2, 4.3027), (3, 3.1824), (4, 2.7764), (9, 2.2622), (30, 2.0423), (1000, 1.9623)];
        for (freedom, expected) in table {
            assert!((student_quantile(0.95, freedom) - expected).abs() < 1e-4, "{freedom}");
        }
        assert!((student_quantile(0.99, 5) - 4.0321).abs() < 1e-4);
    }

    #[test]
    fn a_value_that_is_not_finite_decides_the_mean() {
        let infinite = Estimate::of(&[f64::INFINITY, 1.0, f64::INFINITY], 0.95);
        assert_eq!(infinite, Estimate { count: 3, mean: f64::INFINITY, low: None, high: None });
        assert!(Estimate::of(&[f64::INFINITY, f64::NEG_INFINITY], 0.95).mean.is_nan());
        assert!(Estimate::of(&[1.0, f64::NAN], 0.95).mean.is_nan());
    }

    #[test]
    fn an_interval_needs_two_values_and_is_empty_for_equal_ones() {
        assert_eq!(Estimate::of(&[0.1], 0.95), Estimate { count: 1, mean: 0.1, low: None, high: None });
        assert_eq!(Estimate::of(&[0.1; 3], 0.95), Estimate { count: 3, mean: 0.1, low: Some(0.1), high: Some(0.1) });
        let estimate = Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0], 0.95);
        assert!(estimate.mean == 3.0 && (estimate.high.unwrap() - 4.9632).abs() < 1e-4, "{estimate:?}");
    }
}
