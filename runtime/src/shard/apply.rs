//! A shard's part in ending a tick: it logs its views, follows what the commit decided, and takes in its mail.

use super::Shard;
use crate::{
    actor::records::{Hook, Record, flag},
    base::{
        error::Result,
        halt::caught,
        messages::{Cause, Life},
        order::Place,
    },
    mail::timers::Pending,
    snapshot::commit::{Outcome, Transition},
};

impl Shard {
    /// Logs the views of the actors that ran in this tick.
    pub fn refresh_views(&mut self) {
        self.context.forget_touched();
        for ((kind, column), vtable) in (0..).zip(&self.columns).zip(self.vtables.iter()) {
            if let Some(views) = vtable.views.filter(|_| self.context.records(kind).touched_count() > 0) {
                (views.refresh)(&mut self.context, column);
            }
        }
    }

    /// Logs the views of all its actors.
    pub fn introduce_views(&mut self) -> Result<()> {
        for ((kind, column), vtable) in (0..).zip(&self.columns).zip(self.vtables.iter()) {
            if let Some(views) = vtable.views {
                caught(&format!("the view of a {}", self.context.snapshot().types().kind(kind).name), || {
                    (views.introduce)(&mut self.context, column);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    pub fn apply(&mut self, tick: u64, outcome: &Outcome) {
        self.mailbox().sort_arrivals();
        for transition in &outcome.transitions {
            if transition.shard as usize == self.number() {
                self.follow(tick, transition);
            }
        }
        for (kind, new_slots) in &outcome.compactions {
            let keep = self.context.records_mut(*kind).compact(new_slots);
            self.columns[usize::from(*kind)].retain(&keep);
        }
        self.mailbox().receive_arrivals(tick);
        self.resolve_unrouted(tick);
        self.mailbox().timers().sweep();
    }

    fn follow(&mut self, tick: u64, transition: &Transition) {
        let Transition { life, id, place: Place { kind, slot }, cause, detail, .. } = *transition;
        let index = transition.index as usize;
        let seed = self.context.snapshot().seed();
        match life {
            Life::Spawned => {
                let parent = transition.by_shard as usize;
                self.columns[usize::from(kind)].adopt(self.context.mailbox_mut().newborns_from(parent), kind, detail);
                let records = self.context.records_mut(kind);
                debug_assert_eq!(records.all().len(), index, "newborns are adopted in the order of their slots");
                records.push(Record::new(id, slot, seed));
                self.owe(kind, slot, Hook::Started, cause);
            }
            Life::Removed => {
                // One that stopped itself has had its `stopped`.
                if self.context.flags(kind, index) & flag::GONE == 0 {
                    self.context.records_mut(kind).set_flags(index, flag::GONE, 0);
                    self.owe(kind, slot, Hook::Stopped, cause);
                }
                let timers = self.mailbox().timers();
                let held = timers.release(id);
                timers.add_unrouted(held);
            }
            Life::Suspended => self.context.records_mut(kind).set_flags(index, detail as u8, 0),
            Life::Resumed => {
                self.context.records_mut(kind).set_flags(index, 0, flag::SUSPENDED | flag::DROPS_MAIL);
                let timers = self.mailbox().timers();
                timers.release(id).into_iter().for_each(|held| timers.push(Pending { due: tick + 1, ..held }));
            }
        }
    }

    pub(super) fn owe(&mut self, kind: u16, slot: u32, hook: Hook, cause: Cause) {
        self.context.records_mut(kind).owe(slot, hook, cause);
        self.owes_hooks = true;
    }

    /// Mail for an actor that has just been born waits for the next tick. The rest cannot be delivered.
    fn resolve_unrouted(&mut self, tick: u64) {
        let tracing = self.context.setup().tracing;
        for pending in self.mailbox().timers().take_unrouted() {
            if self.can_get_mail_later(pending.envelope.to) {
                self.mailbox().timers().push(Pending { due: tick + 1, ..pending });
                continue;
            }
            let mailbox = self.context.mailbox_mut();
            if !mailbox.timers().is_cancelled(&pending) {
                mailbox.give_up(pending.id());
                if tracing {
                    let round = if pending.sent == tick { pending.envelope.order().next_round() } else { 0 };
                    self.log.note(round, pending.sent, &pending.envelope, None, mailbox.timers().payloads());
                }
            }
            mailbox.timers().discard(&pending);
        }
    }
}
