//! Opens a round's mail in the promised order, by merging batches that are each in order with the timers that are due.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::{actor::{column::flag, dispatch::Route}, base::{error::Error, status::Activity}, mail::{envelope::{Batch, Letter}, payloads::Shelves, timers::Pending}};
use super::{Shard, fault::halt};

impl Shard {
    #[inline(always)]
    pub(crate) fn deliver(&mut self) {
        let timers_due = self.desk.round == 0 && self.due_timer().is_some();
        let sent = self.desk.tick.saturating_sub(u64::from(self.desk.round == 0));
        match self.desk.inbox.len() {
            0 if timers_due => self.fire_timers(None),
            0 => {}
            1 if !timers_due && self.desk.inbox[0].cancelled.is_empty() => {
                let mut batch = self.desk.inbox.pop().expect("there is one");
                self.open_all(&batch.letters, &mut batch.payloads, sent);
                self.desk.outbox.get_mut().recycle(batch);
            }
            _ => self.merge(sent, timers_due),
        }
    }

    #[inline(never)]
    fn merge(&mut self, sent: u64, timers_due: bool) {
        let mut batches = std::mem::take(&mut self.desk.inbox);
        for timer in batches.iter_mut().flat_map(|batch| batch.cancelled.drain(..)) {
            self.desk.outbox.get_mut().timers.cancel(timer);
            self.desk.cancelling_in.set(Some(self.desk.tick));
        }
        let head = |batch: &Batch, source, at: usize| Some(Reverse((batch.letters.get(at)?.rank(), source, at)));
        let mut heads: BinaryHeap<_> =
            batches.iter().enumerate().filter_map(|(source, batch)| head(batch, source, 0)).collect();
        while let Some(Reverse((_, source, start))) = heads.pop() {
            let Batch { letters, payloads, .. } = &mut *batches[source];
            let mut bound = heads.peek().map(|Reverse((rank, ..))| *rank);
            if timers_due {
                self.fire_timers(Some(&Pending { due: self.desk.tick, sent, letter: letters[start] }));
                bound = bound.into_iter().chain(self.due_timer().map(|timer| timer.letter.rank())).min();
            }
            let end = bound.map_or(letters.len(), |bound| start + run_length(&letters[start..], |l| l.rank() < bound));
            self.open_all(&letters[start..end], payloads, sent);
            heads.extend(head(&batches[source], source, end));
        }
        if timers_due {
            self.fire_timers(None);
        }
        batches.drain(..).for_each(|batch| self.desk.outbox.get_mut().recycle(batch));
        self.desk.inbox = batches;
    }

    #[inline]
    fn due_timer(&mut self) -> Option<&Pending> {
        self.desk.outbox.get_mut().timers.peek().filter(|timer| timer.due <= self.desk.tick)
    }

    /// Delivers the timers that are due, up to a letter of this round.
    #[inline]
    fn fire_timers(&mut self, before: Option<&Pending>) {
        while self.due_timer().is_some_and(|timer| before.is_none_or(|before| timer.rank() < before.rank())) {
            let pending = self.desk.outbox.get_mut().timers.pop();
            let Some((route, index)) = self.route(&pending.letter, pending.sent) else {
                self.set_aside(pending);
                continue;
            };
            if self.desk.setup.tracing {
                let payloads = &self.desk.outbox.get_mut().timers.payloads;
                self.minutes.note(0, pending.sent, &pending.letter, Some(self.desk.kind), payloads);
            }
            let column = &mut self.columns[usize::from(self.desk.kind)];
            (route.timer)(&mut self.desk, column, index, &pending.letter);
            self.desk.counts.delivered += 1;
        }
    }

    #[inline(always)]
    fn open_all(&mut self, mut letters: &[Letter], payloads: &mut Shelves, sent: u64) {
        while let Some(letter) = letters.first() {
            let mut run = letters;
            if self.desk.cancelling_in.get() == Some(sent) {
                run = &letters[..1];
                if self.discard_if_cancelled(letter, payloads, sent) {
                    letters = &letters[1..];
                    continue;
                }
            }
            let Some((route, index)) = self.route(letter, sent) else {
                let pending = self.keep(*letter, payloads, sent, self.desk.tick);
                self.set_aside(pending);
                letters = &letters[1..];
                continue;
            };
            if self.desk.setup.tracing {
                self.minutes.note(self.desk.round, sent, letter, Some(self.desk.kind), payloads);
                run = &letters[..1];
            }
            let column = &mut self.columns[usize::from(self.desk.kind)];
            let done = (route.run)(&mut self.desk, column, index, run, payloads);
            self.desk.counts.delivered += done as u64;
            letters = &letters[done..];
        }
    }

    #[cold]
    fn discard_if_cancelled(&mut self, letter: &Letter, payloads: &mut Shelves, sent: u64) -> bool {
        let is_cancelled =
            self.desk.outbox.get_mut().timers.is_cancelled(&Pending { due: sent, sent, letter: *letter });
        if is_cancelled {
            let pending = self.keep(*letter, payloads, sent, sent);
            self.desk.outbox.get_mut().timers.discard(&pending);
        }
        is_cancelled
    }

    /// Turns the desk to a letter's recipient, if that takes mail.
    #[inline(always)]
    fn route(&mut self, letter: &Letter, sent: u64) -> Option<(Route, usize)> {
        let desk = &mut self.desk;
        let (number, index) = desk.find(letter.to).filter(|&(k, index)| desk.flags(k, index) & flag::NO_MAIL == 0)?;
        let kind = desk.snapshot().registry.kind(number);
        let route = kind.route(letter.message_type());
        desk.begin(number, kind.views.is_some(), Activity(letter.message_type()));
        (desk.sent, desk.index, desk.letter) = (sent, index, *letter);
        Some((route.unwrap_or_else(|| self.refuse(letter)), index))
    }

    #[cold]
    fn refuse(&self, letter: &Letter) -> ! {
        let snapshot = self.desk.snapshot();
        let (sender, message) = (snapshot.describe(letter.from), snapshot.registry.message_name(letter.message_type()));
        halt(Error::from(format!(
            "{sender} sent it a message that it does not handle; give it a handler for {message} (and list that in a \
             hand-written `Simulated` impl), or send the message elsewhere"
        )))
    }

    /// Moves a letter's payload from its batch to the timers.
    pub(crate) fn keep(&mut self, mut letter: Letter, payloads: &mut Shelves, sent: u64, due: u64) -> Pending {
        let (message_type, kept) = (letter.message_type(), &mut self.desk.outbox.get_mut().timers.payloads);
        letter.payload = payloads.shelf_mut(message_type).transfer(letter.payload, kept, message_type);
        Pending { due, sent, letter }
    }

    #[cold]
    fn set_aside(&mut self, pending: Pending) {
        let flags = self.desk.find(pending.letter.to).map_or(flag::GONE, |(kind, index)| self.desk.flags(kind, index));
        let timers = &mut self.desk.outbox.get_mut().timers;
        if flags & (flag::GONE | flag::DEAF) == 0 { timers.hold(pending) } else { timers.strays.push(pending) }
    }
}

/// How many letters pass `test`, of which the first does. Runs are either very short or very long, so this gallops.
fn run_length(letters: &[Letter], test: impl Fn(&Letter) -> bool) -> usize {
    let mut reach = 1;
    while letters.get(reach).is_some_and(&test) {
        reach *= 2;
    }
    let known = reach / 2 + 1;
    known + letters[known..reach.min(letters.len())].partition_point(test)
}
