//! Actors that were fetched from other processes.

#![cfg_attr(not(feature = "redis"), allow(dead_code))]

use crate::{actor::column::Column, base::error::Result};

/// The states of all actors of one type, in the order that they arrived.
pub(crate) struct States {
    kind: u16,
    column: Column,
    count: u32,
    /// By slot.
    indices: Vec<u32>,
}

impl States {
    /// `column` is empty.
    pub fn new(kind: u16, column: Column, slots: usize) -> Self {
        Self { kind, column, count: 0, indices: vec![u32::MAX; slots] }
    }

    pub fn kind(&self) -> u16 {
        self.kind
    }

    pub fn add(&mut self, slot: u32, state: &[u8]) -> Result<()> {
        self.column.decode(state)?;
        self.indices[slot as usize] = self.count;
        self.count += 1;
        Ok(())
    }

    pub(super) fn get(&self, slot: u32) -> (&Column, usize) {
        let index = self.indices[slot as usize];
        assert!(index < self.count, "each actor is on a worker");
        (&self.column, index as usize)
    }
}
