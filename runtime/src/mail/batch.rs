//! What one shard sends to another in a round or a tick.

use std::mem::take;

use super::{
    envelope::Envelope,
    packed::PackedEnvelopes,
    payloads::{NewSlab, Slabs},
    timers::{Pending, Timers},
};
use crate::{
    base::{
        error::Result,
        id::{ActorId, MessageId},
        messages::{Cause, Mail},
    },
    codec::{decode, encode_briefly},
};

#[derive(Default)]
pub(crate) struct Batch {
    /// The shard that filled it.
    source: usize,
    /// How many of the envelopes are known to be in order.
    sorted: usize,
    envelopes: Vec<Envelope>,
    /// Timers, each with the tick in which it is due.
    later: Vec<(u64, Envelope)>,
    cancelled: Vec<MessageId>,
    /// By message type.
    payloads: Slabs,
    /// The states of newborn actors, by actor type.
    newborns: Slabs,
}

/// Batches change hands every round, and a box is cheaper to move.
pub(crate) type Batches = Vec<Box<Batch>>;

/// The sender's end. Each envelope is given without its payload's index, which is returned.
impl Batch {
    /// Readies a batch whose contents have been delivered.
    #[inline]
    pub(super) fn reuse(&mut self, source: usize) {
        debug_assert!(self.later.is_empty() && self.cancelled.is_empty(), "a spare batch holds no timers");
        self.source = source;
        self.sorted = 0;
        self.envelopes.clear();
    }

    #[inline(always)]
    pub(super) fn push<M: Mail>(&mut self, mut envelope: Envelope, message_type: u16, message: M) -> u32 {
        envelope.payload = self.payloads.typed::<M>(message_type).push(message);
        self.envelopes.push(envelope);
        envelope.payload
    }

    #[inline]
    pub(super) fn push_timer<M: Mail>(&mut self, due: u64, mut envelope: Envelope, message: M) -> u32 {
        envelope.payload = self.payloads.typed::<M>(envelope.message_type()).push(message);
        self.later.push((due, envelope));
        envelope.payload
    }

    pub(super) fn push_cancellation(&mut self, timer: MessageId) {
        self.cancelled.push(timer);
    }

    pub(super) fn set_cause(&mut self, message_type: u16, payload: u32, cause: Cause) {
        self.payloads.slab_mut(message_type).set_cause(payload, cause.message());
    }

    /// An earlier payload of that index may have left one.
    pub(super) fn forget_cause(&mut self, message_type: u16, payload: u32) {
        if self.payloads.slab(message_type).cause(payload).is_some() {
            self.set_cause(message_type, payload, Cause::NONE);
        }
    }

    /// Mail handlers run in the order of their mail, not of their actors, so what they send needs sorting.
    #[inline]
    pub(super) fn sort(&mut self) {
        if self.envelopes.len() > self.sorted + 1 {
            self.sort_newest();
        }
        self.mark_sorted();
    }

    #[inline(never)]
    fn sort_newest(&mut self) {
        self.envelopes[self.sorted..].sort_by_key(Envelope::order);
    }

    /// For envelopes that were added in the promised order.
    #[inline]
    pub(super) fn mark_sorted(&mut self) {
        debug_assert!(in_order(&self.envelopes[self.sorted.saturating_sub(1)..]), "mail is sent in the promised order");
        self.sorted = self.envelopes.len();
    }
}

/// The recipient's end.
impl Batch {
    #[inline]
    pub fn source(&self) -> usize {
        self.source
    }

    #[inline]
    pub fn envelopes(&self) -> &[Envelope] {
        &self.envelopes
    }

    pub fn payloads(&self) -> &Slabs {
        &self.payloads
    }

    pub fn is_in_order(&self) -> bool {
        in_order(&self.envelopes)
    }

    /// The envelopes, and the payloads to take as they are delivered.
    #[inline]
    pub fn open(&mut self) -> (&[Envelope], &mut Slabs) {
        (&self.envelopes, &mut self.payloads)
    }

    pub fn newborns_mut(&mut self) -> &mut Slabs {
        &mut self.newborns
    }

    pub fn timer_count(&self) -> usize {
        self.later.len()
    }

    #[inline]
    pub fn has_cancellations(&self) -> bool {
        !self.cancelled.is_empty()
    }

    /// Makes the mail for some recipients timers, to be due in the tick after `sent`.
    pub(super) fn postpone(&mut self, timers: &mut Timers, sent: u64, is_chosen: impl Fn(ActorId) -> bool) {
        let chosen = self.envelopes.extract_if(.., |envelope| is_chosen(envelope.to));
        self.later.extend(chosen.map(|envelope| (sent.saturating_add(1), envelope)));
        self.move_timers(timers, sent);
    }

    /// Hands the timers that were set in the tick `sent`, and the cancellations, to their shard.
    #[inline]
    pub(super) fn move_timers(&mut self, timers: &mut Timers, sent: u64) {
        for (due, envelope) in self.later.drain(..) {
            let pending = timers.adopt(Pending { due, sent, envelope }, &mut self.payloads);
            timers.push(pending);
        }
        self.cancelled.drain(..).for_each(|timer| timers.cancel(timer));
    }
}

type Head = (usize, PackedEnvelopes, Vec<(u64, Envelope)>, Vec<MessageId>);

/// As MessagePack, for another process of the same build.
impl Batch {
    /// Moves its contents into `out`.
    pub fn pack(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let envelopes = PackedEnvelopes::new(&self.envelopes);
        encode_briefly::<Head>(&(self.source, envelopes, take(&mut self.later), take(&mut self.cancelled)), out)?;
        self.payloads.pack(out)?;
        self.newborns.pack(out)
    }

    /// Fills an empty batch from the front of `bytes`. The functions give the slab of a message or actor type.
    pub fn unpack(
        &mut self,
        bytes: &mut &[u8],
        message_slab: impl Fn(u16) -> NewSlab,
        actor_slab: impl Fn(u16) -> NewSlab,
    ) -> Result<()> {
        let envelopes: PackedEnvelopes;
        (self.source, envelopes, self.later, self.cancelled) = decode::<Head>(bytes)?;
        envelopes.unpack(&mut self.envelopes);
        self.payloads.unpack(bytes, message_slab)?;
        self.newborns.unpack(bytes, actor_slab)
    }
}

fn in_order(envelopes: &[Envelope]) -> bool {
    envelopes.is_sorted_by_key(Envelope::rank)
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;
    use crate::base::order::Order;

    #[test]
    #[should_panic(expected = "promised order")]
    fn a_batch_that_is_out_of_order_cannot_be_marked_sorted() {
        let envelope = |count| Envelope::new(ActorId(0), ActorId(1), count, Order::default(), 0, 0);
        Batch { envelopes: vec![envelope(1), envelope(0)], ..Batch::default() }.mark_sorted();
    }
}
