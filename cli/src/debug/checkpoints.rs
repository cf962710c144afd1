//! The checkpoints that replays start from, in bounded memory.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use lockstep_runtime::{Checkpoint, Simulation};

const MOST_KEPT: usize = 256;

/// A run goes on for at least this long between checkpoints, and for so many times as long as the last one took.
const LEAST_WORK: Duration = Duration::from_millis(100);
const WORK_PER_COST: u32 = 5;

#[derive(Clone)]
pub(super) struct Saved {
    pub checkpoint: Checkpoint,
    /// The last tick up to the checkpoint's in which something happened.
    pub last_busy: u64,
}

/// Of one run. Clones share them, so that a live run can leave some for its replays.
#[derive(Clone)]
pub(crate) struct Checkpoints(Arc<Mutex<Kept<Saved>>>);

impl Checkpoints {
    pub const USUAL_MEGABYTES: u64 = 512;

    pub fn new(megabytes: u64) -> Self {
        let budget = usize::try_from(megabytes.saturating_mul(1_000_000)).unwrap_or(usize::MAX);
        Self(Arc::new(Mutex::new(Kept { by_tick: BTreeMap::new(), budget })))
    }

    /// The last one up to `tick`.
    pub(super) fn nearest(&self, tick: u64) -> Option<Saved> {
        self.kept().by_tick.range(..=tick).next_back().map(|(_, (saved, _))| saved.clone())
    }

    fn kept(&self) -> MutexGuard<'_, Kept<Saved>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Decides when one simulation is saved. That bears on how long a replay takes, and never on what it finds.
#[derive(Default)]
pub(crate) struct Cadence {
    work: Duration,
    cost: Duration,
}

impl Cadence {
    /// Counts time that the simulation has run for, and saves it if that has added up.
    pub fn worked(&mut self, time: Duration, simulation: &mut Simulation, last_busy: u64, into: &Checkpoints) {
        self.work += time;
        if self.work >= LEAST_WORK.max(self.cost * WORK_PER_COST) {
            self.save(simulation, last_busy, into);
        }
    }

    pub fn save(&mut self, simulation: &mut Simulation, last_busy: u64, into: &Checkpoints) {
        self.work = Duration::ZERO;
        if into.kept().budget == 0 {
            return;
        }
        let began = Instant::now();
        match simulation.checkpoint_in_memory() {
            Ok((checkpoint, size)) => into.kept().add(checkpoint.tick(), Saved { checkpoint, last_busy }, size),
            // Replays then begin further back.
            Err(error) => tracing::debug!("no checkpoint is kept for replays: {error}"),
        }
        self.cost = began.elapsed();
    }
}

struct Kept<T> {
    /// Each with its size.
    by_tick: BTreeMap<u64, (T, usize)>,
    budget: usize,
}

impl<T> Kept<T> {
    fn add(&mut self, tick: u64, item: T, size: usize) {
        if size > self.budget {
            return;
        }
        self.by_tick.insert(tick, (item, size));
        while self.by_tick.len() > MOST_KEPT || self.size() > self.budget {
            let spare = self.least_missed(tick);
            self.by_tick.remove(&spare);
        }
    }

    fn size(&self) -> usize {
        self.by_tick.values().map(|(_, size)| size).sum()
    }

    /// The one that leaves the smallest gap for its distance from `focus`, so that they lie densest where the user is.
    /// The first goes last, since a resumed run may have no other way to start.
    fn least_missed(&self, focus: u64) -> u64 {
        let ticks: Vec<u64> = self.by_tick.keys().copied().collect();
        let loss = |&at: &usize| {
            let gap = ticks.get(at + 1).unwrap_or(&ticks[at]) - ticks[at - 1];
            gap as f64 / ticks[at].abs_diff(focus) as f64
        };
        (1..ticks.len()).min_by(|a, b| loss(a).total_cmp(&loss(b))).map_or(focus, |at| ticks[at])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_stay_within_the_budget_and_lie_densest_near_the_latest() {
        let mut kept = Kept { by_tick: BTreeMap::new(), budget: 400 };
        for tick in 0..=10_000 {
            kept.add(tick, (), 10);
            assert!(kept.size() <= 400);
        }
        kept.add(10_001, (), 401);
        let ticks: Vec<u64> = kept.by_tick.keys().copied().collect();
        assert_eq!((ticks[0], &ticks[37..]), (0, &[9_998, 9_999, 10_000][..]));
        assert!(ticks.windows(2).all(|pair| pair[1] - pair[0] <= 1 + 10_000 - pair[1]), "{ticks:?}");
    }
}
