//! Random streams, all derived from the run's seed.

use std::{cell::Cell, convert::Infallible};

use rand::{
    RngExt, TryRng,
    distr::{
        Distribution,
        uniform::{SampleRange, SampleUniform},
    },
};

const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

/// SplitMix64's finaliser: a bijection in which every input bit reaches every output bit.
#[inline]
pub(crate) fn scramble(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ (word >> 31)
}

/// A hash of a few words, in order. It derives ids, streams and lottery tickets, so it must never change.
#[inline]
pub(crate) fn hash_words<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(0, |hash, word| scramble(hash ^ word).wrapping_add(GOLDEN_RATIO))
}

/// An actor's own random stream (SplitMix64). What one actor draws never changes what another does.
///
/// It is also a [`rand::Rng`], so every distribution of `rand` and `rand_distr` works with it.
///
/// ```
/// # use lockstep_runtime::prelude::*;
/// let world = Builder::new(Options::new().seed(7));
/// let rng = world.rng();
/// assert!((1..=6).contains(&rng.range(1..=6)));
/// assert!(rng.pick(&["heads", "tails"]).is_some());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Random<'a>(pub(crate) &'a Cell<u64>);

impl Random<'_> {
    /// 64 random bits.
    #[inline]
    pub fn bits(self) -> u64 {
        self.0.set(self.0.get().wrapping_add(GOLDEN_RATIO));
        scramble(self.0.get())
    }

    /// A whole number from 0 up to `bound`, excluded; 0 if `bound` is 0.
    #[inline]
    pub fn below(self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// A number from 0 up to 1, excluded.
    #[inline]
    pub fn unit(self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// True with the given probability.
    #[inline]
    pub fn chance(self, probability: f64) -> bool {
        self.unit() < probability
    }

    /// A value from a range such as `1..=6` or `-0.5..0.5`.
    ///
    /// # Panics
    /// If the range is empty.
    #[inline]
    pub fn range<T: SampleUniform>(mut self, range: impl SampleRange<T>) -> T {
        self.random_range(range)
    }

    /// A value from a distribution.
    #[inline]
    pub fn sample<T>(mut self, distribution: impl Distribution<T>) -> T {
        distribution.sample(&mut self)
    }

    /// One of `items`, unless there are none.
    #[inline]
    pub fn pick<T>(self, items: &[T]) -> Option<&T> {
        items.get(self.below(items.len()))
    }

    /// Puts `items` in a random order.
    pub fn shuffle<T>(self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

impl TryRng for Random<'_> {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.bits() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.bits())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.bits().to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stream_is_splitmix64() {
        let state = Cell::new(1_234_567);
        let draws = [Random(&state).bits(), Random(&state).bits()];
        assert_eq!(draws, [6_457_827_717_110_365_317, 3_203_168_211_198_807_973]);
    }
}
