//! Decides who gets what, and when.
//!
//! After each change it serves all who can be served, best rank first. So no one in a line could have been served
//! already, and a new request that can be met overtakes only those who could not use what it gets.

mod batches;
mod grants;
mod requests;
mod units;

use std::collections::BTreeMap;

use lockstep_runtime::{ActorId, state};

use super::{
    handles::Pool,
    inventory::Inventory,
    lines::{Key, Rank},
    mail::Category,
};
use crate::process::stored::pairs;

#[state]
pub(super) struct Allocator {
    pub inventory: Inventory,
    /// In the unit of the results.
    ticks_per_unit: f64,
    warm_up: u64,
    tickets: u64,
    /// Those who wait for units that were taken from them, with how many.
    #[serde(with = "pairs")]
    displaced: BTreeMap<(ActorId, Pool), (Key, Rank, u32)>,
    /// By leader, the other members of its batches.
    #[serde(with = "pairs")]
    batches: BTreeMap<ActorId, Vec<Vec<Member>>>,
    /// The lines in which someone may have become servable. It is empty between messages.
    #[serde(skip)]
    changed: Vec<u32>,
}

/// One who waits for its batch to be split.
#[state]
struct Member {
    owner: ActorId,
    branch: u8,
    since: u64,
}

/// What a grant says besides its value.
#[derive(Clone, Copy)]
struct Reply {
    branch: u8,
    tag: Option<u32>,
    waited: u64,
}

/// Who asks, as far as that matters to a grant.
#[derive(Clone, Copy)]
struct Asker {
    owner: ActorId,
    rank: Rank,
    category: Category,
}

impl Allocator {
    pub fn new() -> Self {
        Self {
            inventory: Inventory::default(),
            ticks_per_unit: 1.0,
            warm_up: 0,
            tickets: 0,
            displaced: BTreeMap::new(),
            batches: BTreeMap::new(),
            changed: Vec::new(),
        }
    }

    pub fn start(&mut self, ticks_per_unit: f64, warm_up: u64) {
        self.ticks_per_unit = ticks_per_unit;
        self.warm_up = warm_up;
    }

    /// The time by which means are weighted.
    #[inline]
    pub fn time(&self, tick: u64) -> u64 {
        tick.saturating_sub(self.warm_up)
    }

    #[inline]
    pub fn in_units(&self, ticks: u64) -> f64 {
        ticks as i64 as f64 / self.ticks_per_unit
    }

    /// Nothing counts during the warm-up.
    #[inline]
    pub fn counted(&self, category: Category, tick: u64) -> Category {
        category.filter(|_| tick >= self.warm_up)
    }
}
