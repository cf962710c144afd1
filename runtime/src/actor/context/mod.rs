//! The untyped context of a handler: which shard and tick it is in, and whose turn it is.

mod recording;
mod table;

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
};

use self::table::RecordTable;
use super::records::{Record, Records, flag};
use crate::{
    base::{
        id::{ActorId, MessageId},
        limits::Bounds,
        messages::Cause,
        order::{Order, Place, Stage},
        parallel::{IdleThreads, Parallel, Serial},
        status::{Activity, HandlerStatus},
    },
    mail::{envelope::Envelope, mailbox::Mailbox},
    snapshot::{Snapshot, effects::Effects},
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

pub(crate) struct ShardContext {
    setup: Setup,
    /// Handed back while the clock commits a tick.
    snapshot: Option<Arc<Snapshot>>,
    status: Arc<HandlerStatus>,
    time: TickState,
    call: CurrentCall,
    actors: ActorTable,
    mailbox: Mailbox,
    effects: RefCell<Effects>,
    idle_threads: Option<IdleThreads>,
}

struct TickState {
    tick: u64,
    /// Counts the ticks in which this shard ran.
    epoch: u32,
    round: u32,
    stage: Order,
    /// Messages and spawns in this tick.
    volume: Cell<u64>,
}

struct CurrentCall {
    kind: u16,
    publishes: bool,
    activity: Activity,
    index: usize,
    /// The last envelope opened, and the tick that sent it.
    envelope: Envelope,
    sent: u64,
    because: Cell<Option<Cause>>,
    deferred: Cell<u8>,
}

struct ActorTable {
    records: RecordTable,
    /// Whether an actor with a view ran in this tick.
    has_touched: bool,
    /// The actors that are owed an `AfterMail`, by type and index.
    after_mail: Vec<(u16, usize)>,
}

/// The shard.
impl ShardContext {
    pub fn new(shard: usize, setup: Setup, snapshot: Arc<Snapshot>, status: Arc<HandlerStatus>) -> Self {
        let call = CurrentCall {
            kind: 0,
            publishes: false,
            activity: Activity::NONE,
            index: 0,
            envelope: Envelope::new(ActorId::OUTSIDE, ActorId::OUTSIDE, 0, Order::OUTSIDE, 0, 0),
            sent: 0,
            because: Cell::new(None),
            deferred: Cell::new(0),
        };
        Self {
            setup,
            status,
            time: TickState { tick: 0, epoch: 1, round: 0, stage: Order::new(Stage::Hooks), volume: Cell::new(0) },
            call,
            actors: ActorTable { records: RecordTable::default(), has_touched: false, after_mail: Vec::new() },
            mailbox: Mailbox::new(shard, snapshot.population().placement().shards()),
            effects: RefCell::new(Effects::new(snapshot.types())),
            snapshot: Some(snapshot),
            idle_threads: None,
        }
    }

    #[inline]
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    #[inline]
    pub fn snapshot(&self) -> &Snapshot {
        self.snapshot.as_deref().expect("the tick is open")
    }

    pub fn set_snapshot(&mut self, snapshot: Option<Arc<Snapshot>>) {
        self.snapshot = snapshot;
    }

    pub fn set_idle_threads(&mut self, threads: Option<IdleThreads>) {
        self.idle_threads = threads;
    }

    /// This thread, and the run's others if they have nothing to do.
    pub fn threads(&self) -> &dyn Parallel {
        match &self.idle_threads {
            Some(threads) => &**threads,
            None => &Serial,
        }
    }

    pub fn status(&self) -> &Arc<HandlerStatus> {
        &self.status
    }

    #[inline]
    pub fn mailbox(&self) -> &Mailbox {
        &self.mailbox
    }

    #[inline]
    pub fn mailbox_mut(&mut self) -> &mut Mailbox {
        &mut self.mailbox
    }

    #[inline]
    pub fn effects_mut(&mut self) -> &mut Effects {
        self.effects.get_mut()
    }
}

/// The tick.
impl ShardContext {
    #[inline]
    pub fn tick(&self) -> u64 {
        self.time.tick
    }

    #[inline]
    pub fn round(&self) -> u32 {
        self.time.round
    }

    /// Messages and spawns in this tick.
    pub fn volume(&self) -> u64 {
        self.time.volume.get()
    }

    /// Who has sent or spawned in this tick, and how often.
    pub fn senders(&self) -> impl Iterator<Item = (ActorId, u32)> {
        let records = self.actors.records.by_kind().iter().flat_map(Records::all);
        records.filter_map(|record| Some((record.id(), record.sent_in(self.time.epoch)?)))
    }

    #[inline]
    pub fn open_tick(&mut self, tick: u64) {
        debug_assert!(tick > self.time.tick, "a shard's ticks only go forward");
        self.status.set_tick(tick);
        self.time.tick = tick;
        self.time.round = 0;
        self.time.volume.set(0);
        self.time.epoch = self.time.epoch.checked_add(1).unwrap_or_else(|| {
            self.actors.records.by_kind_mut().iter_mut().for_each(Records::forget_epochs);
            1
        });
    }

    #[inline]
    pub fn open_round(&mut self, round: u32) {
        self.time.round = round;
    }

    #[inline]
    pub fn open_stage(&mut self, stage: Stage) {
        self.time.stage = Order::new(stage);
    }
}

/// The shard's actors.
impl ShardContext {
    pub fn add_records(&mut self, records: Records) {
        self.actors.records.by_kind_mut().push(records);
    }

    #[inline]
    pub fn records(&self, kind: u16) -> &Records {
        &self.actors.records.by_kind()[usize::from(kind)]
    }

    #[inline]
    pub fn records_mut(&mut self, kind: u16) -> &mut Records {
        &mut self.actors.records.by_kind_mut()[usize::from(kind)]
    }

    /// The type and index of an actor of this shard, whatever its flags.
    #[inline]
    pub fn find(&self, id: ActorId) -> Option<(u16, usize)> {
        let population = self.snapshot().population();
        let place = population.place(id)?;
        debug_assert_eq!(population.shard_of(id), self.mailbox.shard(), "mail reaches its own shard");
        Some((place.kind, population.roster(place.kind).index_of(place.slot)))
    }

    #[inline]
    pub fn flags(&self, kind: u16, index: usize) -> u8 {
        self.records(kind).all()[index].flags()
    }

    /// The index of an actor, if it is of the running type and takes mail.
    #[inline(never)]
    pub fn index_of_same_kind(&self, id: ActorId) -> Option<usize> {
        let (kind, index) = self.find(id)?;
        (kind == self.call.kind && self.flags(kind, index) & flag::NO_MAIL == 0).then_some(index)
    }

    /// Whether an actor with a view has run since the views were refreshed.
    #[inline]
    pub fn has_touched(&self) -> bool {
        self.actors.has_touched
    }

    pub fn touched_count(&self) -> usize {
        self.actors.records.by_kind().iter().map(Records::touched_count).sum()
    }

    pub fn forget_touched(&mut self) {
        self.actors.has_touched = false;
    }

    /// The actors that are owed an `AfterMail`, by type and index.
    #[inline]
    pub fn after_mail(&mut self) -> &mut Vec<(u16, usize)> {
        &mut self.actors.after_mail
    }
}

/// The running call.
impl ShardContext {
    /// Prepares for one or more calls to actors of a type.
    #[inline]
    pub fn begin(&mut self, kind: u16, publishes: bool, activity: Activity) {
        self.actors.records.forget_running();
        self.call.kind = kind;
        self.call.publishes = publishes;
        self.call.activity = activity;
        self.actors.has_touched |= publishes;
        self.show(activity);
    }

    /// Tells the watchdog what the running actor is doing.
    #[inline]
    pub fn show(&self, activity: Activity) {
        self.status.show(self.time.round, self.call.kind, activity);
    }

    /// Says which mail comes next: its first envelope, the tick that sent it, and its recipient's index.
    #[inline]
    pub fn begin_mail(&mut self, envelope: &Envelope, sent: u64, index: usize) {
        self.call.envelope = *envelope;
        self.call.sent = sent;
        self.call.index = index;
        self.actors.records.forget_running();
    }

    #[inline]
    pub fn open_envelope(&mut self, envelope: &Envelope, index: usize) {
        self.call.envelope = *envelope;
        self.turn_to(index, envelope.to);
    }

    #[inline]
    pub fn turn_to(&mut self, index: usize, id: ActorId) {
        self.call.index = index;
        self.actors.records.forget_running();
        self.status.set_actor(id);
        if self.call.publishes {
            self.records_mut(self.call.kind).touch(index);
        }
    }

    /// For after [`begin`](Self::begin), when all of the type that are awake get `Tick`.
    pub fn begin_ticks(&mut self) {
        self.call.publishes = self.call.publishes && !self.records_mut(self.call.kind).touch_all_if_awake();
    }

    #[inline(always)]
    pub fn turn_to_if_awake(&mut self, index: usize) -> bool {
        self.call.index = index;
        let record = self.actors.records.turn_to(self.call.kind, index);
        let is_awake = record.flags() & flag::NO_TICK == 0;
        if is_awake {
            self.status.set_actor(record.id());
            if self.call.publishes {
                self.records_mut(self.call.kind).touch(index);
            }
        }
        is_awake
    }

    #[inline]
    pub fn kind(&self) -> u16 {
        self.call.kind
    }

    #[inline]
    pub fn index(&self) -> usize {
        self.call.index
    }

    #[inline]
    pub fn activity(&self) -> Activity {
        self.call.activity
    }

    /// The last envelope opened, and the tick that sent it.
    pub fn envelope(&self) -> (&Envelope, u64) {
        (&self.call.envelope, self.call.sent)
    }

    /// The running actor's record. A handler that needs none is spared the cache miss.
    #[inline(always)]
    pub fn record(&self) -> &Record {
        let table = &self.actors.records;
        let record = table.running().unwrap_or_else(|| table.turn_to(self.call.kind, self.call.index));
        debug_assert!(std::ptr::eq(record, &self.records(self.call.kind).all()[self.call.index]), "it is the caller's");
        record
    }

    /// The running actor's type and slot.
    #[inline]
    pub fn place(&self) -> Place {
        Place { kind: self.call.kind, slot: self.record().slot() }
    }

    #[inline]
    pub fn order(&self, record: &Record) -> Order {
        self.time.stage.by(Place { kind: self.call.kind, slot: record.slot() })
    }

    #[inline]
    pub fn handling(&self) -> Option<MessageId> {
        self.call.activity.is_mail().then(|| self.call.envelope.id(self.call.sent))
    }

    #[inline]
    pub fn cause(&self) -> Cause {
        self.call.because.get().unwrap_or_else(|| Cause::new(self.handling()))
    }

    /// Holds until the call returns.
    #[inline]
    pub fn set_cause(&self, cause: Cause) {
        self.call.because.set(Some(cause));
        self.defer(deferred::FORGET_CAUSE, 0);
    }

    #[inline]
    pub fn defer(&self, deferred: u8, instead_of: u8) {
        self.call.deferred.set(self.deferred() & !instead_of | deferred);
    }

    #[inline]
    pub fn deferred(&self) -> u8 {
        self.call.deferred.get()
    }

    /// Ends the call, and returns what it deferred.
    pub fn take_deferred(&mut self) -> u8 {
        self.call.because.set(None);
        self.call.deferred.take()
    }
}
