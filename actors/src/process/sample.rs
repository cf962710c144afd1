//! Percentiles and histograms, and means over time, in bounded memory.

use lockstep_runtime::state;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{statistics::Tally, stored::sortable};

/// Values share a bin if they agree in all but these last bits, which leaves 256 bins to each power of two.
const DROPPED_BITS: u32 = 44;

/// The count, mean, percentiles and histogram of some values.
///
/// Its memory depends on their range and not on their number. A percentile is within 0.4% of the true one, and exact
/// where no other value lies that close. All else is exact.
///
/// ```
/// let waits: lockstep_actors::process::Sample = [0.0, 0.0, 3.0, 5.0, 12.0].into_iter().collect();
/// assert_eq!([waits.mean(), waits.percentile(50.0), waits.percentile(90.0)], [Some(4.0), Some(3.0), Some(12.0)]);
/// assert_eq!(waits.share_within(5.0), Some(0.8));
/// assert_eq!(waits.histogram(&[0.0, 10.0]), [2, 2, 1]);
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Sorted", into = "Sorted")]
pub struct Sample {
    tally: Tally,
    bins: FxHashMap<u32, Bin>,
}

/// How many values, the least and the greatest.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Bin(u64, f64, f64);

#[derive(Serialize, Deserialize)]
struct Sorted {
    tally: Tally,
    bins: Vec<Bin>,
}

impl Sample {
    /// Adds a value.
    #[inline]
    pub fn add(&mut self, value: f64) {
        self.tally.add(value);
        self.add_bin(Bin(1, value, value));
    }

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.tally.count()
    }

    /// Their mean, if there are any.
    pub fn mean(&self) -> Option<f64> {
        self.tally.mean()
    }

    /// Their sample standard deviation, if there are two or more.
    pub fn deviation(&self) -> Option<f64> {
        self.tally.deviation()
    }

    /// The least and the greatest, if there are any.
    pub fn range(&self) -> Option<[f64; 2]> {
        self.tally.range()
    }

    /// The least value that `percent` in a hundred do not exceed, if there are any and `percent` is from 0 to 100.
    pub fn percentile(&self, percent: f64) -> Option<f64> {
        self.percentiles([percent])[0]
    }

    pub(super) fn percentiles<const N: usize>(&self, percents: [f64; N]) -> [Option<f64>; N] {
        let bins = self.sorted_bins();
        percents.map(|percent| {
            let mut rank = (percent * self.count() as f64 / 100.0).ceil().max(1.0) as u64;
            for &Bin(count, least, most) in bins.iter().filter(|_| (0.0..=100.0).contains(&percent)) {
                if rank <= count {
                    return Some(least + (most - least) * (rank - 1) as f64 / (count - 1).max(1) as f64);
                }
                rank -= count;
            }
            None
        })
    }

    /// The share that is at most `limit`, such as the calls answered within 20 seconds.
    pub fn share_within(&self, limit: f64) -> Option<f64> {
        (self.count() > 0).then(|| self.count_within(limit) as f64 / self.count() as f64)
    }

    /// For each of some rising limits, how many are at most that and above the one before; and last, how many are left.
    pub fn histogram(&self, limits: &[f64]) -> Vec<u64> {
        let totals = limits.iter().map(|&limit| self.count_within(limit)).chain([self.count()]);
        totals.scan(0, |before, total| Some(total.saturating_sub(std::mem::replace(before, total)))).collect()
    }

    /// A bin that the limit divides is taken to be evenly filled.
    fn count_within(&self, limit: f64) -> u64 {
        let within = |&Bin(count, least, most): &Bin| match limit {
            _ if limit >= most => count,
            _ if limit >= least => 1 + ((count - 1) as f64 * (limit - least) / (most - least)) as u64,
            _ => 0,
        };
        self.bins.values().map(within).sum()
    }

    /// Ten bins of one width from 0, or the least value if that is below, to the greatest: their upper limits and counts.
    pub(super) fn even_histogram(&self) -> Vec<(f64, u64)> {
        const BINS: u32 = 10;
        let Some([least, most]) = self.range() else { return Vec::new() };
        let from = least.min(0.0);
        let inner = (1..BINS).map(|bin| from + (most - from) * f64::from(bin) / f64::from(BINS));
        let mut limits: Vec<f64> = inner.chain([most]).collect();
        limits.dedup();
        limits.iter().copied().zip(self.histogram(&limits)).collect()
    }

    pub(super) fn add_zeros(&mut self, count: u64) {
        if count > 0 {
            self.tally.merge(&Tally::of_zeros(count));
            self.add_bin(Bin(count, 0.0, 0.0));
        }
    }

    pub(super) fn merged<'a>(samples: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        for sample in samples {
            all.tally.merge(&sample.tally);
            sample.bins.values().for_each(|&bin| all.add_bin(bin));
        }
        all
    }

    #[inline]
    fn add_bin(&mut self, Bin(count, least, most): Bin) {
        let bin = self.bins.entry((sortable(least) >> DROPPED_BITS) as u32).or_insert(Bin(0, least, most));
        *bin = Bin(bin.0 + count, bin.1.min(least), bin.2.max(most));
    }

    fn sorted_bins(&self) -> Vec<Bin> {
        let mut bins: Vec<Bin> = self.bins.values().copied().collect();
        bins.sort_unstable_by(|one, other| one.1.total_cmp(&other.1));
        bins
    }
}

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut sample = Self::default();
        values.into_iter().for_each(|value| sample.add(value));
        sample
    }
}

#[doc(hidden)]
impl From<Sample> for Sorted {
    fn from(sample: Sample) -> Self {
        Self { tally: sample.tally, bins: sample.sorted_bins() }
    }
}

#[doc(hidden)]
impl From<Sorted> for Sample {
    fn from(sorted: Sorted) -> Self {
        let mut sample = Self { tally: sorted.tally, bins: FxHashMap::default() };
        sorted.bins.into_iter().for_each(|bin| sample.add_bin(bin));
        sample
    }
}

/// A real number over time, of which only what follows the warm-up counts.
///
/// Its time is that since the warm-up's end, which is 0 throughout the warm-up.
#[state]
#[derive(Clone, Copy, Debug)]
pub(super) struct TimeAverage {
    value: f64,
    since: u64,
    area: f64,
    peak: Option<f64>,
}

impl TimeAverage {
    pub fn new(value: f64) -> Self {
        Self { value, since: 0, area: 0.0, peak: None }
    }

    #[inline]
    pub fn value(&self) -> f64 {
        self.value
    }

    #[inline]
    pub fn set(&mut self, time: u64, value: f64) {
        if time > self.since {
            self.area = self.area(time);
            self.peak = Some(self.peak());
            self.since = time;
        }
        self.value = value;
    }

    #[inline]
    pub fn add(&mut self, time: u64, change: f64) {
        self.set(time, self.value + change);
    }

    #[inline]
    pub fn area(&self, time: u64) -> f64 {
        self.area + self.value * (time - self.since) as i64 as f64
    }

    pub fn mean(&self, time: u64) -> Option<f64> {
        (time > 0).then(|| self.area(time) / time as f64)
    }

    /// The most that it has been for any length of time, or is now.
    #[inline]
    pub fn peak(&self) -> f64 {
        self.peak.map_or(self.value, |peak| peak.max(self.value))
    }
}
