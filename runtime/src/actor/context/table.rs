//! The records of all of a shard's actors, with a short way to the running one's.

use std::{cell::Cell, ptr::NonNull};

use crate::actor::records::{Record, Records};

#[derive(Default)]
pub(super) struct RecordTable {
    by_kind: Vec<Records>,
    /// Points into `by_kind`, and is cleared before anything there is borrowed mutably. A handler needs its record for
    /// each draw and each message, which is worth a pointer where handlers are light.
    running: Cell<Option<NonNull<Record>>>,
}

// SAFETY: the pointer stands for a reference to a record on the heap, which goes to the other thread with it.
unsafe impl Send for RecordTable {}

impl RecordTable {
    #[inline]
    pub fn by_kind(&self) -> &[Records] {
        &self.by_kind
    }

    #[inline]
    pub fn by_kind_mut(&mut self) -> &mut Vec<Records> {
        self.forget_running();
        &mut self.by_kind
    }

    /// For when another actor's turn begins.
    #[inline]
    pub fn forget_running(&self) {
        self.running.set(None);
    }

    /// Makes an actor the running one.
    #[inline(always)]
    pub fn turn_to(&self, kind: u16, index: usize) -> &Record {
        let record = &self.by_kind[usize::from(kind)].all()[index];
        self.running.set(Some(record.into()));
        record
    }

    /// The running actor's record, unless it has to be looked up.
    #[inline(always)]
    pub fn running(&self) -> Option<&Record> {
        // SAFETY: it was made from a shared borrow of `by_kind`, which has not been borrowed mutably since.
        self.running.get().map(|record| unsafe { record.as_ref() })
    }
}
