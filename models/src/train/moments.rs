//! The running mean and deviation of each column of some rows.

use lockstep_runtime::state;

#[state]
#[derive(Clone, PartialEq)]
pub(super) struct Moments {
    count: f64,
    means: Vec<f64>,
    /// The sums of squared differences from the mean, as in Welford's method.
    squares: Vec<f64>,
}

impl Moments {
    pub fn new(columns: usize) -> Self {
        Self { count: 0.0, means: vec![0.0; columns], squares: vec![0.0; columns] }
    }

    /// Of one column.
    pub fn of(values: &[f32]) -> Self {
        let mut moments = Self::new(1);
        moments.add(values);
        moments
    }

    /// Takes rows that follow each other.
    pub fn add(&mut self, rows: &[f32]) {
        for row in rows.chunks(self.means.len().max(1)) {
            self.count += 1.0;
            let share = self.count.recip();
            for ((mean, square), &value) in self.means.iter_mut().zip(&mut self.squares).zip(row) {
                let offset = f64::from(value) - *mean;
                *mean += offset * share;
                *square += offset * (f64::from(value) - *mean);
            }
        }
    }

    pub fn mean(&self, column: usize) -> f32 {
        self.means[column] as f32
    }

    pub fn deviation(&self, column: usize) -> f32 {
        (self.squares[column] / self.count.max(1.0)).sqrt() as f32
    }

    /// What makes the deviation 1. A column that has varied by no more than rounding is left as it is.
    pub fn scale(&self, column: usize) -> f32 {
        let deviation = self.deviation(column);
        if deviation > (f32::EPSILON * self.mean(column).abs()).max(1e-30) { deviation.recip() } else { 1.0 }
    }

    /// A value of the only column, in deviations from the mean.
    pub fn standard(&self) -> impl Fn(&f32) -> f32 + use<> {
        let mean = self.mean(0);
        let scale = self.scale(0);
        move |value| (value - mean) * scale
    }
}
