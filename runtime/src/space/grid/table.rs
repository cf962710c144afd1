//! Finding the actors in a cell.

use crate::{base::id::PassThrough, snapshot::population::Place};

/// A [`Place`] in one word, or nobody.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Tenant(pub u64);

impl Tenant {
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

/// The first tenant of each cell, by the cell's number. Which form it has is never observable.
pub(super) enum Table {
    Dense(Vec<Tenant>),
    Sparse(std::collections::HashMap<u64, Tenant, std::hash::BuildHasherDefault<PassThrough>>),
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
            (true, Self::Dense(tenants)) => tenants.fill(Tenant::NOBODY),
            (true, _) => *self = Self::Dense(vec![Tenant::NOBODY; area as usize]),
            (false, Self::Sparse(tenants)) => tenants.clear(),
            (false, _) => *self = Self::default(),
        }
    }

    #[inline]
    pub fn get(&self, cell: u64) -> Tenant {
        match self {
            Self::Dense(tenants) => tenants[cell as usize],
            Self::Sparse(tenants) => tenants.get(&cell).copied().unwrap_or(Tenant::NOBODY),
        }
    }

    /// Returns who was there.
    #[inline]
    pub fn set(&mut self, cell: u64, tenant: Tenant) -> Tenant {
        match self {
            Self::Dense(tenants) => std::mem::replace(&mut tenants[cell as usize], tenant),
            Self::Sparse(tenants) if tenant == Tenant::NOBODY => tenants.remove(&cell).unwrap_or(Tenant::NOBODY),
            Self::Sparse(tenants) => tenants.insert(cell, tenant).unwrap_or(Tenant::NOBODY),
        }
    }
}
