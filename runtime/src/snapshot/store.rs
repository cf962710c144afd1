//! Shared state that all actors read during a tick, and that changes only between ticks.
//!
//! Views, names, indices and spaces are stores. A handler logs a change; when the tick ends, every process applies the
//! same changes in the same order to its own copy.

use std::any::Any;

use super::{
    commit::Commit,
    log::{AnyLog, Log},
    population::Population,
};
use crate::{
    base::{digest::hash_of, erased::Erased, error::Result, messages::Storable, parallel::Parallel, phase::Phase},
    codec::{decode, encode, encode_checked},
};

pub(crate) trait Store: Storable + Sync {
    type Change: Storable;

    /// Its name in checkpoints, unless that is the type's.
    const NAME: Option<&str> = None;

    /// Whether it can be worked out from the actors, and so is neither saved nor digested.
    const DERIVED: bool = false;

    /// Where a profile counts its commits.
    const PHASE: Phase = Phase::Shared;

    /// Applies a tick's changes. It is called before a run starts or resumes, and in every tick that changed any store
    /// or any actor's status. How often that is may depend on placement, so with no changes and no transitions it must
    /// change nothing observable.
    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()>;

    /// An actor type's slots have shifted; see [`super::population::compact`].
    fn compact(&mut self, _kind: u16, _new_slots: &[u32], _population: &Population, _hosts: &dyn Parallel) {}

    /// In a run that is divided into regions, moves the changes that no other process needs to the empty log `aside`.
    fn withhold(&self, _changes: &mut Log<Self::Change>, _aside: &mut Log<Self::Change>, _population: &Population) {}

    /// Refuses a stored store that has other parts than this one, which the world has just declared.
    fn check_same_parts(&self, _stored: &Self) -> Result<()> {
        Ok(())
    }

    /// It was just read from a checkpoint: a chance to check it, and to rebuild what serde skipped.
    fn restored(&mut self, _population: &Population) -> Result<()> {
        Ok(())
    }
}

pub(crate) trait AnyStore: Any + Send + Sync {
    fn commit(&mut self, log: &mut Erased<dyn AnyLog>, commit: &mut Commit<'_>) -> Result<()>;
    fn compact(&mut self, kind: u16, new_slots: &[u32], population: &Population, hosts: &dyn Parallel);
    fn phase(&self) -> Phase;
    fn withhold(&self, log: &mut Erased<dyn AnyLog>, aside: &mut Erased<dyn AnyLog>, population: &Population);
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
        log.clear();
        result
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], population: &Population, hosts: &dyn Parallel) {
        Store::compact(self, kind, new_slots, population, hosts);
    }

    fn phase(&self) -> Phase {
        B::PHASE
    }

    fn withhold(&self, log: &mut Erased<dyn AnyLog>, aside: &mut Erased<dyn AnyLog>, population: &Population) {
        Store::withhold(self, log.get_mut(), aside.get_mut(), population);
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
