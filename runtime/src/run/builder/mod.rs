//! Putting a world together.

mod actors;
mod files;
pub(crate) mod launch;
mod observers;
mod outputs;
mod settings;
mod spaces;

use std::{
    any::TypeId,
    cell::Cell,
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    time::Instant,
};

use super::{
    checkpoint::Checkpoint,
    options::Options,
    origin::Origin,
    remote::Remote,
    reporters::Reporters,
    requests::FirstMail,
    share::{Edited, Kept},
};
use crate::{
    actor::parts::WorldParts,
    base::{error::Result, halt::caught, id::ActorId, messages::Mail, random::hash_words},
    engine::journal::{Listener, Tap},
    look::declare::Overlays,
    memory::Budget,
    metrics::declare::Declared,
    params::Params,
    snapshot::Snapshot,
    text::Resuming,
    trace,
};

pub(crate) type StartRemote = Box<dyn FnOnce(&Builder) -> Result<Box<dyn Remote>> + Send>;
/// A world under construction. It dereferences to the [`Snapshot`] of what has been added so far.
///
/// A mistake in a call that returns no `Result` is reported by [`start`](Self::start).
///
/// ```
/// # use lockstep_runtime::prelude::*;
/// #[state]
/// struct Tree { height: f64 }
///
/// #[actor]
/// impl Tree {
///     fn grow(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         self.height += ctx.rng().unit();
///     }
/// }
///
/// let mut world = Builder::new(Options::new().seed(1));
/// world.spawn_many(100, |_, rng| Tree { height: rng.range(0.0..2.0) });
/// world.ticks(50);
/// world.result("trees", |state| state.count::<Tree>());
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.results()?["trees"], 100);
/// # Ok::<(), Error>(())
/// ```
pub struct Builder {
    parts: WorldParts,
    /// None where all actors are kept.
    kept: Option<Kept>,
    edited: Edited,
    options: Options,
    origin: Origin,
    resumed: Option<Checkpoint>,
    first_mail: Vec<FirstMail>,
    metrics: Declared,
    reporters: Reporters,
    listeners: Vec<Listener>,
    trace: Option<trace::Recording>,
    tap: Option<Tap>,
    collected: Option<trace::collector::Wanted>,
    overlays: Overlays,
    checkpoints: Option<(PathBuf, Option<u64>)>,
    remote: Option<StartRemote>,
    began: Instant,
    memory: Budget,
    stream: Cell<u64>,
    stream_names: BTreeSet<String>,
    /// The type of the parameters that were provided for the world.
    parameters: Option<TypeId>,
    /// What the world first gave to `ticks`.
    own_last_tick: Option<u64>,
    /// How far its actors read.
    reach: f64,
}

impl std::ops::Deref for Builder {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        self.parts.snapshot()
    }
}

impl Builder {
    /// An empty world without a name.
    pub fn new(options: Options) -> Self {
        let seed = options.seed.unwrap_or(0);
        Self::from_origin(Origin { seed, ..Origin::default() }, None, options)
    }

    /// An empty world that, once built as it was before, starts where the checkpoint left off.
    ///
    /// For a [`World`](crate::World), use [`Simulation::resume`](crate::Simulation::resume) or
    /// [`Blueprint::resume`](crate::Blueprint::resume).
    pub fn resuming(checkpoint: Checkpoint, options: Options) -> Self {
        let origin = Origin { requirements: BTreeMap::new(), ..checkpoint.origin().clone() };
        Self::from_origin(origin, Some(checkpoint), options)
    }

    pub(crate) fn from_origin(origin: Origin, resumed: Option<Checkpoint>, mut options: Options) -> Self {
        Self {
            kept: options.share.take().map(Kept::new),
            edited: Edited::default(),
            parts: WorldParts::new(origin.seed),
            stream: Cell::new(hash_words([origin.seed, ActorId::OUTSIDE.0])),
            options,
            origin,
            resumed,
            first_mail: Vec::new(),
            metrics: Default::default(),
            reporters: Reporters::default(),
            listeners: Vec::new(),
            trace: None,
            tap: None,
            collected: None,
            overlays: Default::default(),
            checkpoints: None,
            remote: None,
            began: Instant::now(),
            parameters: None,
            own_last_tick: None,
            reach: f64::INFINITY,
            stream_names: BTreeSet::new(),
            memory: Budget::default(),
        }
    }

    /// Whether the run begins with other parameters than its checkpoint was written with.
    fn is_what_if(&self) -> bool {
        self.resumed.as_ref().is_some_and(|checkpoint| !checkpoint.new_changes().is_empty())
    }

    /// Keeps the first error for `start`.
    pub(crate) fn check<T>(&mut self, outcome: Result<T>) -> Option<T> {
        self.parts.check(outcome)
    }

    /// Names the world and provides its parameters, and then has `build` add the rest.
    pub(super) fn build<P: Params>(
        &mut self,
        name: &str,
        params: &P,
        build: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        params.validate()?;
        self.origin.world = name.to_owned();
        self.origin.params = params.to_values()?;
        self.provide(params.clone());
        self.parameters = Some(TypeId::of::<P>());
        // A what-if may read files that no run has accepted yet.
        let _resuming = Resuming::set(self.origin.files.is_sealed() || self.resumed.is_some() && !self.is_what_if());
        caught("building the world", || build(self))?;
        self.kept.iter_mut().for_each(Kept::end_build);
        self.asked_end().map(drop)
    }

    /// Makes a message type known that no actor handles.
    pub(crate) fn add_message<M: Mail>(&mut self) {
        let added = self.parts.snapshot_mut().types_mut().add_message::<M>();
        self.check(added);
    }
}

/// For a cluster.
#[cfg(feature = "redis")]
impl Builder {
    /// What a worker needs to build the same world, unless there was a mistake.
    pub(crate) fn recipe(&self) -> Result<(&Origin, &Options, Option<&Checkpoint>)> {
        self.parts.mistake().map(|()| (&self.origin, &self.options, self.resumed.as_ref()))
    }

    pub(crate) fn edited(&self) -> &Edited {
        &self.edited
    }

    pub(crate) fn set_remote(&mut self, start: StartRemote) {
        self.remote = Some(start);
    }
}
