//! Finding the points within a radius, without allocating.

use super::{
    geometry::{Metric, Space, shorter},
    index::{Block, Index, LANES},
};

/// How many hits are gathered at a time.
const BATCH: usize = 60;

/// For each set of lanes, those lanes first, and how many they are.
const PICKS: [([u32; LANES], usize); 1 << LANES] = {
    let mut picks = [([0; LANES], 0); 1 << LANES];
    let mut step = 0;
    while step < LANES << LANES {
        let set = step / LANES;
        let lane = step % LANES;
        if set >> lane & 1 == 1 {
            picks[set].0[picks[set].1] = lane as u32;
            picks[set].1 += 1;
        }
        step += 1;
    }
    picks
};

/// The distance test.
#[derive(Clone, Copy)]
struct Ball<const D: usize> {
    centre: [f64; D],
    periods: [f64; D],
    /// Whether it reaches over the end of a wrapping axis.
    wraps: bool,
    metric: Metric,
    size: f64,
}

impl<const D: usize> Ball<D> {
    #[inline(always)]
    fn offset(&self, point: [f64; D]) -> [f64; D] {
        let straight = std::array::from_fn(|axis| point[axis] - self.centre[axis]);
        if self.wraps { std::array::from_fn(|axis| shorter(straight[axis], self.periods[axis])) } else { straight }
    }

    /// A bit for each lane that is inside.
    #[inline(always)]
    fn test(&self, Block(block): &Block<D>) -> usize {
        let size = |lane: usize| self.metric.size(self.offset(std::array::from_fn(|axis| block[axis][lane])));
        (0..LANES).map(|lane| usize::from(size(lane) <= self.size) << lane).sum()
    }

    /// The same operations in the same order for each lane, so the same bits.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    #[inline]
    fn test_avx2(&self, Block(block): &Block<D>) -> usize {
        use std::arch::x86_64::*;
        let mut size = _mm256_setzero_pd();
        for (axis, &[a, b, c, d]) in block.iter().enumerate() {
            let mut along = _mm256_sub_pd(_mm256_setr_pd(a, b, c, d), _mm256_set1_pd(self.centre[axis]));
            if self.wraps {
                let period = _mm256_set1_pd(self.periods[axis]);
                let half = self.periods[axis] / 2.0;
                let over = _mm256_and_pd(_mm256_cmp_pd::<_CMP_GT_OQ>(along, _mm256_set1_pd(half)), period);
                let under = _mm256_and_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(along, _mm256_set1_pd(-half)), period);
                along = _mm256_add_pd(_mm256_sub_pd(along, over), under);
            }
            let magnitude = _mm256_andnot_pd(_mm256_set1_pd(-0.0), along);
            size = match self.metric {
                Metric::Euclidean => _mm256_add_pd(size, _mm256_mul_pd(along, along)),
                Metric::Manhattan => _mm256_add_pd(size, magnitude),
                Metric::Chebyshev => _mm256_max_pd(size, magnitude),
            };
        }
        _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(size, _mm256_set1_pd(self.size))) as usize
    }
}

/// The cells that a ball touches, and how far the search of them has come.
struct Sweep<const D: usize> {
    first: [u32; D],
    counts: [u32; D],
    /// The next row, by its steps from `first`. On the first axis: whether its second piece is next.
    next: [u32; D],
    /// What is left of the current piece.
    entries: (usize, usize),
    hits: [u32; BATCH + LANES],
}

impl<const D: usize> Sweep<D> {
    #[inline(always)]
    fn is_over(&self) -> bool {
        self.next[D - 1] == self.counts[D - 1] && self.entries.0 >= self.entries.1
    }

    /// A row is one stretch of entries, or two if it runs over the table's end.
    #[inline(always)]
    fn next_piece(&mut self, index: &Index<D>) -> (usize, usize) {
        let along = |axis: usize| (self.first[axis] + self.next[axis]) & index.scales[axis].mask();
        let row = (1..D).rev().fold(0, |row, axis| row << index.scales[axis].bits | along(axis));
        let row = row << index.scales[0].bits;
        let across = index.scales[0].mask() + 1;
        let end = self.first[0] + self.counts[0];
        let (from, to) = if self.next[0] == 0 { (self.first[0], end.min(across)) } else { (0, end - across) };
        if self.next[0] == 0 && end > across {
            self.next[0] = 1;
        } else {
            (self.next[0], self.next[1]) = (0, self.next[1] + 1);
            if D == 3 && self.next[1] == self.counts[1] {
                (self.next[1], self.next[D - 1]) = (0, self.next[D - 1] + 1);
            }
        }
        (index.starts[(row + from) as usize] as usize, index.starts[(row + to) as usize] as usize)
    }

    #[inline(always)]
    fn gather(&mut self, index: &Index<D>, test: impl Fn(&Block<D>) -> usize) -> usize {
        let mut found = 0;
        let (mut from, mut to) = self.entries;
        loop {
            while from < to && found <= BATCH {
                let base = from / LANES * LANES;
                let wanted = (!0 << (from - base)) & ((1 << (to - base).min(LANES)) - 1);
                let (lanes, count) = PICKS[test(&index.blocks[base / LANES]) & wanted & ((1 << LANES) - 1)];
                self.hits[found..found + LANES].copy_from_slice(&lanes.map(|lane| base as u32 + lane));
                (found, from) = (found + count, base + LANES);
            }
            if found > BATCH || self.next[D - 1] == self.counts[D - 1] {
                self.entries = (from, to);
                return found;
            }
            (from, to) = self.next_piece(index);
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn gather_avx2(&mut self, index: &Index<D>, ball: &Ball<D>) -> usize {
        // Constants let the compiler take the choices out of the loop for the usual case.
        match *ball {
            ball @ Ball { metric: Metric::Euclidean, wraps: false, .. } => {
                self.gather(index, |block| Ball { metric: Metric::Euclidean, wraps: false, ..ball }.test_avx2(block))
            }
            ball => self.gather(index, |block| ball.test_avx2(block)),
        }
    }

    #[inline(never)]
    fn refill(&mut self, index: &Index<D>, ball: &Ball<D>) -> usize {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the function needs AVX2 alone, which this processor was just found to have.
            return unsafe { self.gather_avx2(index, ball) };
        }
        self.gather(index, |block| ball.test(block))
    }
}

/// A slot and an offset.
pub(super) type Hit<const D: usize> = (usize, [f64; D]);

/// Each point within a radius, by cell and then by slot.
pub(super) struct Search<'a, const D: usize> {
    index: &'a Index<D>,
    ball: Ball<D>,
    sweep: Sweep<D>,
    skipped: u32,
    unread: std::ops::Range<usize>,
}

impl<'a, const D: usize> Search<'a, D> {
    /// `centre` must be inside the space.
    #[inline(always)]
    pub fn new(index: &'a Index<D>, space: &Space<D>, centre: [f64; D], radius: f64, skipped: Option<u32>) -> Self {
        let mut first = [0; D];
        let mut counts = [0; D];
        let mut wraps = false;
        for (axis, (scale, ends)) in index.scales.iter().zip(&space.axes).enumerate() {
            // A point on the very rim must not be lost to rounding in the choice of cells.
            let reach =
                radius.max(0.0) + 1e-12 * (radius + centre[axis].abs() + ends.low.abs() + ends.high.abs()).abs();
            let (low, high) = (centre[axis] - reach, centre[axis] + reach);
            wraps |= ends.period().is_finite() & ((low < ends.low) | (high >= ends.high));
            let (low, high) = (scale.cell(low), scale.cell(high));
            let is_whole = high.abs_diff(low) >= u64::from(scale.mask()) || reach.is_infinite();
            first[axis] = if is_whole { 0 } else { low as u32 & scale.mask() };
            counts[axis] = if is_whole { scale.mask() + 1 } else { high.abs_diff(low) as u32 + 1 };
        }
        let periods = space.axes.map(|axis| axis.period());
        let metric = space.metric;
        Self {
            index,
            ball: Ball { centre, periods, wraps, metric, size: metric.size_at(radius) },
            sweep: Sweep { first, counts, next: [0; D], entries: (0, 0), hits: [0; BATCH + LANES] },
            skipped: skipped.unwrap_or(u32::MAX),
            unread: 0..0,
        }
    }
}

impl<const D: usize> Iterator for Search<'_, D> {
    type Item = Hit<D>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(hit) = self.unread.next() {
                let entry = self.sweep.hits[hit] as usize;
                let slot = self.index.slots[entry];
                if slot != self.skipped {
                    return Some((slot as usize, self.ball.offset(self.index.point(entry))));
                }
            } else if self.sweep.is_over() {
                return None;
            } else {
                self.unread = 0..self.sweep.refill(self.index, &self.ball);
            }
        }
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::Random;

    #[test]
    fn the_vector_test_agrees_with_the_scalar_one_on_the_rim() {
        assert!(is_x86_feature_detected!("avx2"), "this test needs a processor with AVX2");
        let state = Cell::new(1);
        let rng = Random(&state);
        for metric in [Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev].repeat(3000) {
            let block = Block([[(); LANES]; 3].map(|lanes| lanes.map(|()| rng.range(0.0..7.0))));
            let centre = [(); 3].map(|()| rng.range(0.0..7.0));
            let periods = [7.0, f64::INFINITY, 7.0];
            let mut ball = Ball { centre, periods, wraps: rng.chance(0.5), metric, size: 0.0 };
            let rim = metric.size(ball.offset(block.0.map(|lanes| lanes[0])));
            for (size, is_inside) in [(rim, 1), (rim.next_down(), 0)] {
                ball.size = size;
                // SAFETY: checked above.
                assert_eq!(unsafe { ball.test_avx2(&block) }, ball.test(&block));
                assert_eq!(ball.test(&block) & 1, is_inside);
            }
        }
    }
}
