//! Opens a round's mail in the promised order, by merging batches that are each in order with the timers that are due.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Shard, fault::halt};
use crate::{
    actor::{column::flag, dispatch::Route},
    base::{error::Error, status::Activity},
    mail::{
        envelope::{Batch, Envelope},
        payloads::Slabs,
        timers::Pending,
    },
};

impl Shard {
    #[inline(always)]
    pub(crate) fn deliver(&mut self) {
        let timers_due = self.context.round == 0 && self.due_timer().is_some();
        let sent = self.context.tick.saturating_sub(u64::from(self.context.round == 0));
        match self.context.inbox.len() {
            0 if timers_due => self.fire_timers(None),
            0 => {}
            1 if !timers_due && self.context.inbox[0].cancelled.is_empty() => {
                let mut batch = self.context.inbox.pop().expect("there is one");
                self.open_all(&batch.envelopes, &mut batch.payloads, sent);
                self.context.outbox.get_mut().recycle(batch);
            }
            _ => self.merge(sent, timers_due),
        }
    }

    #[inline(never)]
    fn merge(&mut self, sent: u64, timers_due: bool) {
        let mut batches = std::mem::take(&mut self.context.inbox);
        for timer in batches.iter_mut().flat_map(|batch| batch.cancelled.drain(..)) {
            self.context.outbox.get_mut().timers.cancel(timer);
            self.context.cancelling_in.set(Some(self.context.tick));
        }
        let head = |batch: &Batch, source, at: usize| Some(Reverse((batch.envelopes.get(at)?.rank(), source, at)));
        let mut heads: BinaryHeap<_> =
            batches.iter().enumerate().filter_map(|(source, batch)| head(batch, source, 0)).collect();
        while let Some(Reverse((_, source, start))) = heads.pop() {
            let Batch { envelopes, payloads, .. } = &mut *batches[source];
            let mut bound = heads.peek().map(|Reverse((rank, ..))| *rank);
            if timers_due {
                self.fire_timers(Some(&Pending { due: self.context.tick, sent, envelope: envelopes[start] }));
                bound = bound.into_iter().chain(self.due_timer().map(|timer| timer.envelope.rank())).min();
            }
            let end =
                bound.map_or(envelopes.len(), |bound| start + run_length(&envelopes[start..], |l| l.rank() < bound));
            self.open_all(&envelopes[start..end], payloads, sent);
            heads.extend(head(&batches[source], source, end));
        }
        if timers_due {
            self.fire_timers(None);
        }
        batches.drain(..).for_each(|batch| self.context.outbox.get_mut().recycle(batch));
        self.context.inbox = batches;
    }

    #[inline]
    fn due_timer(&mut self) -> Option<&Pending> {
        self.context.outbox.get_mut().timers.peek().filter(|timer| timer.due <= self.context.tick)
    }

    /// Delivers the timers that are due, up to an envelope of this round.
    #[inline]
    fn fire_timers(&mut self, before: Option<&Pending>) {
        while self.due_timer().is_some_and(|timer| before.is_none_or(|before| timer.rank() < before.rank())) {
            let pending = self.context.outbox.get_mut().timers.pop();
            let Some((route, index)) = self.route(&pending.envelope, pending.sent) else {
                self.set_aside(pending);
                continue;
            };
            if self.context.setup.tracing {
                let payloads = &self.context.outbox.get_mut().timers.payloads;
                self.log.note(0, pending.sent, &pending.envelope, Some(self.context.kind), payloads);
            }
            let column = &mut self.columns[usize::from(self.context.kind)];
            (route.timer)(&mut self.context, column, index, &pending.envelope);
            self.context.counts.delivered += 1;
        }
    }

    #[inline(always)]
    fn open_all(&mut self, mut envelopes: &[Envelope], payloads: &mut Slabs, sent: u64) {
        while let Some(envelope) = envelopes.first() {
            let mut run = envelopes;
            if self.context.cancelling_in.get() == Some(sent) {
                run = &envelopes[..1];
                if self.discard_if_cancelled(envelope, payloads, sent) {
                    envelopes = &envelopes[1..];
                    continue;
                }
            }
            let Some((route, index)) = self.route(envelope, sent) else {
                let pending = self.keep(*envelope, payloads, sent, self.context.tick);
                self.set_aside(pending);
                envelopes = &envelopes[1..];
                continue;
            };
            if self.context.setup.tracing {
                self.log.note(self.context.round, sent, envelope, Some(self.context.kind), payloads);
                run = &envelopes[..1];
            }
            let column = &mut self.columns[usize::from(self.context.kind)];
            let done = (route.run)(&mut self.context, column, index, run, payloads);
            self.context.counts.delivered += done as u64;
            envelopes = &envelopes[done..];
        }
    }

    #[cold]
    fn discard_if_cancelled(&mut self, envelope: &Envelope, payloads: &mut Slabs, sent: u64) -> bool {
        let is_cancelled =
            self.context.outbox.get_mut().timers.is_cancelled(&Pending { due: sent, sent, envelope: *envelope });
        if is_cancelled {
            let pending = self.keep(*envelope, payloads, sent, sent);
            self.context.outbox.get_mut().timers.discard(&pending);
        }
        is_cancelled
    }

    /// Turns the context to an envelope's recipient, if that takes mail.
    #[inline(always)]
    fn route(&mut self, envelope: &Envelope, sent: u64) -> Option<(Route, usize)> {
        let context = &mut self.context;
        let (number, index) =
            context.find(envelope.to).filter(|&(k, index)| context.flags(k, index) & flag::NO_MAIL == 0)?;
        let kind = context.snapshot().types.kind(number);
        let route = kind.route(envelope.message_type());
        context.begin(number, kind.views.is_some(), Activity(envelope.message_type()));
        (context.sent, context.index, context.envelope) = (sent, index, *envelope);
        Some((route.unwrap_or_else(|| self.refuse(envelope)), index))
    }

    #[cold]
    fn refuse(&self, envelope: &Envelope) -> ! {
        let snapshot = self.context.snapshot();
        let (sender, message) =
            (snapshot.describe(envelope.from), snapshot.types.message_name(envelope.message_type()));
        halt(Error::from(format!(
            "{sender} sent it a message that it does not handle; give it a handler for {message} (and list that in a \
             hand-written `Simulated` impl), or send the message elsewhere"
        )))
    }

    /// Moves an envelope's payload from its batch to the timers.
    pub(crate) fn keep(&mut self, mut envelope: Envelope, payloads: &mut Slabs, sent: u64, due: u64) -> Pending {
        let (message_type, kept) = (envelope.message_type(), &mut self.context.outbox.get_mut().timers.payloads);
        envelope.payload = payloads.slab_mut(message_type).transfer(envelope.payload, kept, message_type);
        Pending { due, sent, envelope }
    }

    #[cold]
    fn set_aside(&mut self, pending: Pending) {
        let flags =
            self.context.find(pending.envelope.to).map_or(flag::GONE, |(kind, index)| self.context.flags(kind, index));
        let timers = &mut self.context.outbox.get_mut().timers;
        if flags & (flag::GONE | flag::DROPS_MAIL) == 0 { timers.hold(pending) } else { timers.unrouted.push(pending) }
    }
}

/// How many envelopes pass `test`, of which the first does. Runs are either very short or very long, so this gallops.
fn run_length(envelopes: &[Envelope], test: impl Fn(&Envelope) -> bool) -> usize {
    let mut reach = 1;
    while envelopes.get(reach).is_some_and(&test) {
        reach *= 2;
    }
    let known = reach / 2 + 1;
    known + envelopes[known..reach.min(envelopes.len())].partition_point(test)
}
