//! What limits how far a vehicle drives.

use lockstep_runtime::prelude::*;

/// The battery of each vehicle of a fleet. Charge is counted in steps of driving.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Battery {
    capacity: u64,
    reserve: u64,
    rate: u64,
    is_staggered: bool,
}

impl Battery {
    /// One that starts full, and gains `rate` in each step on a charger. Between tasks, a vehicle with `reserve` or
    /// less goes to charge, so that should cover the longest task and the way to a charger.
    pub fn new(capacity: u64, reserve: u64, rate: u64) -> Self {
        Self { capacity, reserve, rate, is_staggered: false }
    }

    /// Starts each vehicle with a random charge above the reserve, so that they do not all run low together.
    pub fn staggered(self) -> Self {
        Self { is_staggered: true, ..self }
    }

    pub(super) fn check(self) -> Result<()> {
        let Self { capacity, reserve, rate, .. } = self;
        if reserve < capacity && rate > 0 {
            return Ok(());
        }
        Err(Error::input(format!(
            "a battery cannot hold {capacity} with a reserve of {reserve} and a rate of {rate}; keep the reserve below \
             the capacity, and the rate above 0"
        )))
    }

    pub(super) fn capacity(self) -> u64 {
        self.capacity
    }

    pub(super) fn first_charge(self, rng: Random<'_>) -> u64 {
        if self.is_staggered { rng.range(self.reserve + 1..=self.capacity) } else { self.capacity }
    }

    pub(super) fn is_low(self, charge: u64) -> bool {
        charge <= self.reserve
    }

    pub(super) fn steps_to_fill(self, charge: u64) -> u64 {
        (self.capacity - charge).div_ceil(self.rate)
    }
}
