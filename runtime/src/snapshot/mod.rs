//! All that actors can read of each other and of the world, frozen for a tick.

pub(crate) mod commit;
pub(crate) mod groups;
pub(crate) mod named;
pub(crate) mod population;
pub(crate) mod store;
pub(crate) mod types;

use std::any::Any;

use self::{
    groups::Groups,
    population::{Population, Roster},
    store::{AnyStore, Store, new_log},
    types::{StoreType, TypeTable, short_name, too_many, unused_name},
};
use crate::{
    actor::{
        Mail, Simulated,
        address::{Handle, Recipient},
    },
    base::{
        erased::{Erased, TypeNumbers},
        error::{Error, Result},
        id::ActorId,
    },
    shard::fault::halt,
    time::Calendar,
};

/// Who exists, what they show, and where they are, as of the start of the tick.
///
/// [`Sim`](crate::Sim), [`State`](crate::State) and [`Builder`](crate::Builder) all dereference to it. Nothing that a
/// handler does changes it before the next tick, so the order in which actors run cannot matter.
pub struct Snapshot {
    pub(crate) seed: u64,
    pub(crate) population: Population,
    pub(crate) stores: Vec<Erased<dyn AnyStore>>,
    pub(crate) types: TypeTable,
    provided: Vec<Erased<dyn Any + Send + Sync>>,
    provided_numbers: TypeNumbers,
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

    /// How many actors of a type are live: born, not removed and not suspended.
    pub fn count<A: Simulated>(&self) -> usize {
        self.roster::<A>().map_or(0, |roster| roster.live)
    }

    /// How many actors of all types are live.
    pub fn count_all(&self) -> usize {
        self.population.live()
    }

    /// The live actors of a type, in order of birth.
    pub fn handles<A: Simulated>(&self) -> impl Iterator<Item = Handle<A>> {
        let rosters = self.roster::<A>().into_iter();
        rosters.flat_map(|roster| roster.live_slots().map(|slot| Handle::new(roster.ids[slot as usize])))
    }

    /// A typed handle, if the actor is an `A`, and live or suspended.
    pub fn handle<A: Simulated>(&self, actor: ActorId) -> Option<Handle<A>> {
        let kind = self.population.present_place(actor)?.kind;
        (Some(kind) == self.types.kind_numbers.of::<A>()).then(|| Handle::new(actor))
    }

    /// An address for `M`, if the actor handles that, and is live or suspended.
    pub fn recipient<M: Mail>(&self, actor: ActorId) -> Option<Recipient<M>> {
        let kind = self.types.kind(self.population.present_place(actor)?.kind);
        kind.route(self.types.message_numbers.of::<M>()?).map(|_| Recipient::new(actor))
    }

    /// Whether an actor is born, not removed and not suspended.
    pub fn is_live(&self, actor: impl Into<ActorId>) -> bool {
        self.population.live_place(actor.into()).is_some()
    }

    /// Who suspended an actor, if it is suspended.
    pub fn holder(&self, actor: impl Into<ActorId>) -> Option<ActorId> {
        self.population.holders.get(&actor.into()).copied()
    }

    /// The name of an actor's type, if it is live or suspended.
    pub fn type_of(&self, actor: impl Into<ActorId>) -> Option<&str> {
        self.population.present_place(actor.into()).map(|place| self.types.kind(place.kind).name.as_str())
    }

    /// An actor as errors and logs name it: `Crane 3 ("north")`.
    pub fn describe(&self, actor: impl Into<ActorId>) -> String {
        let id = actor.into();
        let kind = self.population.place(id).map_or("actor", |place| &self.types.kind(place.kind).name);
        match self.name_of(id) {
            Some(name) => format!("{kind} {id} ({name:?})"),
            None if id == ActorId::OUTSIDE => "the outside".to_owned(),
            None => format!("{kind} {id}"),
        }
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
        self.provided_numbers.of::<T>().map(|number| self.provided[usize::from(number)].get())
    }

    pub(crate) fn try_get_mut<T: Any>(&mut self) -> Option<&mut T> {
        self.provided_numbers.of::<T>().map(|number| self.provided[usize::from(number)].get_mut())
    }

    pub(crate) fn provide<T: Any + Send + Sync>(&mut self, value: T) -> Result<()> {
        let number = self.provided_numbers.add::<T>().ok_or_else(|| too_many("provided", TypeNumbers::CAPACITY))?;
        put(&mut self.provided, number, Erased::new(Box::new(value)));
        Ok(())
    }

    #[inline]
    pub(crate) fn roster<A: Simulated>(&self) -> Option<&Roster> {
        self.types.kind_numbers.of::<A>().map(|kind| self.population.roster(kind))
    }

    #[inline]
    pub(crate) fn store_number<B: Store>(&self) -> Option<u16> {
        self.types.store_numbers.of::<B>()
    }

    #[inline]
    pub(crate) fn store<B: Store>(&self) -> Option<&B> {
        self.store_number::<B>().map(|number| self.stores[usize::from(number)].get())
    }

    pub(crate) fn store_mut<B: Store>(&mut self) -> Option<&mut B> {
        self.store_number::<B>().map(|number| self.stores[usize::from(number)].get_mut())
    }

    /// Adds a store, unless there is one of its type: then `twice` is the error. Boards are committed in this order.
    pub(crate) fn add_store<B: Store>(&mut self, store: B, twice: impl FnOnce() -> Error) -> Result<()> {
        if self.store_number::<B>().is_some() {
            return Err(twice());
        }
        let TypeTable { stores, store_numbers, .. } = &mut self.types;
        store_numbers.add::<B>().ok_or_else(|| too_many("view and space", TypeNumbers::CAPACITY))?;
        let name = B::NAME.map_or_else(|| unused_name::<B>(stores.iter().map(|store| &store.name)), str::to_owned);
        stores.push(StoreType { name, new_log: new_log::<B> });
        self.stores.push(Erased::new(Box::new(store)));
        Ok(())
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
