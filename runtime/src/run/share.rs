//! Building a world in a process that is to hold few of its actors, or none.
//!
//! One random stream feeds the whole build, so each process makes every actor, and drops those of the others at once.
//! Only those that the build goes back to with `actor_mut` have to stay until it ends.

#![cfg_attr(not(feature = "redis"), allow(dead_code))]

use std::{
    ops::Range,
    panic::resume_unwind,
    sync::{Arc, Mutex},
};

use serde::{Deserialize, Serialize};

use crate::{
    actor::column::Column,
    base::{
        id::ActorId,
        order::{Place, Placement},
        parallel::lock,
    },
    snapshot::population::Population,
};

/// What every process keeps of every actor: its id (8) and status (1), and at most its place (8).
const COMMON_BYTES: usize = 17;

/// A coordinator keeps so many actors of each type, which spares most worlds a second build.
const FIRST_KEPT: u32 = 64;

/// The actors that a build has gone back to, with a bit for each id.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Edited(#[serde(with = "serde_bytes")] Vec<u8>);

impl Edited {
    pub(super) fn insert(&mut self, id: ActorId) {
        let byte = (id.0 / 8) as usize;
        self.0.resize(self.0.len().max(byte + 1), 0);
        self.0[byte] |= 1 << (id.0 % 8);
    }

    fn contains(&self, id: ActorId) -> bool {
        self.0.get((id.0 / 8) as usize).is_some_and(|byte| byte >> (id.0 % 8) & 1 == 1)
    }
}

/// Which actors a build keeps.
#[derive(Clone)]
pub(crate) enum Share {
    /// It cannot know which will be edited. One that misses an actor adds its type to `wanted`, and fails.
    Coordinator { whole_types: Vec<u16>, wanted: Arc<Mutex<Vec<u16>>> },
    /// Those of its `shards`, unless a checkpoint's take their place.
    Worker { placement: Placement, shards: Range<usize>, is_resumed: bool, edited: Edited },
}

impl Share {
    fn keeps(&self, id: ActorId, place: Place) -> bool {
        match self {
            Self::Coordinator { whole_types, .. } => place.slot < FIRST_KEPT || whole_types.contains(&place.kind),
            Self::Worker { placement, shards, is_resumed, edited } => {
                !is_resumed && shards.contains(&placement.shard_of(id)) || edited.contains(id)
            }
        }
    }

    /// What this process needs for each actor of the world, of the `bytes` that it takes where it is held.
    pub(super) fn bytes_each(&self, bytes: usize) -> usize {
        let Self::Worker { placement, shards, .. } = self else { return COMMON_BYTES };
        COMMON_BYTES + (bytes - COMMON_BYTES).div_ceil(placement.shards()).saturating_mul(shards.len())
    }
}

/// The actors that a build with a [`Share`] has kept.
pub(super) struct Kept {
    share: Share,
    /// By actor type, in order.
    slots: Vec<Vec<u32>>,
    is_building: bool,
}

impl Kept {
    pub fn new(share: Share) -> Self {
        Self { share, slots: Vec::new(), is_building: true }
    }

    pub fn share(&self) -> &Share {
        &self.share
    }

    pub fn end_build(&mut self) {
        self.is_building = false;
    }

    /// Whether the next actor is to be kept.
    pub fn admit(&mut self, id: ActorId, place: Place) -> bool {
        let is_kept = self.share.keeps(id, place);
        if is_kept {
            self.slots.resize_with(self.slots.len().max(usize::from(place.kind) + 1), Vec::new);
            self.slots[usize::from(place.kind)].push(place.slot);
        }
        is_kept
    }

    /// An actor's index in its column. It unwinds if the actor was dropped.
    pub fn index_of(&self, place: Place) -> usize {
        let index = self.slots.get(usize::from(place.kind)).and_then(|slots| slots.binary_search(&place.slot).ok());
        index.unwrap_or_else(|| match &self.share {
            Share::Coordinator { wanted, .. } if self.is_building => {
                lock(wanted).push(place.kind);
                resume_unwind(Box::new("it went back to an actor that a coordinator had dropped"))
            }
            _ => panic!("that actor is another process's; on a cluster, edit actors only in `World::build`, and the same ones every time"),
        })
    }

    /// Drops the actors that are not on these shards.
    pub fn trim(self, columns: &mut [Column], population: &Population, shards: &Range<usize>) {
        for ((column, slots), roster) in columns.iter_mut().zip(self.slots).zip(population.rosters()) {
            let is_own = |slot| shards.contains(&population.placement().shard_of(roster.id(slot)));
            column.retain(&slots.into_iter().map(is_own).collect::<Vec<_>>());
        }
    }
}
