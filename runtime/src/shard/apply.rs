//! A shard's part in ending a tick: it takes in what was sent to it, and follows what the commit decided.

use super::Shard;
use crate::{
    actor::column::{Hook, Record, Records, flag, retain},
    mail::{envelope::Batch, timers::Pending},
    snapshot::{commit::Outcome, population::DROPPED, store::Transition},
    trace::event::Life,
};

impl Shard {
    pub fn settle(&mut self, tick: u64, outcome: &Outcome) {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        arrivals.sort_unstable_by_key(|batch| batch.source);
        let placement = self.context.snapshot().population.placement;
        for transition in &outcome.transitions {
            if placement.shard_of(transition.id) == self.context.shard {
                self.follow(tick, transition, &mut arrivals);
            }
        }
        for (kind, new_slots) in &outcome.compactions {
            self.compact(usize::from(*kind), new_slots);
        }
        arrivals.drain(..).for_each(|batch| self.receive(batch, tick));
        self.arrivals = arrivals;
        self.resolve_unrouted(tick);
        self.context.outbox.get_mut().timers.sweep();
    }

    fn follow(&mut self, tick: u64, transition: &Transition, arrivals: &mut [Box<Batch>]) {
        let Transition { life, id, place, by, cause, detail, .. } = *transition;
        let (kind, index, snapshot) = (usize::from(place.kind), transition.index as usize, self.context.snapshot());
        let (seed, placement) = (snapshot.seed, snapshot.population.placement);
        let (table, timers) = (&mut self.context.tables[kind], &mut self.context.outbox.get_mut().timers);
        match life {
            Life::Spawned => {
                let parent = arrivals.binary_search_by_key(&placement.shard_of(by), |batch| batch.source);
                let batch = &mut arrivals[parent.expect("a newborn's state has arrived")];
                self.columns[kind].adopt(&mut batch.newborns, place.kind, detail);
                table.push(Record::new(id, place.slot, seed));
                table.hooks.push((place.slot, Hook::Started, cause));
            }
            Life::Removed => {
                // One that stopped itself has had its `stopped`.
                if table.records[index].flags & flag::GONE == 0 {
                    table.set_flags(index, flag::GONE, 0);
                    table.hooks.push((place.slot, Hook::Stopped, cause));
                }
                let held = timers.release(id);
                timers.unrouted.extend(held);
            }
            Life::Suspended => table.set_flags(index, detail as u8, 0),
            Life::Resumed => {
                table.set_flags(index, 0, flag::SUSPENDED | flag::DROPS_MAIL);
                timers.release(id).into_iter().for_each(|held| timers.push(Pending { due: tick + 1, ..held }));
            }
        }
        self.owes_hooks |= !table.hooks.is_empty();
    }

    fn compact(&mut self, kind: usize, new_slots: &[u32]) {
        let Records { mut records, mut hooks, .. } = std::mem::take(&mut self.context.tables[kind]);
        records.iter_mut().for_each(|record| record.slot = new_slots[record.slot as usize]);
        hooks.iter_mut().for_each(|(slot, ..)| *slot = new_slots[*slot as usize]);
        let keep: Vec<bool> = records.iter().map(|record| record.slot != DROPPED).collect();
        self.columns[kind].retain(&keep);
        retain(&mut records, keep);
        self.context.tables[kind] = Records::new(records);
        self.context.tables[kind].hooks = hooks;
    }

    /// Takes in what this shard posted to itself for the end of `tick`.
    #[inline]
    pub fn receive_own(&mut self, tick: u64) {
        if let Some((_, batch)) = self.context.outbox.get_mut().next.pop() {
            self.receive(batch, tick);
        }
    }

    fn receive(&mut self, mut batch: Box<Batch>, tick: u64) {
        let Batch { later, cancelled, payloads, .. } = &mut *batch;
        for (due, envelope) in later.drain(..) {
            let pending = self.keep(envelope, payloads, tick, due);
            self.context.outbox.get_mut().timers.push(pending);
        }
        let outbox = self.context.outbox.get_mut();
        cancelled.drain(..).for_each(|timer| outbox.timers.cancel(timer));
        if batch.envelopes.is_empty() { outbox.recycle(batch) } else { self.context.inbox.push(batch) }
    }

    /// Mail for an actor that has just been born waits for the next tick. The rest cannot be delivered.
    fn resolve_unrouted(&mut self, tick: u64) {
        for pending in std::mem::take(&mut self.context.outbox.get_mut().timers.unrouted) {
            let recipient = self.context.find(pending.envelope.to);
            let is_there =
                recipient.is_some_and(|(k, index)| self.context.flags(k, index) & (flag::GONE | flag::DROPS_MAIL) == 0);
            let timers = &mut self.context.outbox.get_mut().timers;
            if is_there {
                timers.push(Pending { due: tick + 1, ..pending });
                continue;
            }
            if !timers.is_cancelled(&pending) {
                self.context.counts.undeliverable += 1;
                self.context.askers.remove(&pending.id());
                if self.context.setup.tracing {
                    let round = if pending.sent == tick { pending.envelope.order().next_round() } else { 0 };
                    self.log.note(round, pending.sent, &pending.envelope, None, &timers.payloads);
                }
            }
            timers.discard(&pending);
        }
    }
}
