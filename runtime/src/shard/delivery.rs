//! Opens a round's mail in the promised order, by merging batches that are each in order with the timers that are due.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::Shard;
use crate::{
    actor::{dispatch::Route, records::flag},
    base::{error::Error, halt::halt, id::ActorId, status::Activity},
    mail::{batch::Batch, envelope::Envelope, payloads::Slabs, timers::Pending},
};

impl Shard {
    #[inline(always)]
    pub(super) fn deliver(&mut self) {
        let is_first_round = self.context.round() == 0;
        let timers_due = is_first_round && self.due_timer().is_some();
        let sent = self.context.tick().saturating_sub(is_first_round.into());
        let inbox = self.mailbox().inbox();
        debug_assert!(inbox.iter().all(|batch| batch.is_in_order()), "a batch arrives in the promised order");
        match inbox.len() {
            0 if timers_due => self.fire_timers(None),
            0 => {}
            1 if !timers_due && !inbox[0].has_cancellations() => {
                let mut batch = inbox.pop().expect("there is one");
                let (envelopes, payloads) = batch.open();
                self.open_all(envelopes, payloads, sent);
                self.mailbox().recycle(batch);
            }
            _ => self.merge(sent, timers_due),
        }
    }

    #[inline(never)]
    fn merge(&mut self, sent: u64, timers_due: bool) {
        let tick = self.context.tick();
        let mut batches = std::mem::take(self.mailbox().inbox());
        batches.iter_mut().for_each(|batch| self.mailbox().apply_cancellations(batch, tick));
        let head = |batch: &Batch, source, at: usize| Some(Reverse((batch.envelopes().get(at)?.rank(), source, at)));
        let mut heads: BinaryHeap<_> =
            batches.iter().enumerate().filter_map(|(source, batch)| head(batch, source, 0)).collect();
        let mut last_opened = None;
        while let Some(Reverse((rank, source, start))) = heads.pop() {
            debug_assert!(last_opened < Some(rank), "merged mail is opened in the promised order");
            let (envelopes, payloads) = batches[source].open();
            let mut bound = heads.peek().map(|Reverse((rank, ..))| *rank);
            if timers_due {
                self.fire_timers(Some(&Pending { due: tick, sent, envelope: envelopes[start] }));
                bound = bound.into_iter().chain(self.due_timer().map(|timer| timer.envelope.rank())).min();
            }
            let rest = &envelopes[start..];
            let length = bound.map_or(rest.len(), |bound| run_length(rest, |envelope| envelope.rank() < bound));
            self.open_all(&rest[..length], payloads, sent);
            last_opened = rest[..length].last().map(Envelope::rank);
            heads.extend(head(&batches[source], source, start + length));
        }
        if timers_due {
            self.fire_timers(None);
        }
        batches.drain(..).for_each(|batch| self.mailbox().recycle(batch));
        *self.mailbox().inbox() = batches;
    }

    #[inline]
    fn due_timer(&mut self) -> Option<&Pending> {
        let tick = self.context.tick();
        self.mailbox().timers().peek().filter(|timer| timer.due <= tick)
    }

    /// Delivers the timers that are due, up to an envelope of this round.
    #[inline]
    fn fire_timers(&mut self, before: Option<&Pending>) {
        while self.due_timer().is_some_and(|timer| before.is_none_or(|before| timer.rank() < before.rank())) {
            let pending = self.mailbox().timers().pop();
            debug_assert_eq!(pending.due, self.context.tick(), "no timer's tick is skipped");
            let Some((route, index)) = self.route(&pending.envelope, pending.sent) else {
                self.set_aside(pending);
                continue;
            };
            let kind = self.context.kind();
            if self.context.setup().tracing {
                let payloads = self.context.mailbox_mut().timers().payloads();
                self.log.note(0, pending.sent, &pending.envelope, Some(kind), payloads);
            }
            if self.watch.is_some() {
                self.watch_mail(&pending.envelope, pending.sent);
            }
            (route.timer)(&mut self.context, &mut self.columns[usize::from(kind)], index, &pending.envelope);
            self.mailbox().counts().delivered += 1;
        }
    }

    #[inline(always)]
    fn open_all(&mut self, mut envelopes: &[Envelope], payloads: &mut Slabs, sent: u64) {
        while let Some(envelope) = envelopes.first() {
            let mut run = envelopes;
            if self.context.mailbox().may_be_cancelled(sent) {
                run = &envelopes[..1];
                if self.discard_if_cancelled(envelope, payloads, sent) {
                    envelopes = &envelopes[1..];
                    continue;
                }
            }
            let Some((route, index)) = self.route(envelope, sent) else {
                let pending = Pending { due: self.context.tick(), sent, envelope: *envelope };
                let pending = self.mailbox().timers().adopt(pending, payloads);
                self.set_aside(pending);
                envelopes = &envelopes[1..];
                continue;
            };
            let kind = self.context.kind();
            if self.context.setup().tracing {
                self.log.note(self.context.round(), sent, envelope, Some(kind), payloads);
                run = &envelopes[..1];
            }
            if self.watch.is_some() {
                self.watch_mail(envelope, sent);
                run = &envelopes[..1];
            }
            let done = (route.run)(&mut self.context, &mut self.columns[usize::from(kind)], index, run, payloads);
            self.mailbox().counts().delivered += done as u64;
            envelopes = &envelopes[done..];
        }
    }

    #[cold]
    fn discard_if_cancelled(&mut self, envelope: &Envelope, payloads: &mut Slabs, sent: u64) -> bool {
        let timers = self.mailbox().timers();
        let pending = Pending { due: sent, sent, envelope: *envelope };
        let is_cancelled = timers.is_cancelled(&pending);
        if is_cancelled {
            let pending = timers.adopt(pending, payloads);
            timers.discard(&pending);
        }
        is_cancelled
    }

    /// Turns the context to an envelope's recipient, if that takes mail.
    #[inline(always)]
    fn route(&mut self, envelope: &Envelope, sent: u64) -> Option<(Route, usize)> {
        let context = &mut self.context;
        let takes_mail = |&(kind, index): &(u16, usize)| context.flags(kind, index) & flag::NO_MAIL == 0;
        let (kind, index) = context.find(envelope.to).filter(takes_mail)?;
        let vtable = &self.vtables[usize::from(kind)];
        let route = vtable.route(envelope.message_type());
        context.begin(kind, vtable.views.is_some(), Activity::mail(envelope.message_type()));
        context.begin_mail(envelope, sent, index);
        Some((route.unwrap_or_else(|| self.refuse(envelope)), index))
    }

    #[cold]
    fn refuse(&self, envelope: &Envelope) -> ! {
        let snapshot = self.context.snapshot();
        let sender = snapshot.describe(envelope.from);
        let message = snapshot.types().message_name(envelope.message_type());
        halt(Error::from(format!(
            "{sender} sent it a message that it does not handle; give it a handler for {message} (and list that in a \
             hand-written `Simulated` impl), or send the message elsewhere"
        )))
    }

    #[cold]
    fn set_aside(&mut self, pending: Pending) {
        let is_held = self.can_get_mail_later(pending.envelope.to);
        let timers = self.mailbox().timers();
        if is_held { timers.hold(pending) } else { timers.add_unrouted([pending]) }
    }

    pub(super) fn can_get_mail_later(&self, actor: ActorId) -> bool {
        let found = self.context.find(actor);
        found.is_some_and(|(kind, index)| self.context.flags(kind, index) & (flag::GONE | flag::DROPS_MAIL) == 0)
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
