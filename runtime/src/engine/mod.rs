//! The tick: rounds on the shards that have work, then one commit.
//!
//! A message goes from `ShardContext::send` into a batch for its recipient's shard. The engine hands that batch over when the
//! round or tick ends, `delivery` merges it with the others, and `dispatch` calls the handler.

pub(crate) mod external;
pub(crate) mod hosts;
pub(crate) mod image;
pub(crate) mod journal;
pub(crate) mod peers;
pub(crate) mod steps;

use std::{
    collections::BTreeMap,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use serde::{Deserialize, Serialize};

pub use self::journal::Published;
use self::{external::ExternalMailbox, hosts::Hosts, journal::Journal, peers::Link};
use crate::{
    actor::context::{Counts, Setup},
    base::{
        error::Result,
        id::{ActorId, MessageId},
        signals::Signals,
    },
    mail::lanes::Effects,
    shard::Shard,
    snapshot::Snapshot,
};

/// How far a run has come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The last tick that is finished.
    pub tick: u64,
    /// How many messages have come from outside since that tick began.
    pub from_outside: u32,
    pub counts: Counts,
    /// The reason that an actor gave for ending the run.
    pub ended: Option<String>,
}

impl Progress {
    pub fn move_to(&mut self, tick: u64) {
        if tick != self.tick {
            (self.tick, self.from_outside) = (tick, 0);
        }
    }

    pub fn outside_id(&mut self) -> MessageId {
        self.from_outside += 1;
        MessageId { tick: self.tick, sender: ActorId::OUTSIDE, count: self.from_outside - 1 }
    }
}

/// How far to advance.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Goal {
    pub tick: u64,
    /// Whether to return after the first tick in which something happens.
    pub step: bool,
    /// Whether time passes even if nothing is left to do.
    pub wait: bool,
}

/// Why the engine stopped advancing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pause {
    Reached,
    Stepped,
    Idle,
    Ended,
    Interrupted,
    /// The coordinator of a cluster wants a checkpoint.
    Yielded,
}

pub(crate) struct Engine {
    pub snapshot: Arc<Snapshot>,
    pub shards: Vec<Shard>,
    pub setup: Setup,
    pub progress: Progress,
    pub journal: Journal,
    pub signals: Arc<Signals>,
    pub mailboxes: BTreeMap<ActorId, Vec<Box<dyn ExternalMailbox>>>,
    pub hosts: Hosts,
    /// Set where other processes hold shards.
    pub link: Option<Link>,
    effects: Effects,
}

impl Engine {
    pub fn new(snapshot: Arc<Snapshot>, shards: Vec<Shard>, setup: Setup, hosts: Hosts, journal: Journal) -> Self {
        let signals = Arc::new(Signals::new(shards.iter().map(|shard| shard.context.status.clone()).collect()));
        let (effects, progress) = (Effects::new(&snapshot.types), Progress::default());
        Self {
            snapshot,
            shards,
            setup,
            progress,
            journal,
            signals,
            mailboxes: BTreeMap::new(),
            hosts,
            link: None,
            effects,
        }
    }

    /// Readies the stores. A run that is not resumed then has its tick 0.
    pub fn open(&mut self, resumed: bool) -> Result<()> {
        self.commit()?;
        if !resumed {
            self.run_tick(0, None)?;
        }
        Ok(())
    }

    pub fn advance(&mut self, goal: Goal) -> Result<Pause> {
        let mut next_due = self.next_due()?;
        loop {
            if self.progress.ended.is_some() {
                return Ok(Pause::Ended);
            }
            if next_due.interrupted {
                return Ok(Pause::Interrupted);
            }
            if self.progress.tick >= goal.tick {
                return Ok(Pause::Reached);
            }
            if next_due.yielding {
                return Ok(Pause::Yielded);
            }
            if self.signals.alert.swap(false, Relaxed) && self.link.is_none() {
                self.admit_outside_mail();
                next_due = self.next_due()?;
                if next_due.interrupted {
                    return Ok(Pause::Interrupted);
                }
            }
            let Some(tick) = next_due.first.filter(|&due| due <= goal.tick) else {
                if next_due.first.is_none() && !goal.wait {
                    return Ok(Pause::Idle);
                }
                self.progress.move_to(goal.tick);
                return Ok(Pause::Reached);
            };
            // A trace is written by the clock, tick by tick.
            let last = if goal.step || self.setup.tracing { tick } else { goal.tick };
            let alone_until =
                Some(next_due.second.map_or(last, |due| last.min(due - 1))).filter(|&until| until >= tick);
            next_due = self.run_tick(tick, alone_until)?;
            if goal.step {
                return Ok(Pause::Stepped);
            }
        }
    }

    /// The shard that holds an actor, or would, if that is in this process.
    pub fn shard_of(&mut self, id: ActorId) -> Option<&mut Shard> {
        self.local(self.snapshot.population.placement.shard_of(id))
    }

    fn local(&mut self, shard: usize) -> Option<&mut Shard> {
        let first = self.shards.first()?.context.shard;
        self.shards.get_mut(shard.wrapping_sub(first))
    }

    /// Takes a coordinator, which has no shards, back to an earlier snapshot.
    #[cfg(feature = "redis")]
    pub fn roll_back(&mut self, image: &image::Image) -> Result<()> {
        image.restore(Arc::get_mut(&mut self.snapshot).expect("no shard holds the snapshot"))?;
        (self.effects, self.progress) = (Effects::new(&self.snapshot.types), image.progress.clone());
        Ok(())
    }
}
