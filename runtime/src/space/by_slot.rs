//! A value for each actor, found by type and slot.

use serde::{Deserialize, Serialize};

use crate::{
    base::{
        error::{Error, Result},
        id::ActorId,
        order::Place,
    },
    snapshot::{
        log::Logged,
        population::{Population, compact},
    },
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

    /// Gives `blank` to the actors that another process holds.
    pub fn blank_others(&mut self, population: &Population, blank: T) {
        let Some(owners) = population.owners() else { return };
        for (kind, values) in (0..).zip(&mut self.0) {
            let others = (0..).zip(values).filter(|&(slot, _)| !owners.holds(Place { kind, slot }));
            others.for_each(|(_, value)| *value = blank);
        }
    }

    /// How far it reaches for each type, which is part of a digest.
    pub fn lengths(&self) -> Vec<usize> {
        self.0.iter().map(Vec::len).collect()
    }

    pub fn extend_to(&mut self, lengths: Vec<usize>, blank: T) {
        self.0.resize_with(self.0.len().max(lengths.len()), Vec::new);
        self.0.iter_mut().zip(lengths).for_each(|(values, length)| values.resize(values.len().max(length), blank));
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

/// Whether a move is for an actor of this process. In a divided run, no other process hears of an actor's own moves.
#[inline]
pub(super) fn is_for_own_actor<M>(logged: &Logged<(ActorId, M)>, population: &Population) -> bool {
    logged.by == logged.change.0 || population.holds(logged.change.0)
}
