//! Putting a world together.

pub(crate) mod launch;
pub(crate) mod outputs;

use std::{
    any::{Any, TypeId},
    cell::Cell,
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    time::Instant,
};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    checkpoint::Checkpoint,
    clock::Remote,
    files::Files,
    options::Options,
    reporter::{Every, Reporter, Reporters},
    world::{self, World},
};
use crate::{
    actor::{
        Mail, Simulated,
        address::{Address, Handle, Handles},
        registration::Registration,
        stream::Stream,
    },
    base::{
        error::{Error, Result},
        id::ActorId,
        limits::Limits,
        random::{Random, hash_words},
    },
    codec::json,
    engine::{
        Engine,
        journal::{Listener, Published, Tap},
    },
    mail::envelope::MAX_SLOTS,
    memory::Budget,
    params::Values,
    shard::partition::Unsharded,
    snapshot::{Snapshot, population::Place, types::short_name},
    state::State,
    time::Calendar,
    trace::Recording,
};

/// All that it takes to build the same world again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub world: String,
    pub params: Values,
    /// The seed that the world was built with. A fork goes on with another.
    pub seed: u64,
    pub files: Files,
    /// What about the machine could change the answer.
    pub requirements: BTreeMap<String, String>,
}

/// What the runtime keeps beside each actor's state: its record (32), id (8), place (8) and status (1).
const BYTES_PER_ACTOR: usize = 49;

pub(crate) type Measure = Box<dyn Fn(&State<'_>) -> Result<Value> + Send>;
pub(crate) type StartRemote = Box<dyn FnOnce(&Builder) -> Result<Box<dyn Remote>> + Send>;
pub(crate) type FirstMail = Box<dyn FnOnce(&mut Engine) -> Result<()> + Send>;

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
    pub(crate) snapshot: Snapshot,
    pub(crate) cast: Unsharded,
    pub(crate) options: Options,
    pub(crate) origin: Origin,
    pub(crate) resumed: Option<Checkpoint>,
    pub(crate) first_mail: Vec<FirstMail>,
    pub(crate) results: Vec<(String, Measure)>,
    pub(crate) metrics: crate::metrics::Declared,
    pub(crate) reporters: Reporters,
    pub(crate) listeners: Vec<Listener>,
    pub(crate) recorder: Option<Recording>,
    pub(crate) tap: Option<Tap>,
    pub(crate) overlays: crate::look::Overlays,
    pub(crate) checkpoints: Option<(PathBuf, Option<u64>)>,
    pub(crate) remote: Option<StartRemote>,
    pub(crate) began: Instant,
    pub(crate) mistake: Option<Error>,
    pub(crate) memory: Budget,
    stream: Cell<u64>,
    stream_names: BTreeSet<String>,
    /// The type of the parameters that were provided for the world.
    pub(crate) parameters: Option<TypeId>,
    /// What the world first gave to `ticks`.
    own_last_tick: Option<u64>,
}

impl std::ops::Deref for Builder {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.snapshot
    }
}

impl Builder {
    /// An empty world without a name.
    pub fn new(options: Options) -> Self {
        let seed = options.seed.unwrap_or(0);
        Self::from_origin(Origin { seed, ..Origin::default() }, options)
    }

    /// A named world, built and ready for additions such as a trace or a reporter.
    pub fn for_world<W: World>(world: &W, options: Options) -> Result<Self> {
        let mut builder = Self::new(options);
        world::build(world, &mut builder)?;
        Ok(builder)
    }

    /// An empty world that, once built as it was before, starts where the checkpoint left off.
    ///
    /// For a [`World`], use [`Simulation::resume`](crate::Simulation::resume) or
    /// [`Blueprint::resume`](crate::Blueprint::resume).
    pub fn resuming(checkpoint: Checkpoint, options: Options) -> Self {
        let origin = Origin { requirements: BTreeMap::new(), ..checkpoint.origin().clone() };
        Self { resumed: Some(checkpoint), ..Self::from_origin(origin, options) }
    }

    pub(crate) fn from_origin(origin: Origin, options: Options) -> Self {
        Self {
            snapshot: Snapshot::new(origin.seed),
            stream: Cell::new(hash_words([origin.seed, ActorId::OUTSIDE.0])),
            cast: Unsharded::default(),
            options,
            origin,
            resumed: None,
            first_mail: Vec::new(),
            results: Vec::new(),
            metrics: Default::default(),
            reporters: Reporters::default(),
            listeners: Vec::new(),
            recorder: None,
            tap: None,
            overlays: Default::default(),
            checkpoints: None,
            remote: None,
            began: Instant::now(),
            mistake: None,
            parameters: None,
            own_last_tick: None,
            stream_names: BTreeSet::new(),
            memory: Budget::default(),
        }
    }

    /// Keeps the first error for `start`.
    pub(crate) fn check<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.mistake = self.mistake.take().or(Some(error))).ok()
    }
}

/// Actors.
impl Builder {
    /// Makes a type known of which there is no actor at first. Types act in the order that they became known.
    pub fn register<A: Simulated>(&mut self) {
        self.kind_of::<A>();
    }

    pub(crate) fn kind_of<A: Simulated>(&mut self) -> Option<u16> {
        self.snapshot.types.kind_numbers.of::<A>().or_else(|| Registration::<A>::add_type(self))
    }

    /// Adds an actor.
    pub fn spawn<A: Simulated>(&mut self, actor: A) -> Handle<A> {
        let mut actor = Some(actor);
        let mut spawned = self.spawn_many(1, |_, _| actor.take().expect("it is called once"));
        spawned.next().unwrap_or(Handle::new(ActorId::OUTSIDE))
    }

    /// Adds `count` actors, each made from its index and the world's random stream.
    pub fn spawn_many<A: Simulated>(
        &mut self,
        count: usize,
        mut make: impl FnMut(usize, Random<'_>) -> A,
    ) -> Handles<A> {
        let Some(kind) = self.kind_of::<A>() else { return Handles::new(0..0) };
        let name = &self.snapshot.types.kind(kind).name;
        let room = self.memory.take(count, BYTES_PER_ACTOR + size_of::<A>(), format_args!("{name} actors"));
        let Some(()) = self.check(room) else { return Handles::new(0..0) };
        let first = self.snapshot.population.numbered() as u64;
        let actors = self.cast.columns[usize::from(kind)].get_mut::<Vec<A>>();
        let fits = actors.len().saturating_add(count) <= MAX_SLOTS / 3 && actors.try_reserve(count).is_ok();
        if !(fits && self.snapshot.population.add_numbered(kind, count)) {
            let (name, most) = (&self.snapshot.types.kind(kind).name, MAX_SLOTS / 3);
            let message = format!("{count} more {name} actors do not fit in memory or the limit of {most}; use fewer");
            self.check::<()>(Err(Error::input(message)));
            return Handles::new(0..0);
        }
        actors.extend((0..count).map(|index| make(index, Random(&self.stream))));
        Handles::new(first..first + count as u64)
    }

    /// Refuses at once, with an estimate, if `count` actors that are yet to be spawned will not fit in memory.
    ///
    /// `extra_bytes` is what each needs in a run beyond its own size: its mail (about 40 bytes a message), its place in
    /// a space, and what it keeps on the heap. Without this call, [`spawn_many`](Self::spawn_many) checks the sizes alone.
    pub fn expect_actors<A: Simulated>(&mut self, count: usize, extra_bytes: usize) -> Result<()> {
        let own = BYTES_PER_ACTOR + size_of::<A>();
        let name = short_name::<A>();
        self.memory.announce(count, own);
        self.memory.add(count, own.saturating_add(extra_bytes), format_args!("{name} actors"))
    }

    /// An actor that was added, as for introducing two to each other.
    ///
    /// # Panics
    /// If the handle is from another world.
    pub fn actor_mut<A: Simulated>(&mut self, actor: Handle<A>) -> &mut A {
        let place = self.handle::<A>(actor.id()).and(self.snapshot.population.place(actor.id()));
        let place = place.expect("the handle must come from this builder");
        &mut self.cast.columns[usize::from(place.kind)].get_mut::<Vec<A>>()[place.slot as usize]
    }

    pub(crate) fn place_of(&self, actor: ActorId) -> Result<Place> {
        let unknown =
            || Error::input(format!("actor {actor} is not in this world; use a handle that `spawn` returned"));
        self.population.place(actor).ok_or_else(unknown)
    }

    /// Sends a message from outside, which arrives in tick 1.
    pub fn send<M: Mail>(&mut self, to: impl Address<M>, message: M) {
        let to = to.actor_id();
        self.first_mail.push(Box::new(move |engine| engine.post(to, message)));
    }
}

/// What actors and the run are given.
impl Builder {
    /// The world's own random stream, for setting it up.
    pub fn rng(&self) -> Random<'_> {
        Random(&self.stream)
    }

    /// A random stream that depends on the seed and `name` alone. Each name can be asked for once, since two users of
    /// one stream would draw the same numbers; for several of a kind, use [`Stream::substream`].
    pub fn stream(&mut self, name: &str) -> Stream {
        if !self.stream_names.insert(name.to_owned()) {
            let message = format!("the random stream {name:?} is taken; use another name, or `Stream::substream`");
            self.check::<()>(Err(Error::input(message)));
        }
        Stream::new(xxhash_rust::xxh3::xxh3_64(name.as_bytes()), self.seed())
    }

    /// Shares a value that never changes, for [`Snapshot::get`] to find by its type. It is not digested or saved.
    /// A world can have one of each type.
    pub fn provide<T: Any + Send + Sync>(&mut self, value: T) {
        // Nothing is lost with a value of no size, and a world may put other parameters in place of its own.
        let is_parameters = self.parameters.take_if(|provided| *provided == TypeId::of::<T>()).is_some();
        if self.try_get::<T>().is_some() && size_of::<T>() > 0 && !is_parameters {
            let what = format!("a provided {}", short_name::<T>());
            self.check::<()>(Err(Error::twice(what, "wrap one of the two in a type of its own")));
            return;
        }
        let provided = self.snapshot.provide(value);
        self.check(provided);
    }

    /// The provided value of a type, which starts as its default: for parts that each add to one.
    pub fn provided_mut<T: Any + Default + Send + Sync>(&mut self) -> &mut T {
        if self.try_get::<T>().is_none() {
            self.provide(T::default());
        }
        self.snapshot.try_get_mut().expect("a world provides fewer values than the table holds")
    }

    /// The last value of a type that was given to [`Options::setting`].
    pub fn setting<T: Any>(&self) -> Option<&T> {
        self.options.settings.iter().rev().find_map(|setting| setting.downcast_ref())
    }

    /// Notes something about this machine that the answer depends on. A worker that differs in it is refused, and
    /// resuming where it differs gives a warning.
    pub fn require(&mut self, what: impl Into<String>, value: impl Into<String>) {
        self.origin.requirements.insert(what.into(), value.into());
    }

    /// Says how long a tick is, and perhaps the date of tick 0. A later call may only add a start or a zone.
    pub fn set_calendar(&mut self, calendar: Calendar) -> Result<()> {
        match self.snapshot.try_get_mut::<Calendar>() {
            Some(earlier) if calendar.refines(earlier) => *earlier = calendar,
            Some(_) => return Err(Error::input("the world has another calendar already; declare one, and first")),
            None => self.provide(calendar),
        }
        Ok(())
    }

    /// Stops after this tick, unless [`Options::ticks`] says otherwise. Without either, a run goes on until it is idle.
    pub fn ticks(&mut self, last: u64) {
        let first = *self.own_last_tick.get_or_insert(last);
        if first != last {
            tracing::warn!(
                "the world asks to stop after tick {first} and after {last}; the first counts, unless `set_last_tick` is used"
            );
        }
        self.options.ticks.get_or_insert(last);
    }

    /// Sets the tick after which the run stops, whatever was set before.
    pub fn set_last_tick(&mut self, last: Option<u64>) {
        self.options.ticks = last;
    }

    /// The tick after which the run stops, if one has been set.
    pub fn last_tick(&self) -> Option<u64> {
        self.options.ticks
    }

    /// The tick of the checkpoint that the run resumes from.
    pub fn resumed_at(&self) -> Option<u64> {
        self.resumed.as_ref().map(Checkpoint::tick)
    }

    /// Sets the limits that [`Options::limits`] leaves open.
    pub fn limits(&mut self, limits: Limits) {
        self.options.limits = self.options.limits.or(limits);
    }
}

/// Observing, which never changes a run's answer.
impl Builder {
    /// Adds a figure to [`Simulation::results`](crate::Simulation::results). A number that is not finite is given as
    /// the text `inf`, `-inf` or `NaN`, since JSON has no such numbers and null means that there is no value.
    pub fn result<T: Serialize>(&mut self, name: &str, measure: impl Fn(&State<'_>) -> T + Send + 'static) {
        self.try_result(name, move |state| Ok(measure(state)));
    }

    /// As [`result`](Self::result), for a figure that can fail.
    pub fn try_result<T: Serialize>(&mut self, name: &str, measure: impl Fn(&State<'_>) -> Result<T> + Send + 'static) {
        if self.results.iter().any(|(known, _)| known == name) {
            self.check::<()>(Err(Error::twice(format!("a result named {name:?}"), "give each another name")));
        }
        let measure = move |state: &State<'_>| json::to_value(&measure(state)?);
        self.results.push((name.to_owned(), Box::new(measure)));
    }

    /// Calls `report` with the initial state, at an interval, and with the final state.
    pub fn report_every(
        &mut self,
        every: impl Into<Every>,
        report: impl FnMut(&State<'_>) -> Result<()> + Send + 'static,
    ) {
        self.add_reporter(every, crate::run::reporter::FromClosure(report));
    }

    /// As [`report_every`](Self::report_every), for a reporter that has files to flush and close.
    pub fn add_reporter(&mut self, every: impl Into<Every>, reporter: impl Reporter + 'static) {
        let added = self.reporters.add(every.into(), Box::new(reporter));
        self.check(added);
    }

    /// Calls `listener` with each event that actors publish, when its tick ends. The run waits for it.
    pub fn listen(&mut self, listener: impl FnMut(&Published) + Send + 'static) {
        self.listeners.push(Box::new(listener));
    }

    /// Writes a checkpoint to `path` when the run ends or is interrupted, and at each multiple of `every` ticks.
    pub fn checkpoint(&mut self, path: impl Into<PathBuf>, every: Option<u64>) {
        if every == Some(0) {
            self.check::<()>(Err(Error::input("checkpoints cannot be written every 0 ticks; use 1 or more")));
        }
        let path = path.into();
        if let Some((earlier, _)) = self.checkpoints.as_ref().filter(|(earlier, _)| *earlier != path) {
            tracing::warn!("checkpoints go to {}, in place of {}", path.display(), earlier.display());
        }
        self.checkpoints = Some((path, every));
    }
}
