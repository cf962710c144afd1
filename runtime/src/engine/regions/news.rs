//! What passes from the first half of an exchange to the second.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::bands::Quantile;
use crate::snapshot::{divisible::Census, owners::Owner};

/// What a worker keeps for the second half.
#[derive(Default)]
pub(super) struct Departure {
    /// By shard and actor type, the indices of those who leave, in order.
    pub leavers: BTreeMap<(usize, u16), Vec<u32>>,
    /// Its post to itself.
    pub own_post: Vec<u8>,
}

/// What all processes hear of an exchange.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct News {
    /// By actor type.
    pub(super) census: Vec<Census>,
    /// The type and slot of each actor that has migrated, or has got or lost its position.
    pub(super) owners: Vec<(u16, u32, Owner)>,
    /// Copies of those that have lost it. Any actor can read their views from now on.
    pub(super) unplaced: Vec<ByteBuf>,
    /// How many actors have a position, and the most for each shard on any worker.
    pub(super) placed: u64,
    pub(super) heaviest: f64,
    pub(super) quantiles: Vec<Quantile>,
    /// Whether actors or mail have changed shards.
    pub(super) has_migrants: bool,
    /// Whether some actor is not in its band yet, so that another exchange follows at once.
    pub(super) is_unfinished: bool,
}

/// What comes next in a post.
#[derive(Serialize, Deserialize)]
pub(super) enum Section {
    Copies,
    /// For the shard of this number.
    Actors(usize),
    Mail(usize),
}

impl News {
    pub fn merge(one: Option<Box<Self>>, other: Option<Box<Self>>) -> Option<Box<Self>> {
        let (mut all, more) = match (one, other) {
            (Some(one), Some(other)) => (one, *other),
            (one, other) => return one.or(other),
        };
        all.census.iter_mut().zip(more.census).for_each(|(census, more)| census.add(more));
        all.owners.extend(more.owners);
        all.unplaced.extend(more.unplaced);
        all.placed += more.placed;
        all.heaviest = all.heaviest.max(more.heaviest);
        all.quantiles.extend(more.quantiles);
        all.has_migrants |= more.has_migrants;
        all.is_unfinished |= more.is_unfinished;
        Some(all)
    }

    pub fn has_migrants(&self) -> bool {
        self.has_migrants
    }

    pub fn is_unfinished(&self) -> bool {
        self.is_unfinished
    }
}
