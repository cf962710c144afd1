//! The messages to and from the resources.

use lockstep_runtime::{Result, Storable, message, state};

use super::handles::{
    Batch, Claim, Class, Condition, Container, Counter, Gauge, Pool, Preemption, Series, Store, Variable,
};
use crate::process::stored::Packed;

/// What can be waited for at the resources.
#[state]
#[derive(Clone, Debug)]
pub(in crate::process) enum Want {
    Seize(Claim),
    Take(Container, f64),
    Put(Container, f64),
    /// With the store, and perhaps a filter and its key.
    Fetch(u16, Option<Box<(usize, Packed)>>),
    Deposit(u16, Packed),
    Until(Condition),
    Read(Gauge),
    Batch(Batch),
}

/// One of the alternatives of a request.
#[state]
#[derive(Clone, Debug)]
pub(in crate::process) struct Alternative {
    pub want: Want,
    /// What the reply calls it.
    pub branch: u8,
}

#[state]
#[derive(Clone, Debug)]
pub(in crate::process) enum Alternatives {
    One(Alternative),
    Many(Vec<Alternative>),
}

impl Alternatives {
    #[inline]
    pub fn as_slice(&self) -> &[Alternative] {
        match self {
            Self::One(only) => std::slice::from_ref(only),
            Self::Many(all) => all,
        }
    }

    pub fn into_vec(self) -> Vec<Alternative> {
        match self {
            Self::One(only) => vec![only],
            Self::Many(all) => all,
        }
    }

    pub fn with(self, another: Alternative) -> Self {
        let mut all = self.into_vec();
        all.push(another);
        Self::Many(all)
    }
}

/// Under which class an observation is kept. One that arrived during the warm-up has none.
pub(in crate::process) type Category = Option<Class>;

/// The class of actors that are no processes.
const OTHERS: Category = Some(Class(0));

/// Asks the [resources](crate::process::Model::resources) for something, from any actor.
///
/// The answer is one [`Granted`] or one [`Refused`], in the tick in which it is decided.
#[message]
#[derive(Clone, Debug)]
#[must_use]
pub struct Request {
    pub(in crate::process) alternatives: Alternatives,
    pub(in crate::process) priority: f64,
    pub(in crate::process) patience: Option<u64>,
    pub(in crate::process) balks_at: Option<u32>,
    pub(in crate::process) category: Category,
    /// Without one, it cannot be withdrawn.
    pub(in crate::process) tag: Option<u32>,
    /// The process that the sender enters, if this is the first that the resources hear of it.
    pub(in crate::process) enters: Option<u16>,
}

impl Request {
    #[inline]
    pub(in crate::process) fn of(want: Want) -> Self {
        let alternatives = Alternatives::One(Alternative { want, branch: 0 });
        Self {
            alternatives,
            priority: 0.0,
            patience: None,
            balks_at: None,
            category: OTHERS,
            tag: Some(0),
            enters: None,
        }
    }

    /// For units of pools, which the actor then holds until its [`Release`].
    #[inline]
    pub fn seize(claim: impl Into<Claim>) -> Self {
        Self::of(Want::Seize(claim.into()))
    }

    /// To take an amount from a container.
    pub fn take(container: Container, amount: f64) -> Self {
        Self::of(Want::Take(container, amount))
    }

    /// To put an amount into a container.
    pub fn put(container: Container, amount: f64) -> Self {
        Self::of(Want::Put(container, amount))
    }

    /// For the oldest item of a store, which is then [`Granted::item`].
    pub fn fetch<T>(store: Store<T>) -> Self {
        Self::of(Want::Fetch(store.number, None))
    }

    /// To add an item to a store.
    pub fn deposit<T: Storable>(store: Store<T>, item: &T) -> Result<Self> {
        Ok(Self::of(Want::Deposit(store.number, Packed::new(item)?)))
    }

    /// To be told when a condition holds.
    pub fn until(condition: Condition) -> Self {
        Self::of(Want::Until(condition))
    }

    /// For a gauge's value, which is then [`Granted::number`].
    pub fn read(gauge: Gauge) -> Self {
        Self::of(Want::Read(gauge))
    }

    /// Higher goes first. The default is 0.
    pub fn priority(self, priority: impl Into<f64>) -> Self {
        Self { priority: priority.into(), ..self }
    }

    /// Has it refused once it has waited so many ticks.
    pub fn within(self, ticks: u64) -> Self {
        Self { patience: Some(ticks), ..self }
    }

    /// Has it refused at once if so many wait already.
    pub fn balking_at(self, waiting: u32) -> Self {
        Self { balks_at: Some(waiting), ..self }
    }

    /// Keeps its statistics under a class.
    pub fn class(self, class: Class) -> Self {
        Self { category: Some(class), ..self }
    }

    /// Tells it from the actor's other requests that wait, each of which needs its own. The default is 0.
    pub fn tag(self, tag: u32) -> Self {
        Self { tag: Some(tag), ..self }
    }
}

/// The commonest [`Request`] in a quarter of the bytes, since a million entities may send one in the same round.
#[message]
pub(in crate::process) struct Seize {
    pub pool: Pool,
    pub units: u32,
    pub priority: f64,
    pub category: Category,
    pub enters: Option<u16>,
}

impl Seize {
    #[inline]
    pub fn into_request(self) -> Request {
        let Self { pool, units, priority, category, enters } = self;
        Request { priority, category, enters, tag: None, ..Request::seize(pool.units(units)) }
    }
}

/// What comes with a grant.
#[state]
#[derive(Clone, Debug, Default)]
pub(in crate::process) enum Value {
    #[default]
    Nothing,
    /// The first pool of the claim.
    Pool(Pool),
    Number(f64),
    Item(Packed),
    /// The size of the batch that it leads.
    Leads(u32),
}

/// The answer to a [`Request`] that is met. Its cause is the message that made that possible, such as a [`Release`].
#[message]
#[derive(Clone, Debug)]
pub struct Granted {
    pub(in crate::process) value: Value,
    pub(in crate::process) waited: u64,
    pub(in crate::process) tag: u32,
    pub(in crate::process) branch: u8,
    /// For how many of its units [`Preempted`] may follow.
    pub(in crate::process) revocable: u16,
}

impl Granted {
    /// That of the request.
    pub fn tag(&self) -> u32 {
        self.tag
    }

    /// For how many ticks it waited.
    pub fn waited(&self) -> u64 {
        self.waited
    }

    /// The gauge's value, after [`Request::read`] or [`Request::until`].
    pub fn number(&self) -> Option<f64> {
        if let Value::Number(number) = self.value { Some(number) } else { None }
    }

    /// The item, after [`Request::fetch`].
    pub fn item<T: Storable>(&self) -> Result<T> {
        let Value::Item(item) = &self.value else { return Err("this grant has no item; fetch from a store".into()) };
        item.unpack()
    }
}

/// The answer to a [`Request`] that balked, ran out of patience or was withdrawn.
#[message]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refused {
    /// That of the request.
    pub tag: u32,
    /// Why.
    pub reason: Refusal,
}

/// Why a request was not met.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// It never joined the line.
    Balked,
    /// Its patience ran out.
    Reneged,
    /// It was [withdrawn](Withdraw).
    Withdrawn,
}

/// Takes back the sender's request with this tag. If that has been answered meanwhile, nothing happens.
#[message]
#[derive(Clone, Debug)]
pub struct Withdraw(pub u32);

/// Gives back units that the sender holds.
#[message]
#[derive(Clone, Debug)]
pub struct Release(pub(super) Claim);

impl Release {
    /// Of these units.
    #[inline]
    pub fn new(claim: impl Into<Claim>) -> Self {
        Self(claim.into())
    }
}

/// Tells an actor that its units of a pool were taken. It is in line for them again, and one [`Restored`] will follow.
#[message]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Preempted {
    /// Which.
    pub pool: Pool,
    /// What the model says should become of its work.
    pub then: Preemption,
}

/// Tells an actor that it has the units back that were [taken](Preempted), or has released them meanwhile.
#[message]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// Of which pool.
    pub pool: Pool,
}

/// A change that needs no waiting and gets no answer.
#[message]
#[derive(Clone, Debug)]
#[serde(transparent)]
pub struct Update(pub(in crate::process) Change);

#[state]
#[derive(Clone, Debug)]
pub(in crate::process) enum Change {
    Set(Variable, f64),
    Add(Variable, f64),
    Fill(Container),
    Capacity(Pool, u32),
    Count(Counter, Category, u64),
    Record(Series, Category, f64),
    /// The sender's last batch is over.
    Split,
    /// The sender begins this process.
    Enter(u16),
}

impl Update {
    /// Sets a variable.
    pub fn set(variable: Variable, value: f64) -> Self {
        Self(Change::Set(variable, value))
    }

    /// Adds to a variable.
    pub fn add(variable: Variable, change: f64) -> Self {
        Self(Change::Add(variable, change))
    }

    /// Fills a container to its capacity.
    pub fn fill(container: Container) -> Self {
        Self(Change::Fill(container))
    }

    /// Sets a pool's capacity, until its schedule next changes it.
    pub fn capacity(pool: Pool, units: u32) -> Self {
        Self(Change::Capacity(pool, units))
    }

    /// Adds 1 to a counter.
    pub fn count(counter: Counter) -> Self {
        Self(Change::Count(counter, OTHERS, 1))
    }

    /// Adds a value to a series.
    pub fn record(series: Series, value: f64) -> Self {
        Self(Change::Record(series, OTHERS, value))
    }
}

/// The sender's process is over, and it releases all that it holds.
#[message]
pub(in crate::process) struct Leave {
    pub process: u16,
    pub category: Category,
    pub ticks: u64,
    /// Whether it was removed before its end, and so may still be in a line.
    pub was_removed: bool,
}

/// Someone's patience may have run out, or a capacity changed.
#[message]
pub(super) struct Alarm;

/// A what-if may have given pools other capacities.
#[message]
pub(in crate::process) struct Resize;
