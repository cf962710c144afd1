//! A space that can be divided into regions, and how far actors read in it.

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use super::{
    population::Population,
    store::{AnyStore, Store},
    types::TypeTable,
};
use crate::base::{erased::Erased, error::Result, order::Place, parallel::Parallel};

/// A position in any kind of space. Coordinates that the space lacks are 0.
pub(crate) type Location = [f64; 3];

/// A store of positions that can be divided into regions.
pub(crate) trait Divisible {
    /// Where an actor is, if it has a position and this process knows it.
    fn location(&self, place: Place) -> Option<Location>;
    /// No less than the way along any one axis.
    fn distance(&self, from: Location, to: Location) -> f64;
    /// The lower and the upper end of an axis that wraps.
    fn seam(&self, axis: usize) -> Option<[f64; 2]>;
    /// Takes in a position from the process that holds the actor.
    fn learn(&mut self, place: Place, location: Location);
    /// Drops the position of an actor that another process holds.
    fn forget(&mut self, place: Place);
    /// Drops all that it knows of the actors that other processes hold.
    fn forget_others(&mut self, population: &Population);
    /// Readies the searches, on a worker with the `residents` of each actor type.
    fn reindex(&mut self, residents: Option<&[Residents]>, population: &Population, hosts: &dyn Parallel);
    /// What a checkpoint holds besides the positions.
    #[cfg_attr(not(feature = "redis"), expect(dead_code))]
    fn pack_rest(&self, out: &mut Vec<u8>) -> Result<()>;
    /// Adds another process's rest to its own.
    #[cfg_attr(not(feature = "redis"), expect(dead_code))]
    fn unpack_rest(&mut self, bytes: &mut &[u8]) -> Result<()>;
}

/// Where the actors of a type are, over all regions. The order of a search's results follows from this.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Census {
    /// Those that are live and have a position.
    pub count: usize,
    /// The corners of the box around all that have a position.
    pub low: Location,
    pub high: Location,
}

impl Census {
    pub const EMPTY: Self = Self { count: 0, low: [f64::MAX; 3], high: [f64::MIN; 3] };

    #[inline]
    pub fn add(&mut self, other: Self) {
        self.count += other.count;
        for axis in 0..3 {
            // No coordinate is NaN, and a plain comparison is faster than `f64::min`.
            self.low[axis] = if other.low[axis] < self.low[axis] { other.low[axis] } else { self.low[axis] };
            self.high[axis] = if other.high[axis] > self.high[axis] { other.high[axis] } else { self.high[axis] };
        }
    }
}

/// The actors of a type whose positions a worker may know: its own, and its halo.
pub(crate) struct Residents {
    /// In order.
    pub slots: Vec<u32>,
    pub census: Census,
}

pub(crate) struct Reach {
    /// Infinite unless the world has declared it.
    pub(super) distance: f64,
    /// The number of the space's store, and how to get from that to the space.
    pub(super) store: usize,
    pub(super) space: fn(&Erased<dyn AnyStore>) -> &dyn Divisible,
    pub(super) space_mut: fn(&mut Erased<dyn AnyStore>) -> &mut dyn Divisible,
    /// Whether handlers are running. Observers read between ticks, and anywhere.
    pub(super) is_enforced: AtomicBool,
}

impl Reach {
    pub(super) fn unlimited() -> Self {
        Self {
            distance: f64::INFINITY,
            store: 0,
            space: |_| unreachable!("only a limited reach has a space"),
            space_mut: |_| unreachable!("only a limited reach has a space"),
            is_enforced: false.into(),
        }
    }

    /// In the space `B`, if the world has that.
    pub fn new<B: Store + Divisible>(distance: f64, types: &TypeTable) -> Option<Self> {
        Some(Self {
            distance,
            store: types.store_number::<B>()?.into(),
            space: |store| store.get::<B>(),
            space_mut: |store| store.get_mut::<B>(),
            is_enforced: false.into(),
        })
    }
}
