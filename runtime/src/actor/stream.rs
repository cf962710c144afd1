//! Random streams that go by a name, and not by an actor.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use crate::{
    base::random::{Random, hash_words},
    snapshot::Snapshot,
};

/// A random stream that depends on the seed and its name alone. An actor keeps it in its state.
///
/// An actor's own stream goes by its id, so adding one machine to a world changes what all later actors draw. With a
/// named stream for each source of chance, scenarios share their random numbers and differ only by what was changed.
///
/// ```
/// use lockstep_runtime::{Stream, prelude::*};
///
/// #[state]
/// struct Door { arrivals: Stream, count: u32 }
///
/// #[actor]
/// impl Door {
///     fn open(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         self.count += u32::from(self.arrivals.rng(ctx).chance(0.3));
///     }
/// }
///
/// let customers = |other_doors: usize| {
///     let mut world = Builder::new(Options::new().ticks(1000));
///     let side = world.stream("side doors");
///     world.spawn_many(other_doors, |index, _| Door { arrivals: side.substream(index as u64), count: 0 });
///     let arrivals = world.stream("front door");
///     let front = world.spawn(Door { arrivals, count: 0 });
///     let mut simulation = world.start()?;
///     simulation.run()?;
///     Ok::<_, Error>(simulation.state().actor(front).unwrap().count)
/// };
/// assert_eq!(customers(3)?, customers(4)?);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream {
    key: u64,
    /// The seed that `state` was derived with. A fork goes on with another.
    seed: u64,
    state: u64,
}

impl Stream {
    pub(crate) fn new(key: u64, seed: u64) -> Self {
        Self { key, seed, state: hash_words([seed, key, key]) }
    }

    /// An independent stream for one of many, such as the customer of that number. It does not depend on what has been
    /// drawn from this one, and the same number gives the same stream again.
    #[inline]
    #[must_use]
    pub fn substream(&self, number: u64) -> Self {
        Self::new(hash_words([self.key, number]), self.seed)
    }

    /// Draws from it. `world` is a handler's context or a builder.
    #[inline]
    pub fn rng(&mut self, world: &Snapshot) -> Random<'_> {
        if self.seed != world.seed() {
            self.seed = world.seed();
            self.state = hash_words([self.seed, self.state]);
        }
        Random(Cell::from_mut(&mut self.state))
    }
}
