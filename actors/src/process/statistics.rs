//! Running figures, in constant memory.

use lockstep_runtime::state;

/// The count, mean, spread and range of some values.
#[state]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    count: u64,
    /// The sums are of the distances from this, so that large values with a small spread lose no digits.
    first: f64,
    sum: f64,
    squares: f64,
    least: f64,
    most: f64,
}

impl Tally {
    /// Adds a value.
    #[inline]
    pub fn add(&mut self, value: f64) {
        if self.count == 0 {
            *self = Self { first: value, least: value, most: value, ..*self };
        }
        let distance = value - self.first;
        self.count += 1;
        self.sum += distance;
        self.squares += distance * distance;
        self.least = self.least.min(value);
        self.most = self.most.max(value);
    }

    pub(super) fn of_zeros(count: u64) -> Self {
        Self { count, ..Self::default() }
    }

    /// Adds all values of another.
    pub(super) fn merge(&mut self, other: &Self) {
        if self.count == 0 {
            *self = *other;
        } else if other.count > 0 {
            let shift = other.first - self.first;
            let count = other.count as f64;
            self.count += other.count;
            self.sum += other.sum + count * shift;
            self.squares += other.squares + 2.0 * shift * other.sum + count * shift * shift;
            self.least = self.least.min(other.least);
            self.most = self.most.max(other.most);
        }
    }

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their mean, if there are any.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.first + self.sum / self.count as f64)
    }

    /// Their sample standard deviation, if there are two or more.
    pub fn deviation(&self) -> Option<f64> {
        let count = self.count as f64;
        (self.count > 1).then(|| ((self.squares - self.sum * self.sum / count).max(0.0) / (count - 1.0)).sqrt())
    }

    /// The least and the greatest, if there are any.
    pub fn range(&self) -> Option<[f64; 2]> {
        (self.count > 0).then_some([self.least, self.most])
    }
}

/// A count that changes over time, such as the length of a queue. It is 0 from tick 0 until it is set.
#[state]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Level {
    value: usize,
    since: u64,
    area: f64,
    peak: usize,
}

impl Level {
    /// Sets it from `tick` on.
    #[inline]
    pub fn set(&mut self, tick: u64, value: usize) {
        *self = Self { value, since: tick, area: self.area_until(tick), peak: self.peak.max(value) };
    }

    #[inline]
    fn area_until(&self, tick: u64) -> f64 {
        self.area + self.value as i64 as f64 * tick.saturating_sub(self.since) as i64 as f64
    }

    /// What it is now.
    pub fn value(&self) -> usize {
        self.value
    }

    /// Its mean up to `tick`, weighted by time.
    pub fn mean(&self, tick: u64) -> f64 {
        self.area_until(tick) / tick.max(1) as f64
    }

    /// The most that it has been.
    pub fn peak(&self) -> usize {
        self.peak
    }
}
