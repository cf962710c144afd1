//! Finding the actors in a cell.

use crate::base::{id::PassThrough, order::Place};

/// A [`Place`] in one word, or nobody.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PackedPlace(pub u64);

impl PackedPlace {
    pub const NOBODY: Self = Self(u64::MAX);

    #[inline]
    pub fn new(place: Place) -> Self {
        Self(u64::from(place.kind) << 32 | u64::from(place.slot))
    }

    #[inline]
    pub fn place(self) -> Option<Place> {
        (self != Self::NOBODY).then_some(Place { kind: (self.0 >> 32) as u16, slot: self.0 as u32 })
    }
}

/// The first occupant of each cell, by the cell's number. Which form it has is never observable.
pub(super) enum Table {
    Dense(Vec<PackedPlace>),
    Sparse(std::collections::HashMap<u64, PackedPlace, std::hash::BuildHasherDefault<PassThrough>>),
}

impl Default for Table {
    fn default() -> Self {
        Self::Sparse(Default::default())
    }
}

impl Table {
    pub fn should_be_dense(area: u64, actors: usize) -> bool {
        area <= (1 << 14) + 16 * actors as u64
    }

    pub fn reset(&mut self, area: u64, actors: usize) {
        match (Self::should_be_dense(area, actors), &mut *self) {
            (true, Self::Dense(occupants)) => occupants.fill(PackedPlace::NOBODY),
            (true, _) => *self = Self::Dense(vec![PackedPlace::NOBODY; area as usize]),
            (false, Self::Sparse(occupants)) => occupants.clear(),
            (false, _) => *self = Self::default(),
        }
    }

    #[inline]
    pub fn get(&self, cell: u64) -> PackedPlace {
        match self {
            Self::Dense(occupants) => occupants[cell as usize],
            Self::Sparse(occupants) => occupants.get(&cell).copied().unwrap_or(PackedPlace::NOBODY),
        }
    }

    /// Returns who was there.
    #[inline]
    pub fn set(&mut self, cell: u64, occupant: PackedPlace) -> PackedPlace {
        match self {
            Self::Dense(occupants) => std::mem::replace(&mut occupants[cell as usize], occupant),
            Self::Sparse(occupants) if occupant == PackedPlace::NOBODY => {
                occupants.remove(&cell).unwrap_or(PackedPlace::NOBODY)
            }
            Self::Sparse(occupants) => occupants.insert(cell, occupant).unwrap_or(PackedPlace::NOBODY),
        }
    }
}
