//! The parts of a world under construction that actor types add to.

use super::{
    column::{Column, new_column},
    dispatch::Dispatched,
    vtable::Vtable,
};
use crate::{
    base::{
        error::{Error, Result},
        messages::Storable,
    },
    snapshot::Snapshot,
};

pub(crate) struct WorldParts {
    snapshot: Snapshot,
    /// By actor type.
    vtables: Vec<Vtable>,
    /// By actor type, each in order of birth.
    columns: Vec<Column>,
    /// The first error of a call that could not return one.
    mistake: Option<Error>,
}

impl WorldParts {
    pub fn new(seed: u64) -> Self {
        Self { snapshot: Snapshot::new(seed), vtables: Vec::new(), columns: Vec::new(), mistake: None }
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    pub fn snapshot_mut(&mut self) -> &mut Snapshot {
        &mut self.snapshot
    }

    /// Keeps the first error.
    pub fn check<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.mistake = self.mistake.take().or(Some(error))).ok()
    }

    pub fn mistake(&self) -> Result<()> {
        self.mistake.clone().map_or(Ok(()), Err)
    }

    /// Adds an actor type that is not known yet, with no handlers.
    pub(super) fn add_kind<A: Dispatched + Storable>(&mut self) -> Option<u16> {
        let added = self.snapshot.add_kind::<A>();
        let kind = self.check(added)?;
        self.vtables.push(Vtable::new::<A>());
        self.columns.push(new_column::<A>());
        Some(kind)
    }

    pub(super) fn vtable_mut(&mut self, kind: u16) -> &mut Vtable {
        &mut self.vtables[usize::from(kind)]
    }

    pub fn actors_mut<A: Storable>(&mut self, kind: u16) -> &mut Vec<A> {
        self.columns[usize::from(kind)].get_mut()
    }

    pub fn into_parts(self) -> (Snapshot, Vec<Vtable>, Vec<Column>) {
        (self.snapshot, self.vtables, self.columns)
    }
}
