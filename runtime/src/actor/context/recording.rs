//! Recording what a handler does: its mail goes to the mailbox, and all else to the effects.

use super::{ShardContext, deferred};
use crate::{
    actor::records::Record,
    base::{
        halt::{halt, overflow},
        id::{ActorId, MessageId},
        limits::Excess,
        messages::{Mail, Storable, Timer},
        names::short_name,
        order::{Order, Place, Stage},
        random::hash_words,
    },
    mail::{envelope::Envelope, mailbox::Handover, timers::Pending},
    snapshot::{
        effects::{Effects, LifeChange, Request},
        log::Log,
        population::Population,
        store::Store,
        types::{ViewStore, unhandled, unregistered},
    },
};

impl ShardContext {
    #[inline]
    fn next_count(&self, record: &Record) -> u32 {
        let count = record.count_one(self.time.epoch);
        self.time.volume.set(self.time.volume.get() + 1);
        if self.time.volume.get() > self.setup.bounds.mail {
            overflow(Excess::Sent);
        }
        count
    }

    #[inline]
    fn shard_of(&self, actor: ActorId) -> usize {
        self.snapshot().population().shard_of(actor)
    }

    #[inline]
    fn message_type<M: Mail>(&self) -> u16 {
        self.snapshot().types().message_type::<M>().unwrap_or_else(|| halt(unhandled(short_name::<M>)))
    }

    /// The envelope of the running actor's next message.
    #[inline(always)]
    fn address(&self, to: ActorId, message_type: u16) -> Envelope {
        let record = self.record();
        let order = self.order(record);
        Envelope::new(to, record.id(), self.next_count(record), order, message_type, 0)
    }

    /// Posts a message for the next round or the next tick, and returns its id.
    #[inline(always)]
    pub fn send<M: Mail>(&self, to: ActorId, message: M, when: Handover) -> MessageId {
        let message_type = self.message_type::<M>();
        let envelope = self.address(to, message_type);
        let shard = self.shard_of(to);
        let payload = self.mailbox.send(when, shard, envelope, message_type, message);
        if self.setup.tracing {
            self.note_cause(when, shard, message_type, payload);
        }
        envelope.id(self.time.tick)
    }

    #[cold]
    fn note_cause(&self, when: Handover, shard: usize, message_type: u16, payload: u32) {
        self.mailbox.set_cause(when, shard, message_type, payload, self.cause());
    }

    #[inline]
    pub fn send_at<M: Mail>(&self, to: ActorId, message: M, due: u64) -> Timer {
        let message_type = self.message_type::<M>();
        let timer = Pending { due, sent: self.time.tick, envelope: self.address(to, message_type) };
        let shard = self.shard_of(to);
        let payload = self.mailbox.send_timer(shard, timer, message_type, message);
        if self.setup.tracing {
            self.note_timer_cause(shard, message_type, payload);
        }
        Timer::new(timer.id(), to, due)
    }

    #[cold]
    fn note_timer_cause(&self, shard: usize, message_type: u16, payload: u32) {
        self.mailbox.set_timer_cause(shard, message_type, payload, self.cause());
    }

    pub fn cancel(&self, timer: Timer) {
        let tick = self.time.tick;
        if timer.to() != self.record().id() {
            return self.mailbox.send_cancellation(self.shard_of(timer.to()), timer, tick);
        }
        self.mailbox.cancel_own(timer, tick);
        if timer.is_within(tick) {
            self.defer(deferred::END_RUN, 0);
        }
    }

    pub fn spawn<A: Storable>(&self, actor: A) -> ActorId {
        let record = self.record();
        let types = self.snapshot().types();
        let kind = types.kind_of::<A>().unwrap_or_else(|| halt(unregistered(short_name::<A>)));
        let birth = [record.id().0, self.time.tick, self.next_count(record).into()];
        let id = ActorId(hash_words(birth) | ActorId::SPAWNED);
        if let Some(ViewStore { number, announce, .. }) = types.kind(kind).views {
            announce(self.effects.borrow_mut().changes(number), self.order(record), record.id(), &actor);
        }
        let index = self.mailbox.send_newborn(self.shard_of(id), kind, actor);
        if u64::from(index) >= self.setup.bounds.actors {
            overflow(Excess::Actors);
        }
        self.request(id, LifeChange::Spawn { kind, index });
        id
    }

    pub fn request(&self, id: ActorId, action: LifeChange) {
        self.note(Effects::lives, Request { id, action, cause: self.cause() });
    }

    /// Logs a change to a store, which must have been added.
    #[inline]
    pub fn log<B: Store>(&self, change: B::Change) {
        let store = self.snapshot().types().store_number::<B>().expect("the store was added");
        self.note(|effects| effects.changes(store).get_mut(), change);
    }

    #[inline]
    pub fn note<C>(&self, log: impl FnOnce(&mut Effects) -> &mut Log<C>, change: C) {
        let record = self.record();
        log(&mut self.effects.borrow_mut()).push(self.order(record), record.id(), change);
    }

    /// Logs what `change` makes of each actor of a type that ran in this tick, given the store, the population,
    /// and the actor's index and slot.
    #[inline]
    pub fn log_touched<B: Store>(
        &mut self,
        kind: u16,
        change: impl Fn(&B, &Population, usize, u32) -> Option<B::Change>,
    ) {
        let snapshot = self.snapshot.as_deref().expect("the tick is open");
        let number = snapshot.types().store_number::<B>().expect("the store was added");
        let store = snapshot.store::<B>().expect("it has a number");
        let log: &mut Log<B::Change> = self.effects.get_mut().changes(number).get_mut();
        self.actors.records.by_kind_mut()[usize::from(kind)].drain_touched(|index, record| {
            if let Some(change) = change(store, snapshot.population(), index, record.slot()) {
                log.push(Order::new(Stage::Hooks).by(Place { kind, slot: record.slot() }), record.id(), change);
            }
        });
    }
}
