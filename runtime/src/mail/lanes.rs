//! Where a shard's handlers leave what they did: mail for each shard, and effects on the whole world.

use serde::{Deserialize, Serialize};

use super::{envelope::Batch, timers::Timers};
use crate::{
    actor::Cause,
    base::{erased::Erased, id::ActorId},
    snapshot::{
        store::{AnyLog, Log, Store},
        types::TypeTable,
    },
};

/// Emptied batches. The last one back is the first one out, while it is still in the cache.
#[derive(Default)]
#[expect(clippy::vec_box, reason = "batches change hands every round, and a box is cheaper to move")]
pub(crate) struct Spares(Vec<Box<Batch>>);

impl Spares {
    #[inline]
    pub fn take(&mut self, source: usize) -> Box<Batch> {
        let mut batch = self.0.pop().unwrap_or_default();
        batch.source = source;
        batch
    }

    /// A shard that only ever receives must not hoard, so it keeps at most `room`.
    #[inline]
    pub fn put(&mut self, mut batch: Box<Batch>, room: usize) {
        if self.0.len() < room {
            batch.envelopes.clear();
            batch.sorted = 0;
            self.0.push(batch);
        }
    }
}

/// A batch for each shard that has been written to.
pub(crate) struct Lanes {
    by_shard: Vec<Option<Box<Batch>>>,
    used: Vec<usize>,
}

impl Lanes {
    fn new(shards: usize) -> Self {
        Self { by_shard: (0..shards).map(|_| None).collect(), used: Vec::new() }
    }

    #[inline]
    pub fn to(&mut self, shard: usize, source: usize, spares: &mut Spares) -> &mut Batch {
        self.by_shard[shard].get_or_insert_with(|| {
            self.used.push(shard);
            spares.take(source)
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
    fn each(&mut self, change: impl Fn(&mut Batch)) {
        for &shard in &self.used {
            change(self.by_shard[shard].as_mut().expect("a used lane has a batch"));
        }
    }
}

pub(crate) struct Outbox {
    /// For the next round.
    pub now: Lanes,
    /// For the end of the tick.
    pub next: Lanes,
    pub spares: Spares,
    /// Those of this shard's own actors.
    pub timers: Timers,
    pub effects: Effects,
}

impl Outbox {
    pub fn new(shards: usize, types: &TypeTable) -> Self {
        let (now, next) = (Lanes::new(shards), Lanes::new(shards));
        Self { now, next, spares: Spares::default(), timers: Timers::default(), effects: Effects::new(types) }
    }

    #[inline]
    pub fn recycle(&mut self, batch: Box<Batch>) {
        self.spares.put(batch, 2 * self.now.by_shard.len() + 2);
    }

    #[inline]
    pub fn sort(&mut self) {
        self.now.each(Batch::sort);
        self.next.each(Batch::sort);
    }

    /// For after `Tick`, whose handlers run in the promised order.
    pub fn mark_sorted(&mut self) {
        self.now.each(|batch| batch.sorted = batch.envelopes.len());
        self.next.each(|batch| batch.sorted = batch.envelopes.len());
    }
}

/// A change to an actor's life that a handler asked for.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Request {
    pub id: ActorId,
    pub action: LifeChange,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum LifeChange {
    /// With the state's place on the parent's slab.
    Spawn {
        kind: u16,
        index: u32,
    },
    Remove,
    Suspend {
        flags: u8,
    },
    Resume,
}

/// All that takes effect when the tick ends.
pub(crate) struct Effects {
    pub any: bool,
    pub lives: Log<Request>,
    pub endings: Log<String>,
    pub events: Log<(String, serde_json::Value)>,
    /// By store.
    pub logs: Vec<Erased<dyn AnyLog>>,
}

impl Effects {
    pub fn new(types: &TypeTable) -> Self {
        let logs = types.stores.iter().map(|store| (store.new_log)()).collect();
        Self { any: false, lives: Log::default(), endings: Log::default(), events: Log::default(), logs }
    }

    #[inline]
    pub fn log<B: Store>(&mut self, store: u16) -> &mut Log<B::Change> {
        self.any = true;
        self.logs[usize::from(store)].get_mut()
    }

    pub fn absorb(&mut self, other: &mut Self) {
        if std::mem::take(&mut other.any) {
            self.any = true;
            self.lives.absorb(&mut other.lives);
            self.endings.absorb(&mut other.endings);
            self.events.absorb(&mut other.events);
            self.logs.iter_mut().zip(&mut other.logs).for_each(|(log, other)| log.absorb(other));
        }
    }
}
