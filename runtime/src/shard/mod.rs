//! A share of the actors with their mail: the unit of work that a host takes.

mod apply;
mod delivery;
pub(crate) mod delivery_log;
pub(crate) mod fault;
mod migration;
pub(crate) mod partition;
pub(crate) mod revisions;
mod round;
mod watch;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use self::{delivery_log::DeliveryLog, fault::Fault, revisions::Watch};
use crate::{
    actor::{column::Column, context::ShardContext, sim::Sim, vtable::Vtable},
    base::{
        id::{ActorId, MessageId},
        messages::Storable,
        order::Order,
        status::{Activity, HandlerStatus},
    },
    mail::{envelope::Envelope, mailbox::Mailbox},
};

#[repr(align(128))]
pub(crate) struct Shard {
    context: ShardContext,
    /// By actor type.
    columns: Vec<Column>,
    vtables: Arc<[Vtable]>,
    /// The types that handle `Tick`.
    ticking: Vec<u16>,
    owes_hooks: bool,
    log: DeliveryLog,
    watch: Option<Box<Watch>>,
    fault: Option<Fault>,
}

/// Shards go to other threads and back, and a box is cheaper to move.
pub(crate) type Shards = Vec<Box<Shard>>;

impl Shard {
    /// With no actors yet.
    fn new(context: ShardContext, vtables: Arc<[Vtable]>) -> Box<Self> {
        let ticking = (0..).zip(vtables.iter()).filter(|(_, vtable)| vtable.tick.is_some()).map(|(kind, _)| kind);
        Box::new(Self {
            context,
            columns: Vec::new(),
            ticking: ticking.collect(),
            vtables,
            owes_hooks: false,
            log: DeliveryLog::default(),
            watch: None,
            fault: None,
        })
    }

    pub fn number(&self) -> usize {
        self.context.mailbox().shard()
    }

    pub fn context(&self) -> &ShardContext {
        &self.context
    }

    pub fn context_mut(&mut self) -> &mut ShardContext {
        &mut self.context
    }

    #[inline]
    pub fn mailbox(&mut self) -> &mut Mailbox {
        self.context.mailbox_mut()
    }

    pub fn column(&self, kind: u16) -> &Column {
        &self.columns[usize::from(kind)]
    }

    pub fn log(&mut self) -> &mut DeliveryLog {
        &mut self.log
    }

    pub fn take_fault(&mut self) -> Option<Fault> {
        self.fault.take()
    }

    /// The first tick after `tick` in which it has work.
    #[inline]
    pub fn next_due(&mut self, tick: u64) -> Option<u64> {
        if self.has_work_in_next_tick() {
            return tick.checked_add(1);
        }
        self.mailbox().timers().peek().map(|timer| timer.due)
    }

    pub fn is_idle(&self) -> bool {
        !self.has_work_in_next_tick() && !self.context.mailbox().has_timers()
    }

    /// Timers aside.
    #[inline]
    fn has_work_in_next_tick(&self) -> bool {
        let has_tickers = || self.ticking.iter().any(|&kind| self.context.records(kind).has_awake());
        self.context.mailbox().has_mail() || self.owes_hooks || has_tickers()
    }

    /// Runs code that calls the user's, and keeps what that throws as the shard's fault.
    pub fn guarded(&mut self, job: impl FnOnce(&mut Self)) {
        HandlerStatus::set_current(Some(self.context.status().clone()));
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| job(self))) {
            self.fault = Some(Fault::new(&self.context, payload));
        }
        self.context.begin(0, false, Activity::NONE);
        HandlerStatus::set_current(None);
    }

    /// Hands `open` the recipient of a message from outside, if that is an `A`. No handler runs.
    pub fn open_outside<A: Storable>(&mut self, id: MessageId, to: ActorId, open: impl FnOnce(&mut A, &mut Sim<A>)) {
        let wanted = self.context.snapshot().types().kind_of::<A>();
        let Some((kind, index)) = self.context.find(to).filter(|&(kind, _)| Some(kind) == wanted) else {
            return self.mailbox().give_up(id);
        };
        self.context.begin_mail(&Envelope::new(to, id.sender, id.count, Order::OUTSIDE, 0, 0), id.tick, index);
        open(&mut self.columns[usize::from(kind)].get_mut::<Vec<A>>()[index], Sim::wrap(&mut self.context));
    }
}

/// The shard of that number, if it is among these consecutive ones.
pub(crate) fn shard_among(shards: &mut [Box<Shard>], number: usize) -> Option<&mut Shard> {
    let first = shards.first()?.number();
    shards.get_mut(number.wrapping_sub(first)).map(|shard| &mut **shard)
}
