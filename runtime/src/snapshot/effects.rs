//! All that handlers asked for and that takes effect when the tick ends.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    log::{AnyLog, Log, Logged},
    types::TypeTable,
};
use crate::{
    base::{erased::Erased, error::Result, id::ActorId, messages::Cause},
    codec::{decode, encode},
};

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

/// What an actor tells the trace besides its mail.
#[derive(Serialize, Deserialize)]
pub(crate) struct Annotation {
    pub kind: AnnotationKind,
    /// Whom it is about, each with its type, for the trace's filter.
    pub actors: Vec<(ActorId, Option<u16>)>,
    /// MessagePack.
    #[serde(with = "serde_bytes")]
    pub record: Vec<u8>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum AnnotationKind {
    Activity,
    Step,
    Scores,
}

pub(crate) struct Effects {
    is_empty: bool,
    lives: Log<Request>,
    endings: Log<String>,
    /// Published events, each with its channel.
    events: Log<(String, Value)>,
    annotations: Log<Annotation>,
    /// By store.
    changes: Vec<Erased<dyn AnyLog>>,
}

/// Adding to them.
impl Effects {
    pub fn new(types: &TypeTable) -> Self {
        Self {
            is_empty: true,
            lives: Log::default(),
            endings: Log::default(),
            events: Log::default(),
            annotations: Log::default(),
            changes: types.stores().iter().map(|store| (store.new_log)()).collect(),
        }
    }

    #[inline]
    pub fn lives(&mut self) -> &mut Log<Request> {
        self.is_empty = false;
        &mut self.lives
    }

    pub fn endings(&mut self) -> &mut Log<String> {
        self.is_empty = false;
        &mut self.endings
    }

    pub fn events(&mut self) -> &mut Log<(String, Value)> {
        self.is_empty = false;
        &mut self.events
    }

    pub fn annotations(&mut self) -> &mut Log<Annotation> {
        self.is_empty = false;
        &mut self.annotations
    }

    #[inline]
    pub fn changes(&mut self, store: u16) -> &mut Erased<dyn AnyLog> {
        self.is_empty = false;
        &mut self.changes[usize::from(store)]
    }

    pub fn absorb(&mut self, other: &mut Self) {
        if !std::mem::replace(&mut other.is_empty, true) {
            self.is_empty = false;
            self.lives.absorb(&mut other.lives);
            self.endings.absorb(&mut other.endings);
            self.events.absorb(&mut other.events);
            self.annotations.absorb(&mut other.annotations);
            self.changes.iter_mut().zip(&mut other.changes).for_each(|(log, other)| log.absorb(other));
        }
    }

    /// As MessagePack, for another process of the same build.
    pub fn pack(&self, out: &mut Vec<u8>) -> Result<()> {
        encode(&self.is_empty, out)?;
        if self.is_empty {
            return Ok(());
        }
        self.lives.pack_briefly(out)?;
        self.endings.pack(out)?;
        self.events.pack(out)?;
        self.annotations.pack_briefly(out)?;
        self.changes.iter().try_for_each(|log| log.pack(out))
    }

    /// Adds another process's effects to these.
    pub fn unpack(&mut self, mut bytes: &[u8]) -> Result<()> {
        if decode(&mut bytes)? {
            return Ok(());
        }
        self.is_empty = false;
        self.lives.unpack_briefly(&mut bytes)?;
        self.endings.unpack(&mut bytes)?;
        self.events.unpack(&mut bytes)?;
        self.annotations.unpack_briefly(&mut bytes)?;
        self.changes.iter_mut().try_for_each(|log| log.unpack(&mut bytes))
    }
}

/// Keeping some from the other processes.
impl Effects {
    /// Has `choose` move changes from the log of the store of each number to that in `aside`, which is empty.
    pub(super) fn set_aside(
        &mut self,
        aside: &mut Self,
        mut choose: impl FnMut(usize, &mut Erased<dyn AnyLog>, &mut Erased<dyn AnyLog>),
    ) {
        if self.is_empty {
            return;
        }
        let pairs = self.changes.iter_mut().zip(&mut aside.changes);
        pairs.enumerate().for_each(|(number, (log, aside))| choose(number, log, aside));
        aside.is_empty = false;
        let has_others = !(self.lives.is_empty() && self.endings.is_empty() && self.events.is_empty());
        self.is_empty = !has_others && self.changes.iter().all(|log| log.is_empty());
    }

    /// Undoes [`set_aside`](Self::set_aside). Most changes are aside, so the rest are added to those.
    pub fn take_back(&mut self, aside: &mut Self) {
        if !aside.is_empty {
            aside.absorb(self);
            std::mem::swap(self, aside);
        }
    }
}

/// Committing them.
impl Effects {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// Takes out all but the changes to stores, each kind in the order of mail. The caller has to empty those logs.
    pub(super) fn take(&mut self) -> Taken<'_> {
        self.is_empty = true;
        Taken {
            lives: self.lives.sorted().collect(),
            ending: self.endings.sorted().next().map(|first| first.change),
            events: self.events.sorted().collect(),
            annotations: self.annotations.sorted().collect(),
            changes: &mut self.changes,
        }
    }
}

pub(super) struct Taken<'a> {
    pub lives: Vec<Logged<Request>>,
    pub ending: Option<String>,
    pub events: Vec<Logged<(String, Value)>>,
    pub annotations: Vec<Logged<Annotation>>,
    pub changes: &'a mut [Erased<dyn AnyLog>],
}
