//! The handles by which a model's parts are named. Each is `Copy`, and can be stored and sent.

use std::{fmt, marker::PhantomData};

use lockstep_runtime::state;
use serde::{Deserialize, Serialize};

use crate::process::stored::Few;

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident;)+) => {
        $($(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub(in crate::process) u16);)+
    };
}

handles! {
    /// Like units that are seized and released: servers, nurses, beds, places in a buffer.
    Pool;
    /// An amount that is taken and put: fuel, stock, money.
    Container;
    /// A number that all processes share, and can wait on.
    Variable;
    /// A place where processes wait until there are enough of them to go on as one.
    Batch;
    /// A count, for the results.
    Counter;
    /// Recorded values, for the results.
    Series;
    /// A sort of entity, with a priority. All statistics are also kept by class.
    Class;
}

/// Items of a type that are deposited and fetched, oldest first.
#[derive(Serialize, Deserialize)]
#[serde(bound = "", transparent)]
pub struct Store<T> {
    pub(in crate::process) number: u16,
    #[serde(skip)]
    item: PhantomData<fn(T) -> T>,
}

/// A way to choose among the items of a [`Store`] by a key.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Filter<T, K> {
    pub(in crate::process) store: Store<T>,
    pub(in crate::process) number: usize,
    #[serde(skip)]
    key: PhantomData<fn(K)>,
}

impl<T> Store<T> {
    pub(in crate::process) fn new(number: u16) -> Self {
        Self { number, item: PhantomData }
    }

    /// How many items it has.
    pub fn items(self) -> Gauge {
        Gauge(Quantity::Items(self.number))
    }
}

impl<T, K> Filter<T, K> {
    pub(in crate::process) fn new(store: Store<T>, number: usize) -> Self {
        Self { store, number, key: PhantomData }
    }
}

impl<T> Clone for Store<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Store<T> {}

impl<T, K> Clone for Filter<T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, K> Copy for Filter<T, K> {}

impl<T> fmt::Debug for Store<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Store({})", self.number)
    }
}

impl Pool {
    /// So many of its units, where a plain pool stands for one.
    pub fn units(self, units: u32) -> Claim {
        Claim(Few::One((self, units)))
    }

    /// How many units are held.
    pub fn busy(self) -> Gauge {
        Gauge(Quantity::Busy(self))
    }

    /// How many units could be seized now.
    pub fn free(self) -> Gauge {
        Gauge(Quantity::Free(self))
    }

    /// How many units are on shift and in working order.
    pub fn capacity(self) -> Gauge {
        Gauge(Quantity::Capacity(self))
    }

    /// How many wait for it.
    pub fn waiting(self) -> Gauge {
        Gauge(Quantity::Waiting(self))
    }
}

impl Container {
    /// How much it has.
    pub fn level(self) -> Gauge {
        Gauge(Quantity::Level(self))
    }
}

impl Variable {
    /// What it is.
    pub fn value(self) -> Gauge {
        Gauge(Quantity::Variable(self))
    }
}

/// Units of one or more pools, all at once: `nurses`, `[nurses, rooms]` or `[nurses.units(2), rooms.units(1)]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Claim(Few<(Pool, u32)>);

impl Claim {
    /// In the order of the pools, each of which is there once.
    #[inline]
    pub(in crate::process) fn parts(&self) -> &[(Pool, u32)] {
        &self.0
    }

    /// Its units of some pools, up to the most that the type holds.
    #[inline]
    pub(in crate::process) fn units_where(&self, counts: impl Fn(Pool) -> bool) -> u16 {
        let counted = self.parts().iter().filter(|&&(pool, _)| counts(pool));
        counted.fold(0, |sum: u16, &(_, units)| sum.saturating_add(units.try_into().unwrap_or(u16::MAX)))
    }

    #[inline]
    fn of(parts: impl Iterator<Item = (Pool, u32)>) -> Self {
        let parts: Few<_> = parts.collect();
        match *parts {
            _ if parts.is_sorted_by(|one, next| one.0 < next.0) => Self(parts),
            [one, other] if other.0 < one.0 => Self(Few::Two([other, one])),
            _ => {
                let mut parts = parts.to_vec();
                parts.sort_unstable();
                let sum = |same: &[(Pool, u32)]| same.iter().fold(0u32, |sum, part| sum.saturating_add(part.1));
                Self(parts.chunk_by(|one, next| one.0 == next.0).map(|same| (same[0].0, sum(same))).collect())
            }
        }
    }
}

impl From<Pool> for Claim {
    #[inline]
    fn from(pool: Pool) -> Self {
        pool.units(1)
    }
}

impl<const N: usize> From<[Pool; N]> for Claim {
    #[inline]
    fn from(pools: [Pool; N]) -> Self {
        Self::of(pools.into_iter().map(|pool| (pool, 1)))
    }
}

impl<const N: usize> From<[Claim; N]> for Claim {
    fn from(claims: [Claim; N]) -> Self {
        claims.into_iter().collect()
    }
}

impl<C: Into<Claim>> FromIterator<C> for Claim {
    fn from_iter<I: IntoIterator<Item = C>>(claims: I) -> Self {
        Self::of(claims.into_iter().flat_map(|claim| Vec::from(claim.into().0)))
    }
}

/// A number that changes over time, such as `tank.level()`. Processes read it and wait on it, and results give its mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Gauge(pub(in crate::process) Quantity);

#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::process) enum Quantity {
    Busy(Pool),
    Free(Pool),
    Capacity(Pool),
    Waiting(Pool),
    Level(Container),
    Variable(Variable),
    Items(u16),
    /// The entities of a process.
    Present(u16),
}

/// A test of a [`Gauge`], such as `tank.level().below(400.0)`.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Condition {
    pub(super) gauge: Gauge,
    /// Whether the gauge has to be at least the limit, or else at most.
    pub(super) rises: bool,
    pub(super) limit: f64,
}

impl Gauge {
    /// Holds when it is `limit` or more.
    pub fn at_least(self, limit: impl Into<f64>) -> Condition {
        Condition { gauge: self, rises: true, limit: limit.into() }
    }

    /// Holds when it is more than `limit`.
    pub fn above(self, limit: impl Into<f64>) -> Condition {
        self.at_least(limit.into().next_up())
    }

    /// Holds when it is `limit` or less.
    pub fn at_most(self, limit: impl Into<f64>) -> Condition {
        Condition { gauge: self, rises: false, limit: limit.into() }
    }

    /// Holds when it is less than `limit`.
    pub fn below(self, limit: impl Into<f64>) -> Condition {
        self.at_most(limit.into().next_down())
    }
}

/// What becomes of the work of a process whose units are taken from it. It gets them back before others of its priority.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preemption {
    /// Its hold goes on for the time that was left.
    Resume,
    /// Its hold begins again, for the same time.
    Restart,
}
