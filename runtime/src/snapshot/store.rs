//! Shared state that all actors read during a tick, and that changes only between ticks.
//!
//! Views, names, indices and spaces are stores. A handler logs a change; when the tick ends, every process applies the
//! same changes in the same order to its own copy.

use std::any::Any;

use serde::{Deserialize, Serialize};

use super::{
    population::{Place, Population},
    types::TypeTable,
};
use crate::{
    actor::{Cause, Mail, Storable, context::ShardContext},
    base::{
        digest::hash_of,
        erased::Erased,
        error::Result,
        id::{ActorId, MessageId},
    },
    codec::{decode, decode_all, encode, encode_all, encode_checked},
    engine::hosts::Hosts,
    mail::envelope::Order,
    trace::event::Life,
};

pub(crate) trait Store: Storable + Sync {
    type Change: Storable;

    /// Its name in checkpoints, unless that is the type's.
    const NAME: Option<&str> = None;

    /// Whether it can be worked out from the actors, and so is neither saved nor digested.
    const DERIVED: bool = false;

    /// Applies a tick's changes. It is called before a run starts or resumes, and in every tick that changed any store
    /// or any actor's status. How often that is may depend on placement, so with no changes and no transitions it must
    /// change nothing observable.
    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()>;

    /// An actor type's slots have shifted; see [`super::population::compact`].
    fn compact(&mut self, _kind: u16, _new_slots: &[u32], _commit: &Commit<'_>) {}

    /// Refuses a stored store that has other parts than this one, which the world has just declared.
    fn check_same_parts(&self, _stored: &Self) -> Result<()> {
        Ok(())
    }

    /// It was just read from a checkpoint: a chance to check it, and to rebuild what serde skipped.
    fn restored(&mut self, _population: &Population) -> Result<()> {
        Ok(())
    }
}

/// What a store may know and do while a tick is committed.
pub(crate) struct Commit<'a> {
    pub tick: u64,
    pub seed: u64,
    pub types: &'a TypeTable,
    /// With this tick's transitions applied.
    pub population: &'a Population,
    /// Births first, then the rest in the order that they were asked for.
    pub transitions: &'a [Transition],
    pub notices: &'a mut Vec<Notice>,
    /// Names given in this tick, for the trace.
    pub named: &'a mut Vec<(ActorId, String)>,
    /// For work that is worth spreading over the threads.
    pub hosts: &'a Hosts,
}

impl Commit<'_> {
    /// Sends a message from outside, to arrive in the next tick, if `to` is there and handles it.
    pub fn notify<M: Mail>(&mut self, to: ActorId, cause: Cause, message: M) {
        let Some(message_type) = self.types.message_numbers.of::<M>() else { return };
        let place = self.population.present_place(to);
        if place.is_some_and(|place| self.types.kind(place.kind).route(message_type).is_some()) {
            let post = move |context: &mut ShardContext, id| context.post(id, to, message_type, cause, message);
            self.notices.push(Notice { to, post: Box::new(post) });
        }
    }
}

/// A message from the runtime itself.
pub(crate) struct Notice {
    pub to: ActorId,
    pub post: Post,
}

pub(crate) type Post = Box<dyn FnOnce(&mut ShardContext, MessageId) + Send>;

/// A birth, removal, suspension or resumption that took effect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    pub life: Life,
    pub id: ActorId,
    pub place: Place,
    /// Its index in its shard's column.
    pub index: u32,
    pub by: ActorId,
    pub cause: Cause,
    /// For a birth, where the state lies on the parent's slab. For a suspension, the flags to set.
    pub detail: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Logged<C> {
    /// Also tells the author's place.
    pub order: Order,
    pub by: ActorId,
    pub change: C,
}

/// Changes. One actor's are in the order that it made them; between actors there is no order until `sorted`.
pub(crate) struct Log<C>(pub Vec<Logged<C>>);

impl<C> Default for Log<C> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<C> Log<C> {
    /// Puts the log in the order of mail: by stage, then by author, then by the author's own order.
    pub fn sort(&mut self) {
        self.0.sort_by_key(|logged| logged.order);
    }

    /// Empties the log in the order of mail.
    pub fn sorted(&mut self) -> std::vec::Drain<'_, Logged<C>> {
        self.sort();
        self.0.drain(..)
    }

    pub fn absorb(&mut self, other: &mut Self) {
        if self.0.is_empty() { std::mem::swap(self, other) } else { self.0.append(&mut other.0) }
    }

    pub fn pack(&self, out: &mut Vec<u8>) -> Result<()>
    where
        C: Storable,
    {
        encode(&self.0.iter().map(|logged| (logged.order, logged.by)).collect::<Vec<_>>(), out)?;
        encode_all(self.0.iter().map(|logged| &logged.change), out)
    }

    pub fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()>
    where
        C: Storable,
    {
        let authors: Vec<(Order, ActorId)> = decode(bytes)?;
        let changes = authors.into_iter().zip(decode_all(bytes)?);
        self.0.extend(changes.map(|((order, by), change)| Logged { order, by, change }));
        Ok(())
    }
}

pub(crate) trait AnyLog: Any + Send {
    fn absorb(&mut self, other: &mut Erased<dyn AnyLog>);
    fn pack(&self, out: &mut Vec<u8>) -> Result<()>;
    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()>;
}

impl<C: Storable> AnyLog for Log<C> {
    fn absorb(&mut self, other: &mut Erased<dyn AnyLog>) {
        Log::absorb(self, other.get_mut());
    }

    fn pack(&self, out: &mut Vec<u8>) -> Result<()> {
        Log::pack(self, out)
    }

    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()> {
        Log::unpack(self, bytes)
    }
}

pub(crate) fn new_log<B: Store>() -> Erased<dyn AnyLog> {
    Erased::new(Box::new(Log::<B::Change>::default()))
}

pub(crate) trait AnyStore: Any + Send + Sync {
    fn commit(&mut self, log: &mut Erased<dyn AnyLog>, commit: &mut Commit<'_>) -> Result<()>;
    fn compact(&mut self, kind: u16, new_slots: &[u32], commit: &Commit<'_>);
    fn is_derived(&self) -> bool;
    fn hash(&self) -> Result<u64>;
    fn encode(&self, out: &mut Vec<u8>) -> Result<()>;
    /// Encodes it so that it comes back as it is.
    fn save(&self, out: &mut Vec<u8>) -> Result<()>;
    fn restore(&mut self, bytes: &[u8], population: &Population) -> Result<()>;
}

impl<B: Store> AnyStore for B {
    fn commit(&mut self, log: &mut Erased<dyn AnyLog>, commit: &mut Commit<'_>) -> Result<()> {
        let log = log.get_mut::<Log<B::Change>>();
        let result = Store::commit(self, log, commit);
        log.0.clear();
        result
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], commit: &Commit<'_>) {
        Store::compact(self, kind, new_slots, commit);
    }

    fn is_derived(&self) -> bool {
        B::DERIVED
    }

    fn hash(&self) -> Result<u64> {
        hash_of(self)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        encode(self, out)
    }

    fn save(&self, out: &mut Vec<u8>) -> Result<()> {
        encode_checked(self, out)
    }

    fn restore(&mut self, mut bytes: &[u8], population: &Population) -> Result<()> {
        let stored = decode(&mut bytes)?;
        self.check_same_parts(&stored)?;
        *self = stored;
        self.restored(population)
    }
}
