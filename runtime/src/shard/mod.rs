//! A share of the actors with their mail: the unit of work that a host takes.

pub(crate) mod apply;
pub(crate) mod delivery;
pub(crate) mod delivery_log;
pub(crate) mod fault;
pub(crate) mod partition;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use self::{delivery_log::DeliveryLog, fault::Fault};
use crate::{
    actor::{
        column::{Column, Hook, flag},
        context::{ShardContext, deferred},
    },
    base::status::{Activity, HandlerStatus},
    mail::envelope::{Batch, Order, Stage},
    snapshot::types::ActorType,
};

/// Leave to run a round.
#[derive(Clone, Copy)]
pub(crate) struct Grant<'a> {
    pub tick: u64,
    pub round: u32,
    /// Set if no other shard has work up to this tick. The shard may then go on until it does something that concerns
    /// the others.
    pub alone_until: Option<u64>,
    /// Raised when the clock wants it back after the tick.
    pub alert: &'a AtomicBool,
}

#[expect(clippy::vec_box, reason = "batches change hands every round, and a box is cheaper to move")]
#[repr(align(128))]
pub(crate) struct Shard {
    pub context: ShardContext,
    /// By actor type.
    pub columns: Vec<Column>,
    /// What others sent for the end of the tick.
    pub arrivals: Vec<Box<Batch>>,
    pub log: DeliveryLog,
    pub fault: Option<Fault>,
    pub owes_hooks: bool,
    /// The types that handle `Tick`.
    ticking: Vec<u16>,
}

impl Shard {
    pub fn new(context: ShardContext, columns: Vec<Column>) -> Self {
        let kinds = &context.snapshot().types.kinds;
        let ticking = (0..kinds.len() as u16).filter(|&kind| kinds[usize::from(kind)].tick.is_some()).collect();
        let (arrivals, log) = Default::default();
        Self { context, columns, arrivals, log, fault: None, owes_hooks: false, ticking }
    }

    /// The first tick after `tick` in which it has work.
    #[inline]
    pub fn next_due(&mut self, tick: u64) -> Option<u64> {
        let has_tickers = || self.ticking.iter().any(|&kind| self.context.tables[usize::from(kind)].awake > 0);
        if !self.context.inbox.is_empty() || self.owes_hooks || has_tickers() {
            return tick.checked_add(1);
        }
        self.context.outbox.get_mut().timers.peek().map(|timer| timer.due)
    }

    /// Runs code that calls the user's, and keeps what that throws as the shard's fault.
    pub fn guarded(&mut self, job: impl FnOnce(&mut Self)) {
        HandlerStatus::set_current(Some(self.context.status.clone()));
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| job(self))) {
            self.fault = Some(Fault::new(&self.context, payload));
        }
        self.context.begin(0, false, Activity::NONE);
        HandlerStatus::set_current(None);
    }

    pub fn work(&mut self, Grant { tick, mut round, alone_until, alert }: Grant<'_>) {
        if self.context.tick != tick {
            self.context.open_tick(tick);
        }
        loop {
            self.run_round(round);
            let Some(horizon) = alone_until else { return };
            let (tick, shard, bounds) = (self.context.tick, self.context.shard, &self.context.setup.bounds);
            let outbox = self.context.outbox.get_mut();
            if !outbox.now.is_empty() {
                if !outbox.now.stays_on(shard) || round == bounds.rounds {
                    return;
                }
                self.context.inbox.extend(outbox.now.pop().map(|(_, batch)| batch));
                round += 1;
                continue;
            }
            let concerns_others = outbox.effects.any || self.context.touched || !outbox.next.stays_on(shard);
            let needs_clock = !outbox.timers.unrouted.is_empty() || outbox.timers.len() as u64 > bounds.mail;
            if tick >= horizon || concerns_others || needs_clock || alert.load(Relaxed) {
                return;
            }
            self.receive_own(tick);
            self.context.outbox.get_mut().timers.sweep();
            let Some(due) = self.next_due(tick).filter(|&due| due <= horizon) else { return };
            self.context.open_tick(due);
            round = 0;
        }
    }

    #[inline]
    fn run_round(&mut self, round: u32) {
        self.context.round = round;
        if round == 0 && (self.owes_hooks || self.context.tick == 0) {
            self.run_hooks();
        }
        self.context.stage = Order::new(Stage::Mail { round });
        self.deliver();
        self.end_stage();
        if round == 0 && !self.ticking.is_empty() && self.context.tick > 0 {
            self.run_tick_handlers();
        }
    }

    fn begin<T>(&mut self, number: u16, activity: Activity, code: impl FnOnce(&ActorType) -> T) -> T {
        let kind = self.context.snapshot().types.kind(number);
        let code = code(kind);
        self.context.begin(number, kind.views.is_some(), activity);
        code
    }

    #[inline(never)]
    fn run_hooks(&mut self) {
        self.owes_hooks = false;
        self.context.stage = Order::new(Stage::Hooks);
        for kind in 0..self.columns.len() {
            if self.context.tick == 0 {
                self.begin(kind as u16, Activity::STARTED, |kind| kind.start_all)(
                    &mut self.context,
                    &mut self.columns[kind],
                );
            }
            let mut hooks = std::mem::take(&mut self.context.tables[kind].hooks);
            hooks.sort_by_key(|&(slot, ..)| slot);
            for (slot, hook, cause) in hooks {
                let activity = if hook == Hook::Started { Activity::STARTED } else { Activity::STOPPED };
                let index = self.context.snapshot().population.roster(kind as u16).index_of(slot);
                self.context.because.set(Some(cause));
                self.context.defer(deferred::FORGET_CAUSE, 0);
                self.begin(kind as u16, activity, |kind| kind.hook)(
                    &mut self.context,
                    &mut self.columns[kind],
                    index,
                    hook,
                );
            }
        }
    }

    #[inline(never)]
    fn run_tick_handlers(&mut self) {
        self.context.stage = Order::new(Stage::Tick);
        for at in 0..self.ticking.len() {
            let kind = self.ticking[at];
            if self.context.tables[usize::from(kind)].awake > 0 {
                let tick = self.begin(kind, Activity::TICK, |kind| kind.tick).expect("the type ticks");
                tick(&mut self.context, &mut self.columns[usize::from(kind)]);
            }
        }
        if self.context.gathering.is_empty() { self.context.outbox.get_mut().mark_sorted() } else { self.end_stage() }
    }

    #[inline(always)]
    fn end_stage(&mut self) {
        if !self.context.gathering.is_empty() {
            self.run_after_mail();
        }
        self.context.outbox.get_mut().sort();
    }

    #[inline(never)]
    fn run_after_mail(&mut self) {
        let mut gathering = std::mem::take(&mut self.context.gathering);
        gathering.sort_unstable();
        for (kind, index) in gathering.drain(..) {
            self.context.tables[usize::from(kind)].set_flags(index, 0, flag::WANTS_AFTER_MAIL);
            if self.context.flags(kind, index) & flag::GONE == 0 {
                let after_mail = self.begin(kind, Activity::AFTER_MAIL, |kind| kind.after_mail);
                after_mail.expect("checked when asked for")(
                    &mut self.context,
                    &mut self.columns[usize::from(kind)],
                    index,
                );
            }
        }
        self.context.gathering = gathering;
    }

    /// Logs the views of the actors that ran in this tick.
    pub fn refresh_views(&mut self) {
        self.context.touched = false;
        for (kind, column) in self.columns.iter().enumerate() {
            let views = self.context.snapshot().types.kinds[kind].views;
            if let Some(views) = views.filter(|_| !self.context.tables[kind].touched.is_empty()) {
                (views.refresh)(&mut self.context, column);
            }
        }
    }
}
