//! A shard's part in ending a tick: it takes in what was sent to it, and follows what the commit decided.

use crate::{actor::column::{Hook, Record, Roll, flag, retain}, mail::{envelope::Batch, timers::Pending}, snapshot::{commit::Outcome, population::DROPPED, store::Transition}, trace::event::Life};
use super::Shard;

impl Shard {
    pub fn settle(&mut self, tick: u64, outcome: &Outcome) {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        arrivals.sort_unstable_by_key(|batch| batch.source);
        let placement = self.desk.snapshot().population.placement;
        for transition in &outcome.transitions {
            if placement.shard_of(transition.id) == self.desk.shard {
                self.follow(tick, transition, &mut arrivals);
            }
        }
        for (kind, new_slots) in &outcome.compactions {
            self.compact(usize::from(*kind), new_slots);
        }
        arrivals.drain(..).for_each(|batch| self.receive(batch, tick));
        self.arrivals = arrivals;
        self.resolve_strays(tick);
        self.desk.outbox.get_mut().timers.sweep();
    }

    fn follow(&mut self, tick: u64, transition: &Transition, arrivals: &mut [Box<Batch>]) {
        let Transition { life, id, place, by, cause, detail, .. } = *transition;
        let (kind, index, snapshot) = (usize::from(place.kind), transition.index as usize, self.desk.snapshot());
        let (seed, placement) = (snapshot.seed, snapshot.population.placement);
        let (roll, timers) = (&mut self.desk.rolls[kind], &mut self.desk.outbox.get_mut().timers);
        match life {
            Life::Spawned => {
                let parent = arrivals.binary_search_by_key(&placement.shard_of(by), |batch| batch.source);
                let batch = &mut arrivals[parent.expect("a newborn's state has arrived")];
                self.columns[kind].adopt(&mut batch.newborns, place.kind, detail);
                roll.push(Record::new(id, place.slot, seed));
                roll.hooks.push((place.slot, Hook::Started, cause));
            }
            Life::Removed => {
                // One that stopped itself has had its `stopped`.
                if roll.records[index].flags & flag::GONE == 0 {
                    roll.set_flags(index, flag::GONE, 0);
                    roll.hooks.push((place.slot, Hook::Stopped, cause));
                }
                let held = timers.release(id);
                timers.strays.extend(held);
            }
            Life::Suspended => roll.set_flags(index, detail as u8, 0),
            Life::Resumed => {
                roll.set_flags(index, 0, flag::SUSPENDED | flag::DEAF);
                timers.release(id).into_iter().for_each(|held| timers.push(Pending { due: tick + 1, ..held }));
            }
        }
        self.owes_hooks |= !roll.hooks.is_empty();
    }

    fn compact(&mut self, kind: usize, new_slots: &[u32]) {
        let Roll { mut records, mut hooks, .. } = std::mem::take(&mut self.desk.rolls[kind]);
        records.iter_mut().for_each(|record| record.slot = new_slots[record.slot as usize]);
        hooks.iter_mut().for_each(|(slot, ..)| *slot = new_slots[*slot as usize]);
        let keep: Vec<bool> = records.iter().map(|record| record.slot != DROPPED).collect();
        self.columns[kind].retain(&keep);
        retain(&mut records, keep);
        self.desk.rolls[kind] = Roll::new(records);
        self.desk.rolls[kind].hooks = hooks;
    }

    /// Takes in what this shard posted to itself for the end of `tick`.
    #[inline]
    pub fn receive_own(&mut self, tick: u64) {
        if let Some((_, batch)) = self.desk.outbox.get_mut().next.pop() {
            self.receive(batch, tick);
        }
    }

    fn receive(&mut self, mut batch: Box<Batch>, tick: u64) {
        let Batch { later, cancelled, payloads, .. } = &mut *batch;
        for (due, letter) in later.drain(..) {
            let pending = self.keep(letter, payloads, tick, due);
            self.desk.outbox.get_mut().timers.push(pending);
        }
        let outbox = self.desk.outbox.get_mut();
        cancelled.drain(..).for_each(|timer| outbox.timers.cancel(timer));
        if batch.letters.is_empty() { outbox.recycle(batch) } else { self.desk.inbox.push(batch) }
    }

    /// Mail for an actor that has just been born waits for the next tick. The rest cannot be delivered.
    fn resolve_strays(&mut self, tick: u64) {
        for stray in std::mem::take(&mut self.desk.outbox.get_mut().timers.strays) {
            let recipient = self.desk.find(stray.letter.to);
            let is_there =
                recipient.is_some_and(|(k, index)| self.desk.flags(k, index) & (flag::GONE | flag::DEAF) == 0);
            let timers = &mut self.desk.outbox.get_mut().timers;
            if is_there {
                timers.push(Pending { due: tick + 1, ..stray });
                continue;
            }
            if !timers.is_cancelled(&stray) {
                self.desk.counts.undeliverable += 1;
                self.desk.askers.remove(&stray.id());
                if self.desk.setup.tracing {
                    let round = if stray.sent == tick { stray.letter.order().next_round() } else { 0 };
                    self.minutes.note(round, stray.sent, &stray.letter, None, &timers.payloads);
                }
            }
            timers.discard(&stray);
        }
    }
}
