//! All that actors can read of each other and of the world, frozen for a tick.

pub(crate) mod commit;
pub(crate) mod divisible;
pub(crate) mod effects;
pub(crate) mod groups;
pub(crate) mod log;
pub(crate) mod named;
mod numbered;
pub(crate) mod owners;
pub(crate) mod population;
mod reach;
pub(crate) mod store;
pub(crate) mod types;

use std::any::Any;

use self::{
    commit::{Commit, Notice, Outcome, announce_turnover, change_lives},
    divisible::Reach,
    effects::{Effects, Taken},
    groups::Groups,
    named::Named,
    population::Population,
    store::{AnyStore, Store},
    types::{TypeTable, too_many},
};
use crate::{
    base::{
        erased::{Erased, TypeNumbers},
        error::{Error, Result},
        halt::halt,
        id::{ActorId, MessageId},
        messages::Storable,
        names::short_name,
        parallel::Parallel,
        phase::Phase,
        random::hash_words,
        signals::Signals,
    },
    time::Calendar,
};

/// Who exists, what they show, and where they are, as of the start of the tick.
///
/// [`Sim`](crate::Sim), [`State`](crate::State) and [`Builder`](crate::Builder) all dereference to it. Nothing that a
/// handler does changes it before the next tick, so the order in which actors run cannot matter.
pub struct Snapshot {
    seed: u64,
    population: Population,
    stores: Vec<Erased<dyn AnyStore>>,
    types: TypeTable,
    provided: Vec<Erased<dyn Any + Send + Sync>>,
    provided_numbers: TypeNumbers,
    reach: Reach,
}

impl Snapshot {
    pub(crate) fn new(seed: u64) -> Self {
        let mut snapshot = Self {
            seed,
            population: Population::new(0, 0),
            stores: Vec::new(),
            types: TypeTable::default(),
            provided: Vec::new(),
            provided_numbers: TypeNumbers::default(),
            reach: Reach::unlimited(),
        };
        snapshot.add_store(Groups::default(), || unreachable!("it is the first")).expect("the first store fits");
        snapshot
    }

    /// The run's seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// What a tick stands for, if the world [has said](crate::Builder::set_calendar).
    #[inline]
    pub fn calendar(&self) -> Option<&Calendar> {
        self.try_get()
    }

    /// How many actors of all types are live.
    pub fn count_all(&self) -> usize {
        self.population.live()
    }

    /// Whether an actor is born, not removed and not suspended.
    pub fn is_live(&self, actor: impl Into<ActorId>) -> bool {
        self.population.live_place(actor.into()).is_some()
    }

    /// Who suspended an actor, if it is suspended.
    pub fn holder(&self, actor: impl Into<ActorId>) -> Option<ActorId> {
        self.population.holders().get(&actor.into()).copied()
    }

    /// The name of an actor's type, if it is live or suspended.
    pub fn type_of(&self, actor: impl Into<ActorId>) -> Option<&str> {
        self.population.present_place(actor.into()).map(|place| self.types.kind(place.kind).name.as_str())
    }

    /// An actor as errors and logs name it: `Part 12`, or `Crane 3 ("north")`.
    ///
    /// The number of an actor that the world began with is its id. Later ones count on from the last of their type.
    pub fn describe(&self, actor: impl Into<ActorId>) -> String {
        let id = actor.into();
        let label =
            self.serial_of(id).map_or_else(|| format!("actor {id}"), |(kind, serial)| format!("{kind} {serial}"));
        match self.name_of(id) {
            Some(name) => format!("{label} ({name:?})"),
            None if id == ActorId::OUTSIDE => "the outside".to_owned(),
            None => label,
        }
    }

    /// A message's id as errors give it, and as `trace --why` takes it.
    #[doc(hidden)]
    pub fn describe_message(&self, id: MessageId) -> String {
        id.spelled(self.serial_of(id.sender))
    }

    #[doc(hidden)]
    pub fn serial_of(&self, id: ActorId) -> Option<(&str, u64)> {
        let place = self.population.place(id)?;
        Some((&self.types.kind(place.kind).name, self.population.roster(place.kind).serial(place.slot)))
    }

    /// The world's parameters, or a value given to [`Builder::provide`](crate::Builder::provide).
    ///
    /// If there is none, a handler fails the run, and other code panics.
    #[inline]
    pub fn get<T: Any>(&self) -> &T {
        self.try_get().unwrap_or_else(|| not_provided(short_name::<T>))
    }

    /// As [`get`](Self::get), for a value that may not have been provided.
    #[inline]
    pub fn try_get<T: Any>(&self) -> Option<&T> {
        self.provided_numbers.find(&self.provided)
    }

    pub(crate) fn try_get_mut<T: Any>(&mut self) -> Option<&mut T> {
        self.provided_numbers.of::<T>().map(|number| self.provided[usize::from(number)].get_mut())
    }

    pub(crate) fn provide<T: Any + Send + Sync>(&mut self, value: T) -> Result<()> {
        let number = self.provided_numbers.add::<T>().ok_or_else(|| too_many("provided", TypeNumbers::CAPACITY))?;
        put(&mut self.provided, number, Erased::new(Box::new(value)));
        Ok(())
    }
}

/// Names and indices.
impl Snapshot {
    pub(crate) fn groups(&self) -> &Groups {
        self.store().expect("every world has groups")
    }

    /// The actors that bear a name, suspended ones included.
    pub fn named(&self, name: &str) -> &[ActorId] {
        self.groups().named(name)
    }

    /// An actor's name, if it has one.
    pub fn name_of(&self, actor: impl Into<ActorId>) -> Option<&str> {
        self.groups().name_of(actor.into())
    }

    /// The live actors in an index. Their order is repeatable, but has no meaning.
    pub fn members(&self, index: &str) -> &[ActorId] {
        self.groups().members(index)
    }

    /// Whether an actor is in an index.
    pub fn is_member(&self, actor: impl Into<ActorId>, index: &str) -> bool {
        self.groups().is_member(actor.into(), index)
    }
}

/// Its parts, for the layers above.
impl Snapshot {
    /// For a fork.
    pub(crate) fn set_seed(&mut self, seed: u64) {
        self.seed = seed;
    }

    #[inline]
    pub(crate) fn population(&self) -> &Population {
        &self.population
    }

    pub(crate) fn population_mut(&mut self) -> &mut Population {
        &mut self.population
    }

    #[inline]
    pub(crate) fn types(&self) -> &TypeTable {
        &self.types
    }

    pub(crate) fn types_mut(&mut self) -> &mut TypeTable {
        &mut self.types
    }

    /// Adds an actor type that is not known yet.
    pub(crate) fn add_kind<A: Storable>(&mut self) -> Result<u16> {
        self.types.add_kind::<A>().inspect(|_| self.population.add_roster())
    }

    /// Each with its name.
    pub(crate) fn stores(&self) -> impl Iterator<Item = (&str, &dyn AnyStore)> {
        self.types.stores().iter().zip(&self.stores).map(|(about, store)| (about.name.as_str(), &**store))
    }

    #[inline]
    pub(crate) fn store<B: Store>(&self) -> Option<&B> {
        self.types.store_numbers().find(&self.stores)
    }

    pub(crate) fn store_mut<B: Store>(&mut self) -> Option<&mut B> {
        self.types.store_number::<B>().map(|number| self.stores[usize::from(number)].get_mut())
    }

    /// Adds a store, unless there is one of its type: then `twice` is the error. Stores are committed in this order.
    pub(crate) fn add_store<B: Store>(&mut self, store: B, twice: impl FnOnce() -> Error) -> Result<u16> {
        if self.types.store_number::<B>().is_some() {
            return Err(twice());
        }
        let number = self.types.add_store::<B, B::Change>(B::NAME)?;
        self.stores.push(Erased::new(Box::new(store)));
        Ok(number)
    }

    /// Gives each actor of a type the same view. Of the actors that a worker cannot reach, none reads it.
    pub(crate) fn pad_views(&mut self, kind: u16, sample: &[u8]) -> Result<()> {
        let Some(views) = self.types.kind(kind).views else { return Ok(()) };
        (views.pad)(&mut *self.stores[usize::from(views.number)], sample, self.population.roster(kind).ids().len())
    }

    /// Appends the views of the actors of a type in `slots`, if it has any.
    pub(crate) fn pack_views(&self, kind: u16, slots: &[u32], out: &mut Vec<u8>) -> Result<()> {
        let Some(views) = self.types.kind(kind).views else { return Ok(()) };
        (views.pack)(&*self.stores[usize::from(views.number)], slots, out)
    }

    /// Takes what [`pack_views`](Self::pack_views) wrote off the front of `bytes`.
    pub(crate) fn unpack_views(&mut self, kind: u16, slots: &[u32], bytes: &mut &[u8]) -> Result<()> {
        let Some(views) = self.types.kind(kind).views else { return Ok(()) };
        (views.unpack)(&mut *self.stores[usize::from(views.number)], slots, bytes)
    }

    /// Replaces a store with a saved one.
    pub(crate) fn restore_store(&mut self, number: usize, bytes: &[u8]) -> Result<()> {
        self.stores[number].restore(bytes, &self.population)
    }

    /// `what` is the word for a `B`, such as "network".
    pub(crate) fn add_named<B: Store>(&mut self, what: &str, name: &str, store: B) -> Result<()> {
        let twice = || Error::twice(format!("a {what} named {name:?}"), "give each another name");
        match self.store_mut::<Named<B>>() {
            Some(all) if all.names().contains(&name) => return Err(twice()),
            Some(all) => all.push(name, store),
            None => drop(self.add_store(Named::new(name, store), twice)?),
        }
        Ok(())
    }

    /// A store with its number, or else the names that there are.
    #[inline]
    pub(crate) fn named_store<B: Store>(&self, name: &str) -> Result<(usize, &B), Vec<&str>> {
        let all = self.store::<Named<B>>().ok_or_else(Vec::new)?;
        let found = all.iter().enumerate().find(|(_, (known, _))| *known == name);
        found.map(|(number, (_, store))| (number, store)).ok_or_else(|| all.names())
    }

    /// Applies a tick's effects: first to the lives of actors, then to each store.
    pub(crate) fn commit(
        &mut self,
        effects: &mut Effects,
        tick: u64,
        hosts: &dyn Parallel,
        signals: &Signals,
    ) -> Result<(Outcome, Vec<Notice>)> {
        let Self { seed, ref mut population, ref mut stores, ref types, .. } = *self;
        signals.enter(Phase::Lives);
        let Taken { lives, ending, events, annotations, changes } = effects.take();
        let mut outcome = Outcome { ending, events, annotations, ..Outcome::default() };
        if !lives.is_empty() {
            population.mark_leavers_gone();
            outcome.transitions = change_lives(population, &lives, hash_words([seed, tick]))?;
        }

        let mut notices = Vec::new();
        let Outcome { transitions, named, compactions, .. } = &mut outcome;
        let mut commit = Commit { tick, seed, types, population, transitions, notices: &mut notices, named, hosts };
        announce_turnover(&mut commit);
        for (store, log) in stores.iter_mut().zip(changes) {
            signals.enter(store.phase());
            store.commit(log, &mut commit)?;
        }

        signals.enter(Phase::Lives);
        for kind in (0..types.kinds().len() as u16).filter(|_| !lives.is_empty()) {
            if let Some(new_slots) = population.compact(kind) {
                stores.iter_mut().for_each(|store| store.compact(kind, &new_slots, population, hosts));
                compactions.push((kind, new_slots));
            }
        }
        Ok((outcome, notices))
    }
}

fn put<T>(items: &mut Vec<T>, number: u16, item: T) {
    match items.get_mut(usize::from(number)) {
        Some(earlier) => *earlier = item,
        None => items.push(item),
    }
}

#[cold]
fn not_provided(name: fn() -> String) -> ! {
    halt(Error::from(format!("the world has no {}; hand one to `Builder::provide` when building it", name())))
}
