//! A value that all actors read, and that changes only through updates.

use serde::{Deserialize, Serialize};

use super::{registration::Simulated, sim::Sim};
use crate::{
    base::{
        error::{Error, Result},
        halt::halt,
        id::ActorId,
        messages::{Life, Storable},
        names::short_name,
    },
    snapshot::{Snapshot, commit::Commit, log::Log, store::Store},
};

/// A value that all actors read as of the tick's start. When the tick ends it gets every update that they asked for,
/// in the order of mail, so two equal updates both count.
///
/// ```
/// use lockstep_runtime::{Shared, prelude::*};
///
/// #[state]
/// struct Pond { fish: u32 }
///
/// impl Shared for Pond {
///     type Update = u32;
///     fn update(&mut self, caught: u32) { self.fish = self.fish.saturating_sub(caught) }
/// }
///
/// #[state]
/// struct Angler;
///
/// #[actor]
/// impl Angler {
///     fn fish(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         if ctx.shared::<Pond>().fish > 50 {
///             ctx.update::<Pond>(1);
///         }
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(100));
/// world.share(Pond { fish: 100 });
/// world.spawn_many(10, |_, _| Angler);
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().shared::<Pond>().fish, 50);
/// # Ok::<(), Error>(())
/// ```
pub trait Shared: Storable + Sync {
    /// What actors can ask of it.
    type Update: Storable;

    /// Applies one update.
    fn update(&mut self, update: Self::Update);

    /// Called after a tick's updates with those that it spawned, if any. Not for a [`Layer`](crate::space::Layer).
    fn on_spawns(&mut self, _spawned: &[ActorId]) {}

    /// The same for those that it removed.
    fn on_deaths(&mut self, _removed: &[ActorId]) {}
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Common<T>(T);

impl<T: Shared> Store for Common<T> {
    type Change = T::Update;

    fn commit(&mut self, changes: &mut Log<T::Update>, commit: &mut Commit<'_>) -> Result<()> {
        changes.sorted().for_each(|logged| self.0.update(logged.change));
        for (life, hook) in [(Life::Spawned, T::on_spawns as fn(&mut T, &[ActorId])), (Life::Removed, T::on_deaths)] {
            let those: Vec<_> =
                commit.transitions.iter().filter(|each| each.life == life).map(|each| each.id).collect();
            if !those.is_empty() {
                hook(&mut self.0, &those);
            }
        }
        Ok(())
    }
}

impl Snapshot {
    pub(crate) fn add_shared<T: Shared>(&mut self, value: T) -> Result<()> {
        let twice =
            || Error::twice(format!("a shared {}", short_name::<T>()), "wrap one of the two in a type of its own");
        self.add_store(Common(value), twice).map(drop)
    }

    /// The shared value of a type. If the world has none, a handler fails the run, and other code panics.
    #[inline]
    pub fn shared<T: Shared>(&self) -> &T {
        let not_shared = || format!("the world shares no {}; hand one to `Builder::share`", short_name::<T>());
        &self.store::<Common<T>>().unwrap_or_else(|| halt(Error::from(not_shared()))).0
    }
}

impl<A: Simulated> Sim<A> {
    /// Asks for an update to the shared `T`, which shows from the next tick on.
    #[inline]
    pub fn update<T: Shared>(&self, update: T::Update) {
        self.shared::<T>();
        self.context().log::<Common<T>>(update);
    }
}
