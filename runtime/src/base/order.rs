//! Where an actor is, and the order that this gives to what it does.

use serde::{Deserialize, Serialize};

use super::id::ActorId;

/// An actor's type, and its place among that type's actors in order of birth. Slots shift when a roster is compacted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub kind: u16,
    pub slot: u32,
}

/// When in its tick, and by whom, something was done: stage, then actor type, then slot. Sorting by it gives the
/// promised order. An envelope keeps its message type in the spare low bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Order(u64);

const MESSAGE_BITS: u32 = 11;

const SLOT_BITS: u32 = 28;

const KIND_BITS: u32 = 9;

/// How many actors of one type a run can hold.
pub(crate) const MAX_SLOTS: usize = 1 << SLOT_BITS;

/// How many actor types a run can hold. The last number stands for the outside.
pub(crate) const MAX_KINDS: usize = (1 << KIND_BITS) - 1;

/// How many rounds a tick can be allowed.
pub(crate) const MAX_ROUNDS: u32 = 65_000;

/// A part of a tick.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// `started` and `stopped`.
    Hooks,
    Mail {
        round: u32,
    },
    Tick,
}

impl Order {
    /// Mail from outside comes after all that actors sent in the same tick.
    pub const OUTSIDE: Self = Self(u64::MAX << MESSAGE_BITS);

    /// What one slot more adds to the word that [`join`](Self::join) gives.
    pub const PER_SLOT: u64 = 1 << MESSAGE_BITS;

    #[inline]
    pub fn new(stage: Stage) -> Self {
        let number = match stage {
            Stage::Hooks => 0,
            Stage::Mail { round: 0 } => 1,
            Stage::Tick => 2,
            Stage::Mail { round } => 2 + u64::from(round),
        };
        Self(number << (KIND_BITS + SLOT_BITS + MESSAGE_BITS))
    }

    /// The same stage, for the actor at `place`.
    #[inline]
    pub fn by(self, place: Place) -> Self {
        Self(self.0 | (u64::from(place.kind) << SLOT_BITS | u64::from(place.slot)) << MESSAGE_BITS)
    }

    /// Where the actor was at the time, unless it came from outside.
    #[inline]
    pub fn place(self) -> Option<Place> {
        let bits = self.0 >> MESSAGE_BITS;
        let kind = (bits >> SLOT_BITS) as usize & MAX_KINDS;
        (kind != MAX_KINDS).then_some(Place { kind: kind as u16, slot: (bits as usize % MAX_SLOTS) as u32 })
    }

    /// The round that handles what was sent in this stage with `send_now`.
    pub fn next_round(self) -> u32 {
        ((self.0 >> (KIND_BITS + SLOT_BITS + MESSAGE_BITS)) as u32).max(2) - 1
    }

    /// One word that holds both.
    #[inline]
    pub fn join(self, message_type: u16) -> u64 {
        self.0 | u64::from(message_type)
    }

    /// Undoes [`join`](Self::join).
    #[inline]
    pub fn split(word: u64) -> (Self, u16) {
        (Self(word >> MESSAGE_BITS << MESSAGE_BITS), (word % (1 << MESSAGE_BITS)) as u16)
    }
}

/// Which shard holds an actor: a function of its id alone, so mail can be routed to one that is not born yet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placement {
    shards: u64,
    /// Stretches the initial actors' numbers over 64 bits, so that each shard gets one run of them.
    stretch: u64,
}

impl Placement {
    pub fn new(shards: usize, numbered: u64) -> Self {
        let shards = shards as u64;
        Self { shards, stretch: (u64::MAX / numbered.max(1)).saturating_add(1) }
    }

    pub fn shards(&self) -> usize {
        self.shards as usize
    }

    #[inline]
    pub fn shard_of(&self, id: ActorId) -> usize {
        if self.shards == 1 {
            return 0;
        }
        let spread = id.0.wrapping_mul(if id.0 < ActorId::SPAWNED { self.stretch } else { 2 });
        ((u128::from(spread) * u128::from(self.shards)) >> 64) as usize
    }
}

/// Keeps the items whose flag is true, in order.
pub(crate) fn retain<T>(items: &mut Vec<T>, keep: impl IntoIterator<Item = bool>) {
    let mut keep = keep.into_iter();
    items.retain(|_| keep.next().expect("a flag for each item"));
}
