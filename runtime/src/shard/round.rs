//! A shard's part in a round: lifecycle calls, then mail, then `Tick`.

use super::Shard;
use crate::{
    actor::{
        column::Column,
        context::ShardContext,
        records::{Hook, flag},
        vtable::Vtable,
    },
    base::{order::Stage, signals::Signals, status::Activity},
    mail::mailbox::Handover,
};

impl Shard {
    pub fn run_round(&mut self, tick: u64, round: u32) {
        if self.context.tick() != tick {
            self.context.open_tick(tick);
        }
        self.run_stages(round);
    }

    /// Runs `tick` and later ones up to `horizon`, before which no other shard has work. It returns at the end of the
    /// first round after which the clock has something to do.
    pub fn run_alone(&mut self, tick: u64, horizon: u64, signals: &Signals) {
        self.context.open_tick(tick);
        let mut round = 0;
        loop {
            self.run_stages(round);
            let bounds = self.context.setup().bounds;
            let mailbox = self.context.mailbox_mut();
            if mailbox.has_sent(Handover::EndOfRound) {
                if mailbox.has_sent_to_others(Handover::EndOfRound) || round == bounds.rounds {
                    return;
                }
                if let Some((_, batch)) = mailbox.take_sent(Handover::EndOfRound) {
                    mailbox.accept(Handover::EndOfRound, batch);
                }
                round += 1;
                continue;
            }
            let tick = self.context.tick();
            if tick >= horizon || self.needs_clock(bounds.mail) || signals.is_alerted() {
                return;
            }
            let mailbox = self.context.mailbox_mut();
            if let Some((_, batch)) = mailbox.take_sent(Handover::EndOfTick) {
                mailbox.receive(batch, tick);
            }
            mailbox.timers().sweep();
            let Some(due) = self.next_due(tick).filter(|&due| due <= horizon) else { return };
            self.context.open_tick(due);
            round = 0;
        }
    }

    /// Whether this tick has done something that concerns other shards, or that only the end of a tick can settle.
    #[inline]
    fn needs_clock(&mut self, most_waiting: u64) -> bool {
        let has_effects = !self.context.effects_mut().is_empty() || self.context.has_touched();
        let mailbox = self.context.mailbox_mut();
        has_effects
            || mailbox.has_sent_to_others(Handover::EndOfTick)
            || mailbox.timers().has_unrouted()
            || mailbox.timers().len() as u64 > most_waiting
    }

    #[inline(always)]
    fn run_stages(&mut self, round: u32) {
        self.context.open_round(round);
        if round == 0 && (self.owes_hooks || self.context.tick() == 0) {
            self.run_hooks();
        }
        self.context.open_stage(Stage::Mail { round });
        self.deliver();
        self.end_stage();
        if round == 0 && !self.ticking.is_empty() && self.context.tick() > 0 {
            self.run_tick_handlers();
        }
    }

    /// Prepares for calls to actors of a type, and returns what they need.
    fn begin(&mut self, kind: u16, activity: Activity) -> (&Vtable, &mut ShardContext, &mut Column) {
        let vtable = &self.vtables[usize::from(kind)];
        self.context.begin(kind, vtable.views.is_some(), activity);
        (vtable, &mut self.context, &mut self.columns[usize::from(kind)])
    }

    #[inline(never)]
    fn run_hooks(&mut self) {
        self.owes_hooks = false;
        self.context.open_stage(Stage::Hooks);
        self.watch_stage(Activity::STARTED);
        for kind in 0..self.columns.len() as u16 {
            if self.context.tick() == 0 {
                let (vtable, context, column) = self.begin(kind, Activity::STARTED);
                (vtable.start_all)(context, column);
            }
            for (slot, hook, cause) in self.context.records_mut(kind).take_hooks() {
                let activity = if hook == Hook::Started { Activity::STARTED } else { Activity::STOPPED };
                let (vtable, context, column) = self.begin(kind, activity);
                let index = context.snapshot().population().roster(kind).index_of(slot);
                context.set_cause(cause);
                (vtable.hook)(context, column, index, hook);
            }
        }
    }

    #[inline(never)]
    fn run_tick_handlers(&mut self) {
        self.context.open_stage(Stage::Tick);
        self.watch_stage(Activity::TICK);
        for at in 0..self.ticking.len() {
            let kind = self.ticking[at];
            if self.context.records(kind).has_awake() {
                let (vtable, context, column) = self.begin(kind, Activity::TICK);
                vtable.tick.expect("the type ticks")(context, column);
            }
        }
        if self.context.after_mail().is_empty() { self.mailbox().mark_sent_sorted() } else { self.end_stage() }
    }

    #[inline(always)]
    fn end_stage(&mut self) {
        if !self.context.after_mail().is_empty() {
            self.run_after_mail();
        }
        self.mailbox().sort_sent();
    }

    #[inline(never)]
    fn run_after_mail(&mut self) {
        let mut owed = std::mem::take(self.context.after_mail());
        owed.sort_unstable();
        self.watch_stage(Activity::AFTER_MAIL);
        for (kind, index) in owed.drain(..) {
            self.context.records_mut(kind).set_flags(index, 0, flag::WANTS_AFTER_MAIL);
            if self.context.flags(kind, index) & flag::GONE == 0 {
                let (vtable, context, column) = self.begin(kind, Activity::AFTER_MAIL);
                vtable.after_mail.expect("checked when asked for")(context, column, index);
            }
        }
        *self.context.after_mail() = owed;
    }
}
