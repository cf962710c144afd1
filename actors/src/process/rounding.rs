//! Rounding to whole ticks, and the warning when that moves a mean. Nothing here reaches a run's answer.

use std::{
    cell::RefCell,
    collections::BTreeSet,
    sync::{Mutex, PoisonError},
};

/// The share by which a mean may move.
const TOLERANCE: f64 = 0.01;

/// Rounding moves a value by half a tick at most, so a mean that moves too far has draws below this.
pub(super) const SHORT: f64 = 0.5 / TOLERANCE;

/// Enough to know the shift of a mean to a five-hundredth of a tick.
pub(super) const DRAWS: usize = 20_000;

/// A model that makes a new distribution for each draw must neither crawl nor flood the log.
const MOST_CHECKS: usize = 1000;
const MOST_WARNINGS: usize = 10;

/// A distribution's variant, and the bits of its parameters.
type Key = (u8, [u64; 3]);

struct Checked {
    keys: BTreeSet<Key>,
    warnings: usize,
}

static CHECKED: Mutex<Checked> = Mutex::new(Checked { keys: BTreeSet::new(), warnings: 0 });

thread_local! {
    /// Spares the lock.
    static SEEN: RefCell<BTreeSet<Key>> = const { RefCell::new(BTreeSet::new()) };
}

#[inline(always)]
pub(super) fn round(ticks: f64) -> u64 {
    (ticks + 0.5) as u64
}

/// Warns, once in a process, if rounding moves the mean of a distribution. `sample` gives its name and its values.
pub(super) fn check(key: Key, sample: impl FnOnce() -> (String, Vec<f64>)) {
    if !SEEN.with_borrow_mut(|seen| seen.len() < MOST_CHECKS && seen.insert(key)) {
        return;
    }
    let mut checked = CHECKED.lock().unwrap_or_else(PoisonError::into_inner);
    if checked.warnings == MOST_WARNINGS || checked.keys.len() == MOST_CHECKS || !checked.keys.insert(key) {
        return;
    }
    let (name, values) = sample();
    let exact: f64 = values.iter().sum();
    let rounded: f64 = values.iter().map(|&ticks| round(ticks) as f64).sum();
    let shift = rounded / exact - 1.0;
    if shift.abs() > TOLERANCE {
        checked.warnings += 1;
        let direction = if shift < 0.0 { "lowers" } else { "raises" };
        tracing::warn!(
            "rounding to whole ticks {direction} the mean of the time {name} by about {:.0}%; make a tick shorter, so \
             that times are hundreds of ticks",
            shift.abs() * 100.0
        );
    }
}
