//! A shard's mail that waits: timers, mail held for suspended actors, and mail for actors that are not there.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, HashSet},
    hash::BuildHasherDefault,
};

use super::{envelope::Envelope, heap::Heap, payloads::Slabs};
use crate::base::{
    id::{ActorId, MessageId, PassThrough},
    order::Order,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pending {
    pub due: u64,
    pub sent: u64,
    pub envelope: Envelope,
}

impl Pending {
    #[inline]
    pub fn id(&self) -> MessageId {
        self.envelope.id(self.sent)
    }

    /// Its place among all envelopes of a round.
    #[inline]
    pub fn rank(&self) -> (u64, (Order, u32)) {
        (self.sent, self.envelope.rank())
    }
}

// Reversed, for the heap yields its greatest entry first.
impl Ord for Pending {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.due == other.due { other.rank().cmp(&self.rank()) } else { other.due.cmp(&self.due) }
    }
}

impl PartialOrd for Pending {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Pending {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Pending {}

#[derive(Default)]
pub(crate) struct Timers {
    queue: Heap<Pending>,
    held: BTreeMap<ActorId, Vec<Pending>>,
    held_count: usize,
    /// Mail whose recipient is gone or not born yet. The end of the tick tells which.
    unrouted: Vec<Pending>,
    /// Cancelled timers stay in the queue until they surface or are swept.
    cancelled: HashSet<MessageId, BuildHasherDefault<PassThrough>>,
    payloads: Slabs,
}

impl Timers {
    #[inline(always)]
    pub fn push(&mut self, pending: Pending) {
        self.queue.push(pending);
    }

    /// Moves a message's payload here from its batch. The message itself is not queued yet.
    #[inline]
    pub fn adopt(&mut self, mut pending: Pending, from: &mut Slabs) -> Pending {
        let envelope = &mut pending.envelope;
        let message_type = envelope.message_type();
        envelope.payload = from.slab_mut(message_type).transfer(envelope.payload, &mut self.payloads, message_type);
        pending
    }

    #[inline]
    pub fn payloads(&self) -> &Slabs {
        &self.payloads
    }

    #[inline]
    pub fn payloads_mut(&mut self) -> &mut Slabs {
        &mut self.payloads
    }

    pub fn add_unrouted(&mut self, mail: impl IntoIterator<Item = Pending>) {
        self.unrouted.extend(mail);
    }

    #[inline]
    pub fn has_unrouted(&self) -> bool {
        !self.unrouted.is_empty()
    }

    pub fn take_unrouted(&mut self) -> Vec<Pending> {
        std::mem::take(&mut self.unrouted)
    }

    /// The earliest timer that is still wanted.
    #[inline]
    pub fn peek(&mut self) -> Option<&Pending> {
        if !self.cancelled.is_empty() {
            self.skip_cancelled();
        }
        self.queue.peek()
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Pending {
        self.queue.pop().expect("a timer was seen")
    }

    fn skip_cancelled(&mut self) {
        while self.queue.peek().is_some_and(|first| self.cancelled.remove(&first.id())) {
            let cancelled = self.pop();
            self.discard(&cancelled);
        }
    }

    pub fn cancel(&mut self, id: MessageId) {
        self.cancelled.insert(id);
    }

    pub fn is_cancelled(&self, pending: &Pending) -> bool {
        self.cancelled.contains(&pending.id())
    }

    pub fn discard(&mut self, pending: &Pending) {
        self.payloads.slab_mut(pending.envelope.message_type()).discard(pending.envelope.payload);
    }

    pub fn hold(&mut self, pending: Pending) {
        self.held.entry(pending.envelope.to).or_default().push(pending);
        self.held_count += 1;
    }

    /// Takes out all that was held for an actor.
    pub fn release(&mut self, id: ActorId) -> Vec<Pending> {
        let released = self.held.remove(&id).unwrap_or_default();
        self.held_count -= released.len();
        released
    }

    /// Takes out all that is still wanted for some recipients, each with whether it was held. Its payload stays.
    pub fn take_for(&mut self, is_chosen: impl Fn(ActorId) -> bool) -> Vec<(Pending, bool)> {
        let is_taken = |pending: &Pending| is_chosen(pending.envelope.to);
        let mut taken: Vec<_> = self.queue.entries().iter().filter(|it| is_taken(it)).map(|&it| (it, false)).collect();
        if !taken.is_empty() {
            self.queue.retain(|pending| !is_taken(pending));
        }
        for id in Vec::from_iter(self.held.keys().copied().filter(|&id| is_chosen(id))) {
            taken.extend(self.release(id).into_iter().map(|pending| (pending, true)));
        }
        taken.retain(|(pending, _)| {
            let is_cancelled = self.cancelled.remove(&pending.id());
            if is_cancelled {
                self.discard(pending);
            }
            !is_cancelled
        });
        taken
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.queue.entries().len() + self.held_count
    }

    /// Keeps memory flat under timers that are set far ahead and then cancelled. Only for between ticks, when no timer
    /// is on its way here.
    #[inline]
    pub fn sweep(&mut self) {
        if self.cancelled.len() > 64 + self.len() / 2 {
            self.drop_cancelled();
        }
    }

    pub fn drop_cancelled(&mut self) {
        let Self { queue, held, cancelled, payloads, .. } = self;
        let mut keep = |pending: &Pending| {
            let wanted = !cancelled.contains(&pending.id());
            if !wanted {
                payloads.slab_mut(pending.envelope.message_type()).discard(pending.envelope.payload);
            }
            wanted
        };
        queue.retain(&mut keep);
        held.values_mut().for_each(|envelopes| envelopes.retain(&mut keep));
        self.held_count = self.held.values().map(Vec::len).sum();
        self.cancelled.clear();
    }

    /// All that is still wanted, in no order, and whether it is being held.
    pub fn waiting(&self) -> impl Iterator<Item = (&Pending, bool)> {
        let queued = self.queue.entries().iter().map(|pending| (pending, false));
        let held = self.held.values().flatten().map(|pending| (pending, true));
        queued.chain(held).filter(|(pending, _)| !self.is_cancelled(pending))
    }
}
