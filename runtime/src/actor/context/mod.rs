//! The untyped context of a handler: whose turn it is, and the recording of what it does.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    collections::BTreeMap,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    Cause, Mail, Simulated, Timer,
    column::{Record, Records, flag},
};
use crate::{
    base::{
        error::Error,
        id::{ActorId, MessageId},
        limits::{Bounds, Excess},
        random::hash_words,
        status::{Activity, HandlerStatus},
    },
    mail::{
        envelope::{Batch, Envelope, Order, Stage},
        lanes::{Effects, LifeChange, Outbox, Request},
        payloads::AnySlab,
        timers::Pending,
    },
    shard::fault::{halt, overflow},
    snapshot::{
        Snapshot,
        population::Place,
        store::{Log, Logged, Store},
        types::short_name,
    },
};

/// What holds for a whole run.
#[derive(Clone, Copy)]
pub(crate) struct Setup {
    pub bounds: Bounds,
    pub tracing: bool,
    /// Whether anyone listens to published events.
    pub listened: bool,
    /// Whether other processes hold some of the shards.
    pub has_peers: bool,
}

/// What a handler asked for its own actor, to be seen to when it returns.
pub(crate) mod deferred {
    pub const STOP: u8 = 1;
    pub const TERMINATE: u8 = 2;
    pub const SLEEP: u8 = 4;
    pub const WAKE: u8 = 8;
    pub const AFTER_MAIL: u8 = 16;
    pub const FORGET_CAUSE: u8 = 32;
    /// The envelopes that follow have to be looked at one by one.
    pub const END_RUN: u8 = 64;
}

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

pub(crate) struct ShardContext {
    pub shard: usize,
    pub setup: Setup,
    /// Handed back while the clock commits a tick.
    pub snapshot: Option<Arc<Snapshot>>,
    /// By actor type.
    pub tables: Vec<Records>,
    /// The mail for the next round that this shard runs.
    #[expect(clippy::vec_box, reason = "batches change hands every round, and a box is cheaper to move")]
    pub inbox: Vec<Box<Batch>>,
    pub outbox: RefCell<Outbox>,
    pub status: Arc<HandlerStatus>,
    pub counts: Counts,

    pub tick: u64,
    /// Counts the ticks in which this shard ran.
    pub epoch: u32,
    pub round: u32,
    pub stage: Order,
    /// Messages and spawns in this tick.
    pub volume: Cell<u64>,
    /// The last tick in which a timer without delay was cancelled. Those travel as plain envelopes.
    pub cancelling_in: Cell<Option<u64>>,
    /// Whether an actor with a view ran in this tick.
    pub touched: bool,
    /// The actors that are owed an `AfterMail`, by type and index.
    pub gathering: Vec<(u16, usize)>,
    /// Where to answer the outside's requests.
    pub askers: BTreeMap<MessageId, Box<dyn Any + Send>>,

    pub kind: u16,
    pub publishes: bool,
    pub activity: Activity,
    pub index: usize,
    /// The last envelope opened, and the tick that sent it.
    pub envelope: Envelope,
    pub sent: u64,
    pub because: Cell<Option<Cause>>,
    pub deferred: Cell<u8>,
}

impl ShardContext {
    pub fn new(
        shard: usize,
        setup: Setup,
        snapshot: Arc<Snapshot>,
        tables: Vec<Records>,
        status: Arc<HandlerStatus>,
    ) -> Self {
        Self {
            shard,
            setup,
            outbox: RefCell::new(Outbox::new(snapshot.population.placement.shards(), &snapshot.types)),
            snapshot: Some(snapshot),
            tables,
            inbox: Vec::new(),
            status,
            counts: Counts::default(),
            tick: 0,
            epoch: 1,
            round: 0,
            stage: Order::new(Stage::Hooks),
            volume: Cell::new(0),
            cancelling_in: Cell::new(None),
            touched: false,
            gathering: Vec::new(),
            askers: BTreeMap::new(),
            kind: 0,
            publishes: false,
            activity: Activity::NONE,
            index: 0,
            envelope: Envelope::new(ActorId::OUTSIDE, ActorId::OUTSIDE, 0, Order::OUTSIDE, 0, 0),
            sent: 0,
            because: Cell::new(None),
            deferred: Cell::new(0),
        }
    }

    #[inline]
    pub fn open_tick(&mut self, tick: u64) {
        (self.tick, self.round) = (tick, 0);
        self.status.tick.store(tick, Relaxed);
        self.volume.set(0);
        self.epoch = self.epoch.checked_add(1).unwrap_or_else(|| {
            self.tables.iter().flat_map(|table| &table.records).for_each(|record| record.stamp.set(0));
            1
        });
    }

    /// Prepares for one or more calls to actors of a type.
    #[inline]
    pub fn begin(&mut self, kind: u16, publishes: bool, activity: Activity) {
        (self.kind, self.publishes, self.activity) = (kind, publishes, activity);
        self.touched |= publishes;
        self.status.show(self.round, kind, activity);
    }

    #[inline]
    pub fn turn_to(&mut self, index: usize, id: ActorId) {
        self.index = index;
        self.status.actor.store(id.0, Relaxed);
        if self.publishes {
            self.tables[usize::from(self.kind)].touch(index);
        }
    }

    #[inline]
    pub fn snapshot(&self) -> &Snapshot {
        self.snapshot.as_deref().expect("the tick is open")
    }

    /// The running actor's record. A handler that needs none is spared the cache miss.
    #[inline]
    pub fn record(&self) -> &Record {
        &self.tables[usize::from(self.kind)].records[self.index]
    }

    /// The running actor's type and slot.
    #[inline]
    pub fn place(&self) -> Place {
        Place { kind: self.kind, slot: self.record().slot }
    }

    #[inline]
    pub fn order(&self, record: &Record) -> Order {
        self.stage.by(Place { kind: self.kind, slot: record.slot })
    }

    #[inline]
    pub fn handling(&self) -> Option<MessageId> {
        self.activity.is_mail().then(|| self.envelope.id(self.sent))
    }

    #[inline]
    pub fn cause(&self) -> Cause {
        self.because.get().unwrap_or_else(|| Cause(self.handling()))
    }

    #[inline]
    pub fn defer(&self, deferred: u8, instead_of: u8) {
        self.deferred.set(self.deferred.get() & !instead_of | deferred);
    }

    /// An actor of this shard, whatever its flags.
    #[inline]
    pub fn find(&self, id: ActorId) -> Option<(u16, usize)> {
        let population = &self.snapshot().population;
        population.place(id).map(|place| (place.kind, population.roster(place.kind).index_of(place.slot)))
    }

    #[inline]
    pub fn flags(&self, kind: u16, index: usize) -> u8 {
        self.tables[usize::from(kind)].records[index].flags
    }

    /// The index of an actor, if it is of the running type and takes mail.
    #[inline(always)]
    pub fn same_kind(&self, id: ActorId) -> Option<usize> {
        self.tables[usize::from(self.kind)].direct_index(id).or_else(|| self.look_up_same_kind(id))
    }

    #[inline(never)]
    fn look_up_same_kind(&self, id: ActorId) -> Option<usize> {
        let (kind, index) = self.find(id)?;
        (kind == self.kind && self.flags(kind, index) & flag::NO_MAIL == 0).then_some(index)
    }

    #[inline]
    fn next_count(&self, record: &Record) -> u32 {
        let count = if record.stamp.replace(self.epoch) == self.epoch { record.sent.get() } else { 0 };
        record.sent.set(count.wrapping_add(1));
        self.volume.set(self.volume.get() + 1);
        if self.volume.get() > self.setup.bounds.mail {
            overflow(Excess::Sent);
        }
        count
    }

    #[inline]
    fn message_type<M: Mail>(&self) -> u16 {
        self.snapshot().types.message_numbers.of::<M>().unwrap_or_else(|| halt(unhandled(short_name::<M>)))
    }

    /// Posts an envelope for the next round, or else for the next tick, and returns its count.
    #[inline(always)]
    pub fn send<M: Mail>(&self, to: ActorId, message: M, this_tick: bool) -> u32 {
        let (record, message_type) = (self.record(), self.message_type::<M>());
        let (from, order, count) = (record.id, self.order(record), self.next_count(record));
        let shard = self.snapshot().population.placement.shard_of(to);
        let Outbox { now, next, spares, .. } = &mut *self.outbox.borrow_mut();
        let batch = if this_tick { now } else { next }.to(shard, self.shard, spares);
        let slab = batch.payloads.typed::<M>(message_type);
        let payload = slab.push(message);
        if self.setup.tracing {
            self.note_cause(slab, payload);
        }
        batch.envelopes.push(Envelope::new(to, from, count, order, message_type, payload));
        count
    }

    #[inline]
    pub fn send_at<M: Mail>(&self, to: ActorId, message: M, due: u64) -> Timer {
        let (record, message_type) = (self.record(), self.message_type::<M>());
        let (from, order, count) = (record.id, self.order(record), self.next_count(record));
        let envelope = |payload| Envelope::new(to, from, count, order, message_type, payload);
        let shard = self.snapshot().population.placement.shard_of(to);
        let Outbox { next, spares, timers, .. } = &mut *self.outbox.borrow_mut();
        let (payloads, payload);
        if shard == self.shard {
            payload = timers.payloads.typed::<M>(message_type).store(message);
            timers.push(Pending { due, sent: self.tick, envelope: envelope(payload) });
            payloads = &mut timers.payloads;
        } else {
            let batch = next.to(shard, self.shard, spares);
            payload = batch.payloads.typed::<M>(message_type).push(message);
            batch.later.push((due, envelope(payload)));
            payloads = &mut batch.payloads;
        }
        if self.setup.tracing {
            self.note_cause(payloads.slab_mut(message_type), payload);
        }
        Timer { id: MessageId { tick: self.tick, sender: from, count }, to, due }
    }

    #[cold]
    fn note_cause(&self, slab: &mut dyn AnySlab, payload: u32) {
        slab.set_cause(payload, self.cause().0);
    }

    pub fn cancel(&self, timer: Timer) {
        let Outbox { now, next, spares, timers, .. } = &mut *self.outbox.borrow_mut();
        // Only a timer without delay can still fire in a later round of this tick.
        let is_for_this_tick = timer.id.tick == self.tick && timer.due == self.tick;
        if timer.to == self.record().id {
            timers.cancel(timer.id);
            if is_for_this_tick {
                self.cancelling_in.set(Some(self.tick));
                self.defer(deferred::END_RUN, 0);
            }
            return;
        }
        // Another actor's timers may be firing on another thread right now, so this goes by mail.
        let shard = self.snapshot().population.placement.shard_of(timer.to);
        if is_for_this_tick { now } else { next }.to(shard, self.shard, spares).cancelled.push(timer.id);
    }

    /// Posts mail from outside to an actor of this shard, between ticks. It arrives in the next one.
    pub fn post<M: Mail>(&mut self, id: MessageId, to: ActorId, message_type: u16, cause: Cause, message: M) {
        if self.inbox.is_empty() {
            self.inbox.push(self.outbox.get_mut().spares.take(self.shard));
        }
        // It ranks after all that actors sent, so it can go at the end of any batch.
        let batch = &mut self.inbox[0];
        let slab = batch.payloads.typed::<M>(message_type);
        let payload = slab.push(message);
        if self.setup.tracing {
            slab.set_cause(payload, cause.0);
        }
        batch.envelopes.push(Envelope::new(to, id.sender, id.count, Order::OUTSIDE, message_type, payload));
    }

    pub fn spawn<A: Simulated>(&self, actor: A) -> ActorId {
        let (record, snapshot) = (self.record(), self.snapshot());
        let kind = snapshot.types.kind_numbers.of::<A>().unwrap_or_else(|| halt(unregistered(short_name::<A>)));
        let id = ActorId(hash_words([record.id.0, self.tick, self.next_count(record).into()]) | ActorId::SPAWNED);
        if let Some(views) = snapshot.types.kind(kind).views {
            (views.announce)(self, &actor);
        }
        let index = {
            let Outbox { next, spares, .. } = &mut *self.outbox.borrow_mut();
            let batch = next.to(snapshot.population.placement.shard_of(id), self.shard, spares);
            batch.newborns.typed::<A>(kind).push(actor)
        };
        if u64::from(index) >= self.setup.bounds.actors {
            overflow(Excess::Actors);
        }
        self.request(id, LifeChange::Spawn { kind, index });
        id
    }

    pub fn request(&self, id: ActorId, action: LifeChange) {
        self.note(|effects| &mut effects.lives, Request { id, action, cause: self.cause() });
    }

    /// Logs a change to a store, which must have been added.
    #[inline]
    pub fn log<B: Store>(&self, change: B::Change) {
        let store = self.snapshot().store_number::<B>().expect("the store was added");
        self.note(|effects| effects.log::<B>(store), change);
    }

    #[inline]
    pub fn note<C>(&self, log: impl FnOnce(&mut Effects) -> &mut Log<C>, change: C) {
        let (record, effects) = (self.record(), &mut self.outbox.borrow_mut().effects);
        effects.any = true;
        log(effects).0.push(Logged { order: self.order(record), by: record.id, change });
    }
}

#[cold]
pub(crate) fn unhandled(name: fn() -> String) -> Error {
    let name = name();
    Error::from(format!(
        "no registered actor type handles {name}; register the recipient's type with `Builder::register`, and if its \
         `Simulated` impl is written by hand, list the message there with `handles::<{name}>()`"
    ))
}

#[cold]
pub(crate) fn unregistered(name: fn() -> String) -> Error {
    let name = name();
    Error::from(format!("the actor type {name} is not registered; call `world.register::<{name}>()` when building"))
}
