//! What the clock has shards do, and how the threads share them.

use std::sync::{
    Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use crate::{
    base::parallel::lock,
    shard::{Shard, Shards},
    snapshot::commit::Outcome,
};

pub(crate) enum Task {
    Round { tick: u64, round: u32 },
    RefreshViews,
    Apply { tick: u64, outcome: Outcome },
}

impl Task {
    pub(super) fn run(&self, shard: &mut Shard) {
        shard.guarded(|shard| match self {
            Self::Round { tick, round } => shard.run_round(*tick, *round),
            Self::RefreshViews => shard.refresh_views(),
            Self::Apply { tick, outcome } => shard.apply(*tick, outcome),
        });
    }

    /// On this thread.
    pub fn run_on_each(&self, shards: &mut [Box<Shard>], mut has_work: impl FnMut(&mut Shard) -> bool) {
        for shard in shards {
            if has_work(shard) {
                self.run(shard);
            }
        }
    }
}

/// A task that owns the shards while the threads work on them.
pub(super) struct SharedTask {
    task: Task,
    /// Each with whether a thread has taken it. No lock is ever waited for.
    shards: Vec<(AtomicBool, Mutex<Box<Shard>>)>,
    /// By thread, the shards with work among its own. These are always the same, so that its cache stays warm.
    queues: Vec<Vec<usize>>,
}

impl SharedTask {
    pub fn new(task: Task, shards: &mut Shards, queues: Vec<Vec<usize>>) -> Self {
        Self { task, shards: shards.drain(..).map(|shard| (false.into(), Mutex::new(shard))).collect(), queues }
    }

    /// Works through the thread's own queue, and then helps the others from their far end. It leaves each its first.
    pub fn work(&self, thread: usize) {
        let others = self.queues[thread + 1..].iter().chain(&self.queues[..thread]);
        for &number in self.queues[thread].iter().chain(others.flat_map(|queue| queue.iter().skip(1).rev())) {
            let (is_taken, shard) = &self.shards[number];
            if !is_taken.swap(true, Relaxed) {
                self.task.run(&mut lock(shard));
            }
        }
    }

    /// Puts the shards back, and returns the task.
    pub fn finish(self, shards: &mut Shards) -> Task {
        let own = |(_, shard): (_, Mutex<_>)| shard.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
        shards.extend(self.shards.into_iter().map(own));
        self.task
    }
}
