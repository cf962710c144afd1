//! All of a shard's mail: what it is to deliver, what its handlers have sent, and what waits.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    collections::BTreeMap,
};

use actix::dev::OneshotSender;

use super::{
    batch::{Batch, Batches},
    envelope::Envelope,
    lanes::{Lanes, Spares},
    payloads::Slabs,
    timers::{Pending, Timers},
};
use crate::base::{
    error::Result,
    id::{ActorId, MessageId},
    messages::{Cause, Mail, Storable, Timer},
    order::Order,
};

/// A tally of messages.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Counts {
    pub delivered: u64,
    pub undeliverable: u64,
    /// Those that went from one shard to another.
    pub crossed: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.delivered += more.delivered;
        self.undeliverable += more.undeliverable;
        self.crossed += more.crossed;
    }
}

/// When a batch is handed over to its shard.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Handover {
    EndOfRound,
    EndOfTick,
}

/// What handlers write to, through a shared reference.
struct Outbox {
    round: Lanes,
    tick: Lanes,
    spares: Spares,
    /// Those of this shard's own actors.
    timers: Timers,
}

impl Outbox {
    #[inline(always)]
    fn batch(&mut self, when: Handover, shard: usize) -> &mut Batch {
        let lanes = if when == Handover::EndOfRound { &mut self.round } else { &mut self.tick };
        lanes.to(shard, &mut self.spares)
    }
}

pub(crate) struct Mailbox {
    shard: usize,
    /// The mail for the next round that this shard runs.
    inbox: Batches,
    /// What was handed over for the end of this tick.
    arrivals: Batches,
    outbox: RefCell<Outbox>,
    /// The last tick in which a timer without delay was cancelled. Those travel as plain envelopes.
    cancelling_in: Cell<Option<u64>>,
    counts: Counts,
    /// Where to answer the outside's requests.
    askers: BTreeMap<MessageId, Box<dyn Any + Send>>,
}

/// Sending, from a handler. `shard` is the recipient's, and the result is the index of the payload.
impl Mailbox {
    pub fn new(shard: usize, shards: usize) -> Self {
        let outbox = Outbox {
            round: Lanes::new(shards),
            tick: Lanes::new(shards),
            spares: Spares::new(shard, shards),
            timers: Timers::default(),
        };
        Self {
            shard,
            inbox: Vec::new(),
            arrivals: Vec::new(),
            outbox: RefCell::new(outbox),
            cancelling_in: Cell::new(None),
            counts: Counts::default(),
            askers: BTreeMap::new(),
        }
    }

    #[inline]
    pub fn shard(&self) -> usize {
        self.shard
    }

    #[inline(always)]
    pub fn send<M: Mail>(
        &self,
        when: Handover,
        shard: usize,
        envelope: Envelope,
        message_type: u16,
        message: M,
    ) -> u32 {
        self.outbox.borrow_mut().batch(when, shard).push(envelope, message_type, message)
    }

    pub fn set_cause(&self, when: Handover, shard: usize, message_type: u16, payload: u32, cause: Cause) {
        self.outbox.borrow_mut().batch(when, shard).set_cause(message_type, payload, cause);
    }

    #[inline]
    pub fn send_timer<M: Mail>(&self, shard: usize, mut timer: Pending, message_type: u16, message: M) -> u32 {
        let outbox = &mut *self.outbox.borrow_mut();
        if shard != self.shard {
            return outbox.batch(Handover::EndOfTick, shard).push_timer(timer.due, timer.envelope, message);
        }
        timer.envelope.payload = outbox.timers.payloads_mut().typed::<M>(message_type).store(message);
        outbox.timers.push(timer);
        timer.envelope.payload
    }

    pub fn set_timer_cause(&self, shard: usize, message_type: u16, payload: u32, cause: Cause) {
        if shard != self.shard {
            return self.set_cause(Handover::EndOfTick, shard, message_type, payload, cause);
        }
        self.outbox.borrow_mut().timers.payloads_mut().slab_mut(message_type).set_cause(payload, cause.message());
    }

    pub fn send_newborn<A: Storable>(&self, shard: usize, kind: u16, actor: A) -> u32 {
        self.outbox.borrow_mut().batch(Handover::EndOfTick, shard).newborns_mut().typed::<A>(kind).push(actor)
    }

    /// Cancels a timer of the running actor at once.
    pub fn cancel_own(&self, timer: Timer, tick: u64) {
        self.outbox.borrow_mut().timers.cancel(timer.id());
        if timer.is_within(tick) {
            self.cancelling_in.set(Some(tick));
        }
    }

    /// Another actor's timers may be firing on another thread right now, so this goes by mail.
    pub fn send_cancellation(&self, shard: usize, timer: Timer, tick: u64) {
        let when = if timer.is_within(tick) { Handover::EndOfRound } else { Handover::EndOfTick };
        self.outbox.borrow_mut().batch(when, shard).push_cancellation(timer.id());
    }
}

/// Handing over.
impl Mailbox {
    /// Puts what a stage has sent in the promised order.
    #[inline]
    pub fn sort_sent(&mut self) {
        let outbox = self.outbox.get_mut();
        outbox.round.each(Batch::sort);
        outbox.tick.each(Batch::sort);
    }

    /// For after `Tick`, whose handlers run in the promised order.
    pub fn mark_sent_sorted(&mut self) {
        let outbox = self.outbox.get_mut();
        outbox.round.each(Batch::mark_sorted);
        outbox.tick.each(Batch::mark_sorted);
    }

    #[inline]
    fn lanes(&mut self, when: Handover) -> &mut Lanes {
        let outbox = self.outbox.get_mut();
        if when == Handover::EndOfRound { &mut outbox.round } else { &mut outbox.tick }
    }

    #[inline]
    pub fn has_sent(&mut self, when: Handover) -> bool {
        !self.lanes(when).is_empty()
    }

    #[inline]
    pub fn has_sent_to_others(&mut self, when: Handover) -> bool {
        let shard = self.shard;
        !self.lanes(when).stays_on(shard)
    }

    /// A filled batch, with the shard that it is for.
    #[inline]
    pub fn take_sent(&mut self, when: Handover) -> Option<(usize, Box<Batch>)> {
        let (shard, batch) = self.lanes(when).pop()?;
        debug_assert!(batch.is_in_order(), "a batch is sorted before it is handed over");
        if shard != self.shard {
            self.counts.crossed += (batch.envelopes().len() + batch.timer_count()) as u64;
        }
        Some((shard, batch))
    }

    #[inline]
    pub fn accept(&mut self, when: Handover, batch: Box<Batch>) {
        if when == Handover::EndOfRound { self.inbox.push(batch) } else { self.arrivals.push(batch) }
    }

    pub fn arrivals(&self) -> &[Box<Batch>] {
        &self.arrivals
    }

    /// The states of the actors that were spawned on the shard `source`, for this one.
    pub fn newborns_from(&mut self, source: usize) -> &mut Slabs {
        let at = self.arrivals.binary_search_by_key(&source, |batch| batch.source());
        self.arrivals[at.expect("a newborn's state has arrived")].newborns_mut()
    }

    /// To be called before the arrivals are looked at.
    pub fn sort_arrivals(&mut self) {
        self.arrivals.sort_unstable_by_key(|batch| batch.source());
    }

    /// Makes the arrivals of `tick` timers and the next tick's mail.
    pub fn receive_arrivals(&mut self, tick: u64) {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        arrivals.drain(..).for_each(|batch| self.receive(batch, tick));
        self.arrivals = arrivals;
    }

    /// The same for one batch.
    #[inline]
    pub fn receive(&mut self, mut batch: Box<Batch>, tick: u64) {
        batch.move_timers(self.timers(), tick);
        if batch.envelopes().is_empty() { self.recycle(batch) } else { self.inbox.push(batch) }
    }

    pub fn spare(&mut self) -> Box<Batch> {
        self.outbox.get_mut().spares.take()
    }

    #[inline]
    pub fn recycle(&mut self, batch: Box<Batch>) {
        self.outbox.get_mut().spares.put(batch);
    }
}

/// Delivering.
impl Mailbox {
    #[inline]
    pub fn inbox(&mut self) -> &mut Batches {
        &mut self.inbox
    }

    #[inline]
    pub fn timers(&mut self) -> &mut Timers {
        &mut self.outbox.get_mut().timers
    }

    #[inline]
    pub fn has_mail(&self) -> bool {
        !self.inbox.is_empty()
    }

    /// Those held for a suspended actor aside.
    pub fn has_timers(&self) -> bool {
        self.outbox.borrow().timers.waiting().any(|(_, is_held)| !is_held)
    }

    #[inline]
    pub fn counts(&mut self) -> &mut Counts {
        &mut self.counts
    }

    /// Takes in the cancellations that came with a round's batch.
    pub fn apply_cancellations(&mut self, batch: &mut Batch, tick: u64) {
        if batch.has_cancellations() {
            batch.move_timers(self.timers(), tick);
            self.cancelling_in.set(Some(tick));
        }
    }

    /// Whether a plain envelope that was sent in that tick may be a cancelled timer.
    #[inline]
    pub fn may_be_cancelled(&self, sent: u64) -> bool {
        self.cancelling_in.get() == Some(sent)
    }

    /// Takes out the mail that waits for some recipients after `tick`, as [`Timers::take_for`] does.
    pub fn take_waiting(&mut self, tick: u64, is_chosen: impl Fn(ActorId) -> bool) -> Vec<(Pending, bool)> {
        for mut batch in std::mem::take(&mut self.inbox) {
            batch.postpone(self.timers(), tick, &is_chosen);
            self.receive(batch, tick);
        }
        self.timers().take_for(is_chosen)
    }

    /// Calls `visit` with each message that waits after `tick`, its slabs, and whether it is being held.
    pub fn visit_waiting(&self, tick: u64, mut visit: impl FnMut(Pending, &Slabs, bool) -> Result<()>) -> Result<()> {
        for batch in &self.inbox {
            let pending = |&envelope| Pending { due: tick.saturating_add(1), sent: tick, envelope };
            batch.envelopes().iter().try_for_each(|envelope| visit(pending(envelope), batch.payloads(), false))?;
        }
        let timers = &self.outbox.borrow().timers;
        timers.waiting().try_for_each(|(&pending, held)| visit(pending, timers.payloads(), held))
    }
}

/// Mail from outside.
impl Mailbox {
    /// Posts a message to an actor of this shard, between ticks. It arrives in the next one.
    pub fn post<M: Mail>(&mut self, id: MessageId, to: ActorId, message_type: u16, message: M) {
        if self.inbox.is_empty() {
            let batch = self.spare();
            self.inbox.push(batch);
        }
        // It ranks after all that actors sent, so it can go at the end of any batch.
        let batch = &mut self.inbox[0];
        let envelope = Envelope::new(to, id.sender, id.count, Order::OUTSIDE, message_type, 0);
        let payload = batch.push(envelope, message_type, message);
        batch.forget_cause(message_type, payload);
    }

    pub fn add_asker<T: Send + 'static>(&mut self, request: MessageId, asker: OneshotSender<T>) {
        self.askers.insert(request, Box::new(asker));
    }

    pub fn take_asker<T: 'static>(&mut self, request: MessageId) -> Option<OneshotSender<T>> {
        self.askers.remove(&request)?.downcast().ok().map(|asker| *asker)
    }

    /// Counts a message that will not be delivered, and lets whoever waits for its answer know.
    pub fn give_up(&mut self, message: MessageId) {
        self.counts.undeliverable += 1;
        self.askers.remove(&message);
    }

    pub fn drop_askers(&mut self) {
        self.askers.clear();
    }
}
