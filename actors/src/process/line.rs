//! A waiting line.

use std::collections::VecDeque;

use lockstep_runtime::state;

use super::statistics::{Level, Tally};

#[state]
struct Waiter<T> {
    who: T,
    priority: i32,
    since: u64,
}

/// Anything that waits, by priority and then in order of arrival, with figures on the waiting. It is a part for any actor.
///
/// ```
/// let mut line = lockstep_actors::process::Line::default();
/// line.join(0, 0, "sprain");
/// line.join(4, 9, "fracture");
/// assert_eq!([line.serve(6), line.serve(10)], [Some("fracture"), Some("sprain")]);
/// assert_eq!((line.waits().mean(), line.length().mean(10)), (Some(6.0), 1.2));
/// ```
#[state]
pub struct Line<T> {
    waiters: VecDeque<Waiter<T>>,
    length: Level,
    waits: Tally,
}

impl<T> Default for Line<T> {
    fn default() -> Self {
        Self { waiters: VecDeque::new(), length: Level::default(), waits: Tally::default() }
    }
}

impl<T> Line<T> {
    /// Adds one behind all of the same or a higher priority.
    #[inline]
    pub fn join(&mut self, tick: u64, priority: i32, who: T) {
        let waiter = Waiter { who, priority, since: tick };
        if self.waiters.back().is_none_or(|last| last.priority >= priority) {
            self.waiters.push_back(waiter);
        } else {
            self.waiters.insert(self.waiters.partition_point(|other| other.priority >= priority), waiter);
        }
        self.length.set(tick, self.waiters.len());
    }

    /// Takes the first, and counts its wait.
    #[inline]
    pub fn serve(&mut self, tick: u64) -> Option<T> {
        let Waiter { who, since, .. } = self.waiters.pop_front()?;
        self.waits.add(tick.saturating_sub(since) as i64 as f64);
        self.length.set(tick, self.waiters.len());
        Some(who)
    }

    /// Counts one that was served without waiting.
    #[inline]
    pub fn pass(&mut self) {
        self.waits.add(0.0);
    }

    /// Takes the first that passes a test, without counting its wait.
    pub fn leave(&mut self, tick: u64, test: impl Fn(&T) -> bool) -> Option<T> {
        let waiter = self.waiters.remove(self.waiters.iter().position(|waiter| test(&waiter.who))?)?;
        self.length.set(tick, self.waiters.len());
        Some(waiter.who)
    }

    /// How many wait.
    pub fn length(&self) -> &Level {
        &self.length
    }

    /// The waits of those that were served, in ticks.
    pub fn waits(&self) -> &Tally {
        &self.waits
    }
}
