//! A message's envelope, and the order in which envelopes are opened.

use serde::{Deserialize, Serialize};

use super::payloads::Slabs;
use crate::{
    base::id::{ActorId, MessageId},
    snapshot::population::Place,
};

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
}

/// Everything about a message but its payload, which lies on a typed slab, and the tick that sent it, which a batch
/// shares. PackedEnvelopes of all types are alike, so one piece of code sorts and merges them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Envelope {
    pub to: ActorId,
    pub from: ActorId,
    order_and_type: u64,
    pub count: u32,
    pub payload: u32,
}

impl Envelope {
    #[inline]
    pub fn new(to: ActorId, from: ActorId, count: u32, order: Order, message_type: u16, payload: u32) -> Self {
        Self { to, from, order_and_type: order.0 | u64::from(message_type), count, payload }
    }

    /// All but the recipient.
    #[inline]
    pub fn words(&self) -> [u64; 4] {
        [self.from.0, self.order_and_type, self.count.into(), self.payload.into()]
    }

    #[inline]
    pub fn from_words(to: ActorId, [from, order_and_type, count, payload]: [u64; 4]) -> Self {
        Self { to, from: ActorId(from), order_and_type, count: count as u32, payload: payload as u32 }
    }

    /// The same envelope, with its payload elsewhere.
    pub fn with(&self, message_type: u16, payload: u32) -> Self {
        Self::new(self.to, self.from, self.count, self.order(), message_type, payload)
    }

    #[inline]
    pub fn order(&self) -> Order {
        Order(self.order_and_type >> MESSAGE_BITS << MESSAGE_BITS)
    }

    #[inline]
    pub fn message_type(&self) -> u16 {
        (self.order_and_type % (1 << MESSAGE_BITS)) as u16
    }

    /// Its place among all envelopes sent in the same tick.
    #[inline]
    pub fn rank(&self) -> (Order, u32) {
        (self.order(), self.count)
    }

    #[inline]
    pub fn id(&self, sent: u64) -> MessageId {
        MessageId { tick: sent, sender: self.from, count: self.count }
    }
}

/// What one shard sends to another in a round or a tick.
#[derive(Default)]
pub(crate) struct Batch {
    /// The shard that filled it.
    pub source: usize,
    /// How many of the envelopes are known to be in order.
    pub sorted: usize,
    /// In the promised order, once sorted.
    pub envelopes: Vec<Envelope>,
    /// Timers, each with the tick in which it is due.
    pub later: Vec<(u64, Envelope)>,
    pub cancelled: Vec<MessageId>,
    /// Payloads, by message type.
    pub payloads: Slabs,
    /// The states of newborn actors, by actor type.
    pub newborns: Slabs,
}

impl Batch {
    /// Mail handlers run in the order of their mail, not of their actors, so what they send needs sorting.
    #[inline]
    pub fn sort(&mut self) {
        if self.envelopes.len() > self.sorted + 1 {
            self.sort_newest();
        }
        self.sorted = self.envelopes.len();
    }

    #[inline(never)]
    fn sort_newest(&mut self) {
        self.envelopes[self.sorted..].sort_by_key(Envelope::order);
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
