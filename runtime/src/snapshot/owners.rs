//! Which shard holds each actor, where that goes by its position and not by its id.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::order::Place;

/// An actor's shard, and whether it has a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Owner(u32);

impl Owner {
    pub fn new(shard: usize, is_placed: bool) -> Self {
        Self((shard as u32) << 1 | u32::from(is_placed))
    }

    #[inline]
    pub fn shard(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline]
    pub fn is_placed(self) -> bool {
        self.0 & 1 == 1
    }
}

/// What a process knows of a run that is divided into regions.
pub(crate) struct Owners {
    /// The shards of this process.
    shards: Range<usize>,
    /// By actor type and slot. A coordinator has no shards, and keeps none of this.
    by_slot: Vec<Vec<Owner>>,
}

impl Owners {
    pub fn new(shards: Range<usize>, by_slot: Vec<Vec<Owner>>) -> Self {
        Self { shards, by_slot }
    }

    #[inline]
    pub fn get(&self, place: Place) -> Option<Owner> {
        self.by_slot.get(usize::from(place.kind)).map(|owners| owners[place.slot as usize])
    }

    pub fn set(&mut self, place: Place, owner: Owner) {
        self.by_slot[usize::from(place.kind)][place.slot as usize] = owner;
    }

    /// By slot.
    pub(super) fn of_kind(&mut self, kind: u16) -> Option<&mut Vec<Owner>> {
        self.by_slot.get_mut(usize::from(kind))
    }

    pub fn has_shard(&self, shard: usize) -> bool {
        self.shards.contains(&shard)
    }

    /// Whether the actor is in this process.
    #[inline]
    pub fn holds(&self, place: Place) -> bool {
        self.get(place).is_some_and(|owner| self.has_shard(owner.shard()))
    }

    #[inline]
    pub fn is_placed(&self, place: Place) -> bool {
        self.get(place).is_some_and(Owner::is_placed)
    }
}
