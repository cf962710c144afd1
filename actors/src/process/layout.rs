//! What a model has declared. `build` provides it anew on a resume and on each worker, so it is never stored.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{ActorId, Error, Result, Snapshot, state, time::Duration};

use super::{schedule::Schedule, stored::Packed};

/// The sorts of things that a model has. Each sort is numbered by itself.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Pool,
    Container,
    Variable,
    Store,
    Batch,
    Counter,
    Series,
    Process,
    Class,
}

/// Whether an item suits a key.
pub(super) type Predicate = Box<dyn Fn(&Packed, &Packed) -> Result<bool> + Send + Sync>;

pub(super) struct Layout {
    resources: ActorId,
    unit: Duration,
    warm_up: u64,
    declared: Vec<(Kind, String)>,
    taken: BTreeSet<String>,
    /// By sort, the places in `declared`.
    places: BTreeMap<Kind, Vec<usize>>,
    /// By class, the priority that comes with it.
    priorities: Vec<f64>,
    filters: Vec<Predicate>,
    /// The pools whose units can be taken from their holders.
    revocable: BTreeSet<u16>,
    /// By pool, its schedule and the units that it may be raised to. After a what-if they may not be the state's.
    capacities: Vec<(Schedule, u32)>,
}

impl Default for Layout {
    fn default() -> Self {
        Self::new(ActorId::OUTSIDE, Duration::ZERO)
    }
}

impl Layout {
    /// Class 0 is that of actors that are no processes.
    pub fn new(resources: ActorId, unit: Duration) -> Self {
        Self {
            resources,
            unit,
            warm_up: 0,
            declared: vec![(Kind::Class, String::new())],
            taken: BTreeSet::new(),
            places: BTreeMap::from([(Kind::Class, vec![0])]),
            priorities: vec![0.0],
            filters: Vec::new(),
            revocable: BTreeSet::new(),
            capacities: Vec::new(),
        }
    }

    #[inline]
    pub fn of(world: &Snapshot) -> &Self {
        world.get()
    }

    /// The actor that keeps all resources.
    #[inline]
    pub fn resources(&self) -> ActorId {
        self.resources
    }

    /// That in which results are given.
    pub fn unit(&self) -> Duration {
        self.unit
    }

    /// The first tick that counts.
    #[inline]
    pub fn warm_up(&self) -> u64 {
        self.warm_up
    }

    /// The classes that the model has named itself, as against those of its processes.
    pub fn named_classes(&self) -> impl Iterator<Item = (u16, &str)> {
        let is_of_process = |name: &str| self.names(Kind::Process).any(|process| process == name);
        (0..=u16::MAX).zip(self.names(Kind::Class)).skip(1).filter(move |(_, name)| !is_of_process(name))
    }

    pub fn set_warm_up(&mut self, tick: u64) {
        self.warm_up = tick;
    }

    pub fn declared(&self) -> &[(Kind, String)] {
        &self.declared
    }

    pub fn declare(&mut self, kind: Kind, name: &str) -> Result<u16> {
        if name.is_empty() || !self.taken.insert(name.to_owned()) {
            return Err(Error::input(format!(
                "the name {name:?} is empty or taken; give each part of a model its own"
            )));
        }
        self.add(kind, name)
    }

    /// Declares a class, or that of a process, which shares its name.
    pub fn add_class(&mut self, name: &str, priority: f64, is_of_process: bool) -> Result<u16> {
        let class = if is_of_process { self.add(Kind::Class, name)? } else { self.declare(Kind::Class, name)? };
        self.priorities.push(priority);
        Ok(class)
    }

    fn add(&mut self, kind: Kind, name: &str) -> Result<u16> {
        let too_many = |_| Error::input(format!("{name:?} is one too many: a model has at most 65,536 of each sort"));
        let places = self.places.entry(kind).or_default();
        let number = u16::try_from(places.len()).map_err(too_many)?;
        places.push(self.declared.len());
        self.declared.push((kind, name.to_owned()));
        Ok(number)
    }

    pub fn names(&self, kind: Kind) -> impl Iterator<Item = &str> {
        self.places.get(&kind).into_iter().flatten().map(|&place| self.declared[place].1.as_str())
    }

    pub fn name(&self, kind: Kind, number: u16) -> &str {
        let place = self.places.get(&kind).and_then(|places| places.get(usize::from(number)));
        place.map_or("?", |&place| &self.declared[place].1)
    }

    #[inline]
    pub fn priority_of(&self, class: u16) -> f64 {
        self.priorities[usize::from(class)]
    }

    pub fn add_capacity(&mut self, schedule: Schedule) {
        self.capacities.push((schedule, 0));
    }

    pub fn allow_up_to(&mut self, pool: u16, units: u32) {
        let (_, allowed) = &mut self.capacities[usize::from(pool)];
        *allowed = units.max(*allowed);
    }

    pub fn capacity(&self, pool: u16) -> &(Schedule, u32) {
        &self.capacities[usize::from(pool)]
    }

    pub fn set_revocable(&mut self, pool: u16) {
        self.revocable.insert(pool);
    }

    pub fn is_revocable(&self, pool: u16) -> bool {
        self.revocable.contains(&pool)
    }

    pub fn add_filter(&mut self, filter: Predicate) -> usize {
        self.filters.push(filter);
        self.filters.len() - 1
    }

    pub fn filter(&self, number: usize) -> &Predicate {
        &self.filters[number]
    }
}
