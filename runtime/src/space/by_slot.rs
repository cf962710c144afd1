//! A value for each actor, found by type and slot.

use serde::{Deserialize, Serialize};

use crate::{
    base::{
        error::{Error, Result},
        order::Place,
    },
    snapshot::population::{Population, compact},
};

/// It reaches only as far as the last actor that was given a value.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct BySlot<T>(pub Vec<Vec<T>>);

impl<T> Default for BySlot<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Copy> BySlot<T> {
    #[inline]
    pub fn get(&self, place: Place) -> Option<T> {
        self.0.get(usize::from(place.kind))?.get(place.slot as usize).copied()
    }

    /// Gives `blank` to those before `place` that have no value yet.
    #[inline]
    pub fn entry(&mut self, place: Place, blank: T) -> &mut T {
        let kind = usize::from(place.kind);
        let slot = place.slot as usize;
        if self.0.len() <= kind {
            self.0.resize_with(kind + 1, Vec::new);
        }
        let values = &mut self.0[kind];
        if values.len() <= slot {
            values.resize(slot + 1, blank);
        }
        &mut values[slot]
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Place, T)> {
        self.0.iter().enumerate().flat_map(|(kind, values)| {
            let place = move |slot| Place { kind: kind as u16, slot: slot as u32 };
            values.iter().enumerate().map(move |(slot, &value)| (place(slot), value))
        })
    }

    pub fn compact(&mut self, kind: u16, new_slots: &[u32]) {
        if let Some(values) = self.0.get_mut(usize::from(kind)) {
            compact(values, new_slots);
        }
    }

    /// For values that were read from a file.
    pub fn check(&self, population: &Population) -> Result<()> {
        let mut pairs = self.0.iter().zip(population.rosters());
        if self.0.len() <= population.rosters().len()
            && pairs.all(|(values, roster)| values.len() <= roster.ids().len())
        {
            return Ok(());
        }
        Err(Error::input("it holds positions of actors that do not exist"))
    }
}
