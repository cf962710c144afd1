//! A message's envelope.

use serde::{Deserialize, Serialize};

use crate::base::{
    id::{ActorId, MessageId},
    order::Order,
};

/// Everything about a message but its payload, which lies on a typed slab, and the tick that sent it, which a batch
/// shares. Envelopes of all types are alike, so one piece of code sorts and merges them.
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
        Self { to, from, order_and_type: order.join(message_type), count, payload }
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
        Order::split(self.order_and_type).0
    }

    #[inline]
    pub fn message_type(&self) -> u16 {
        Order::split(self.order_and_type).1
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
