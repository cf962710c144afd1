//! The batches that a shard is filling.

use super::batch::{Batch, Batches};

/// Emptied batches. The last one back is the first one out, while it is still in the cache.
pub(super) struct Spares {
    batches: Batches,
    /// A shard that only ever receives must not keep them all.
    capacity: usize,
    shard: usize,
}

impl Spares {
    pub fn new(shard: usize, shards: usize) -> Self {
        Self { batches: Vec::new(), capacity: 2 * shards + 2, shard }
    }

    #[inline]
    pub fn take(&mut self) -> Box<Batch> {
        let mut batch = self.batches.pop().unwrap_or_default();
        batch.reuse(self.shard);
        batch
    }

    #[inline]
    pub fn put(&mut self, batch: Box<Batch>) {
        if self.batches.len() < self.capacity {
            self.batches.push(batch);
        }
    }
}

/// A batch for each shard that has been written to.
pub(super) struct Lanes {
    by_shard: Vec<Option<Box<Batch>>>,
    used: Vec<usize>,
}

impl Lanes {
    pub fn new(shards: usize) -> Self {
        Self { by_shard: (0..shards).map(|_| None).collect(), used: Vec::new() }
    }

    #[inline]
    pub fn to(&mut self, shard: usize, spares: &mut Spares) -> &mut Batch {
        self.by_shard[shard].get_or_insert_with(|| {
            self.used.push(shard);
            spares.take()
        })
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.used.is_empty()
    }

    #[inline]
    pub fn stays_on(&self, shard: usize) -> bool {
        self.used.iter().all(|&used| used == shard)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(usize, Box<Batch>)> {
        let shard = self.used.pop()?;
        Some((shard, self.by_shard[shard].take().expect("a used lane has a batch")))
    }

    #[inline(always)]
    pub fn each(&mut self, change: impl Fn(&mut Batch)) {
        for &shard in &self.used {
            change(self.by_shard[shard].as_mut().expect("a used lane has a batch"));
        }
    }
}
