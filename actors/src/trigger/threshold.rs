//! When a count fires a trigger.

use std::num::NonZeroUsize;

use lockstep_runtime::{Error, Result, state};

/// How many it takes to fire. A trigger fires at most once in a tick, and then starts over.
///
/// ```
/// use lockstep_actors::trigger::Threshold;
///
/// let barrier = Threshold::cumulative(3)?;
/// assert_eq!((barrier.judge(2), barrier.judge(4)), ((false, 2), (true, 0)));
/// assert_eq!(barrier.carrying_over().judge(4), (true, 1));
/// assert_eq!(Threshold::single_step(3)?.judge(2), (false, 0));
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Threshold {
    needed: NonZeroUsize,
    is_cumulative: bool,
    carries_over: bool,
}

impl Threshold {
    /// At least `needed`, over any number of ticks.
    pub fn cumulative(needed: usize) -> Result<Self> {
        let needed =
            NonZeroUsize::new(needed).ok_or_else(|| Error::input("a trigger cannot need 0; make it 1 or more"))?;
        Ok(Self { needed, is_cumulative: true, carries_over: false })
    }

    /// At least `needed` within one tick.
    pub fn single_step(needed: usize) -> Result<Self> {
        Ok(Self { is_cumulative: false, ..Self::cumulative(needed)? })
    }

    /// Makes a cumulative trigger keep its surplus for the next firing.
    pub fn carrying_over(self) -> Self {
        Self { carries_over: true, ..self }
    }

    pub(super) fn keeps_surplus(self) -> bool {
        self.is_cumulative && self.carries_over
    }

    /// Whether a count fires the trigger, and how much of the count goes on into the next tick.
    pub fn judge(self, count: usize) -> (bool, usize) {
        match count.checked_sub(self.needed.get()) {
            Some(surplus) => (true, if self.keeps_surplus() { surplus } else { 0 }),
            None => (false, if self.is_cumulative { count } else { 0 }),
        }
    }

    /// As [`judge`](Self::judge), for a list of what was counted. It keeps the latest of those that go on.
    pub fn settle<T>(self, counted: &mut Vec<T>) -> bool {
        let (fires, left) = self.judge(counted.len());
        counted.drain(..counted.len() - left);
        fires
    }
}

/// How a cumulative trigger counts a neighbour that it has seen before.
#[state]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sightings {
    /// Once, until the trigger fires.
    #[default]
    Distinct,
    /// Once in each tick.
    Every,
}

impl Sightings {
    /// Adds a tick's neighbours to those counted.
    pub fn add<T: PartialEq>(self, counted: &mut Vec<T>, seen: impl IntoIterator<Item = T>) {
        let earlier = counted.len();
        for neighbour in seen {
            if self == Self::Every || !counted[..earlier].contains(&neighbour) {
                counted.push(neighbour);
            }
        }
    }
}
