//! All that the code of a process can do.

use std::{
    any::TypeId,
    cell::{Cell, RefCell},
    marker::PhantomData,
    ops::Deref,
};

use lockstep_runtime::{
    ActorId, Mail, Random, Result, Sim, Storable, Stream,
    time::{Calendar, DateTime, Duration},
};

use super::{
    handle::{Entity, Flow},
    progress::{Progress, waiting::Waiting},
    wait::{Awaited, Interrupt, Kind, Outcome, Plan, Received, Single, Step},
};
use crate::process::{
    distribution::Distribution,
    layout::Layout,
    resource::{
        handles::{Batch, Claim, Class, Condition, Container, Counter, Filter, Gauge, Pool, Series, Store, Variable},
        mail::{Change, Release, Update, Want},
    },
    stored::Packed,
};

/// The `p` of a process: one entity's clock, random stream and way to the resources.
///
/// It dereferences to the entity's [`Sim`], so a process can also send mail, read views and move in a space. A mistake,
/// such as a negative hold or releasing what is not held, fails the run with the entity's name.
pub struct Process<'a, E> {
    ctx: &'a Sim<E>,
    calendar: &'a Calendar,
    progress: RefCell<&'a mut Progress>,
    rng: Random<'a>,
    /// From which the streams of the entities that it starts are derived.
    stream: Stream,
    outcome: Cell<Option<Outcome>>,
}

impl<E> Deref for Process<'_, E> {
    type Target = Sim<E>;

    #[inline]
    fn deref(&self) -> &Sim<E> {
        self.ctx
    }
}

/// A value for a [`Series`]: a number, or a duration, which is recorded in the model's unit.
pub trait Observation {
    #[doc(hidden)]
    fn in_unit(self, unit: Duration) -> f64;
}

impl Observation for Duration {
    fn in_unit(self, unit: Duration) -> f64 {
        self / unit
    }
}

impl Observation for f64 {
    fn in_unit(self, _: Duration) -> f64 {
        self
    }
}

/// Time and chance.
impl<E: Entity> Process<'_, E> {
    /// The time since the run's start.
    #[inline]
    pub fn now(&self) -> Duration {
        self.duration(self.progress.borrow().now(self.tick()))
    }

    /// The time since this entity arrived or was started.
    pub fn age(&self) -> Duration {
        self.now() - self.duration(self.progress.borrow().born())
    }

    /// The date and the time on the clock, if the world's calendar has a start.
    pub fn date(&self) -> Option<DateTime> {
        self.calendar.date_at(self.progress.borrow().now(self.tick()))
    }

    /// This entity's random stream. It depends on the seed, its source and its number there, and on nothing else.
    #[inline]
    pub fn rng(&self) -> Random<'_> {
        self.rng
    }

    /// Draws a duration.
    #[inline(always)]
    pub fn draw(&self, distribution: Distribution) -> Duration {
        self.duration(self.ticks(distribution))
    }

    /// Lets a [`Duration`] pass, or one drawn from a [`Distribution`]. It stands still while the entity is pre-empted.
    #[inline(always)]
    pub fn hold(&self, time: impl Into<Distribution>) -> Step<()> {
        Step::new(Kind::Hold(self.ticks(time.into())))
    }

    /// What was left of the last hold, if something else came first.
    pub fn remaining(&self) -> Duration {
        self.duration(self.progress.borrow().remaining())
    }
}

/// Resources.
impl<E: Entity> Process<'_, E> {
    /// Waits until it can have all of a [`Claim`] at once, and holds it until `release` or the end of the process.
    #[inline]
    pub fn seize(&self, claim: impl Into<Claim>) -> Step<()> {
        Step::new(Kind::Want(Want::Seize(claim.into())))
    }

    /// Waits in the lines of several pools, and gives the one of which it got a unit: the first, if several have one.
    pub fn seize_any(&self, pools: impl IntoIterator<Item = Pool>) -> Step<Pool> {
        let wants: Vec<_> = pools.into_iter().map(|pool| Want::Seize(pool.into())).collect();
        if wants.is_empty() {
            self.fail("`seize_any` has no pool to choose from; give it one");
        }
        Step::new(Kind::AnyOf(wants))
    }

    /// Gives units back.
    #[inline]
    pub fn release(&self, claim: impl Into<Claim>) {
        let claim = claim.into();
        self.progress.borrow_mut().note_release(&claim, Layout::of(self));
        self.tell(Release::new(claim));
    }

    /// Sets a pool's capacity, until its schedule next changes it.
    pub fn set_capacity(&self, pool: Pool, units: u32) {
        self.tell(Update::capacity(pool, units));
    }

    /// Waits until a container has the amount and all ahead have had theirs, and takes it.
    #[inline]
    pub fn take(&self, container: Container, amount: f64) -> Step<()> {
        Step::new(Kind::Want(Want::Take(container, amount)))
    }

    /// Waits until a container has room for the amount and all ahead have put theirs, and adds it.
    #[inline]
    pub fn put(&self, container: Container, amount: f64) -> Step<()> {
        Step::new(Kind::Want(Want::Put(container, amount)))
    }

    /// Fills a container to its capacity.
    pub fn fill(&self, container: Container) {
        self.tell(Update::fill(container));
    }

    /// Waits until a store has room, and adds an item. If the wait is given up, the item is dropped.
    pub fn deposit<T: Storable>(&self, store: Store<T>, item: T) -> Step<()> {
        Step::new(Kind::Want(Want::Deposit(store.number, self.or_fail(Packed::new(&item)))))
    }

    /// Waits for the oldest item of a store, and gives it.
    pub fn fetch<T: Storable>(&self, store: Store<T>) -> Step<Received<T>> {
        Step::new(Kind::Want(Want::Fetch(store.number, None)))
    }

    /// Waits for the oldest item that suits a key, and gives it.
    pub fn fetch_where<T: Storable, K: Storable>(&self, filter: Filter<T, K>, key: K) -> Step<Received<T>> {
        let key = self.or_fail(Packed::new(&key));
        Step::new(Kind::Want(Want::Fetch(filter.store.number, Some(Box::new((filter.number, key))))))
    }

    /// Waits until a batch is full. Its first member then gets `Some(size)` and goes on for all. The others get `None`
    /// once that one calls [`split`](Self::split) or ends.
    pub fn batch(&self, batch: Batch) -> Step<Option<u32>> {
        Step::new(Kind::Want(Want::Batch(batch)))
    }

    /// Lets the others go on of the last batch that it leads.
    pub fn split(&self) {
        self.tell(Update(Change::Split));
    }
}

/// Shared numbers.
impl<E: Entity> Process<'_, E> {
    /// Gives a gauge's value. No time passes.
    pub fn read(&self, gauge: Gauge) -> Step<f64> {
        Step::new(Kind::Want(Want::Read(gauge)))
    }

    /// Waits until a condition holds, and gives the gauge's value.
    pub fn until(&self, condition: Condition) -> Step<f64> {
        Step::new(Kind::Want(Want::Until(condition)))
    }

    /// Sets a variable.
    pub fn set(&self, variable: Variable, value: impl Into<f64>) {
        self.tell(Update::set(variable, value.into()));
    }

    /// Adds to a variable.
    pub fn add(&self, variable: Variable, change: impl Into<f64>) {
        self.tell(Update::add(variable, change.into()));
    }
}

/// Other processes and actors.
impl<E: Entity> Process<'_, E> {
    /// Starts an entity that goes its own way, and gives its id.
    pub fn start<C: Entity>(&self, flow: Flow<C>, input: C::Input) -> ActorId {
        self.spawn_child(flow, input, None)
    }

    /// Starts an entity that [`join`](Self::join) waits for.
    pub fn fork<C: Entity>(&self, flow: Flow<C>, input: C::Input) -> ActorId {
        self.spawn_child(flow, input, Some(self.id()))
    }

    /// Waits until all that it has forked are over.
    pub fn join(&self) -> Step<()> {
        Step::new(Kind::Join)
    }

    /// Waits for a message of a type, and gives it. One that came earlier has been kept.
    pub fn receive<M: Mail>(&self) -> Step<Received<M>> {
        Step::new(Kind::Mail(TypeId::of::<M>()))
    }

    /// Sends an entity an [`Interrupt`].
    pub fn interrupt(&self, entity: ActorId) {
        self.send_now(entity, Interrupt);
    }
}

/// Classes and statistics.
impl<E: Entity> Process<'_, E> {
    /// Puts the entity in a class, and gives it that one's priority.
    #[inline]
    pub fn set_class(&self, class: Class) {
        self.progress.borrow_mut().set_class(class, self.ctx);
        self.set_priority(Layout::of(self).priority_of(class.0));
    }

    /// Its class, which at first is that of its process.
    pub fn class(&self) -> Class {
        self.progress.borrow().class()
    }

    /// Sets the priority with which it waits and holds from now on. Higher goes first, and the default is 0.
    #[inline]
    pub fn set_priority(&self, priority: impl Into<f64>) {
        self.progress.borrow_mut().set_priority(priority.into());
    }

    /// Adds 1 to a counter.
    #[inline]
    pub fn count(&self, counter: Counter) {
        self.progress.borrow_mut().add_to_count(counter, self.ctx);
    }

    /// Adds a number or a duration to a series.
    pub fn record(&self, series: Series, value: impl Observation) {
        let category = self.progress.borrow().category();
        self.tell(Update(Change::Record(series, category, value.in_unit(Layout::of(self).unit()))));
    }
}

impl<'a, E: Entity> Process<'a, E> {
    #[inline]
    pub(super) fn new(ctx: &'a Sim<E>, progress: &'a mut Progress, stream: &'a mut Stream, outcome: Outcome) -> Self {
        Self {
            ctx,
            calendar: ctx.get(),
            progress: RefCell::new(progress),
            stream: stream.clone(),
            rng: stream.rng(ctx),
            outcome: Cell::new(Some(outcome)),
        }
    }

    /// That of the wait that has just begun, if it is over already.
    #[inline]
    pub(super) fn into_outcome(self) -> Option<Outcome> {
        self.outcome.into_inner()
    }

    /// The first half of an `.await`. The marker ties its type to the second.
    #[doc(hidden)]
    #[inline(always)]
    pub fn wait_for<W: Awaited>(&self, _: PhantomData<W>, wait: W) {
        self.outcome.set(None);
        // The two commonest waits need no plan.
        match wait.into_single() {
            Ok(Single(Kind::Hold(ticks))) => self.progress.borrow_mut().hold(ticks, self.ctx),
            Ok(Single(Kind::Want(want))) => self.progress.borrow_mut().request(want, None, self.ctx),
            Ok(Single(other)) => self.begin(Plan::of(Step::<()>::new(other))),
            Err(combined) => self.begin(Plan::of(combined)),
        }
    }

    #[doc(hidden)]
    #[inline]
    pub fn outcome_of<W: Awaited>(&self, _: PhantomData<W>) -> W::Output {
        self.or_fail(W::output(self.outcome.take().expect("the process goes on after a wait")))
    }

    fn begin(&self, plan: Plan) {
        let Plan { alternatives, hold, mail, join, patience, balks_at, priority } = plan;
        if priority.is_some_and(f64::is_nan) {
            self.fail("a wait has two priorities, or one that is not a number; give it one, after the last `or`");
        }
        let name = |of| {
            let unlisted = "write `p.receive::<Message>()` in the body of the process itself, so that it is listed";
            E::mail_name(of).unwrap_or_else(|| self.fail(unlisted)).to_owned()
        };
        let mail = mail.into_iter().map(|(of, branch)| (name(of), branch)).collect();
        let patience = patience.map(|patience| self.ticks(patience));
        let waiting = Waiting { alternatives, hold, mail, join, patience, balks_at, priority };
        self.outcome.set(self.progress.borrow_mut().wait(waiting, self.ctx));
    }

    fn spawn_child<C: Entity>(&self, flow: Flow<C>, input: C::Input, parent: Option<ActorId>) -> ActorId {
        let (progress, number) = self.progress.borrow_mut().child(flow.process, flow.into(), parent, self.tick());
        self.spawn(C::new(progress, self.stream.substream(number), input)).id()
    }

    #[inline]
    fn tell(&self, message: impl Mail) {
        self.send_now(Layout::of(self).resources(), message);
    }

    #[inline(always)]
    fn ticks(&self, distribution: Distribution) -> u64 {
        self.or_fail(distribution.ticks_of(self.calendar, self.rng, self))
    }

    #[inline]
    fn duration(&self, ticks: u64) -> Duration {
        self.calendar.duration(ticks)
    }

    #[inline]
    fn or_fail<T>(&self, outcome: Result<T>) -> T {
        outcome.unwrap_or_else(|error| self.fail(error))
    }
}
