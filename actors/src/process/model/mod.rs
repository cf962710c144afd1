//! Declaring a model: its processes, their arrivals and what is measured.

mod data;
mod resources;

use std::ops::{Deref, DerefMut};

use lockstep_runtime::{
    ActorId, Builder, Error, Handle, Result, State, Stream,
    time::{Calendar, Duration, Units},
};

use super::{
    flow::{
        arrivals::{Arrivals, Entrance},
        entity::{Instance, Program},
        handle::{Entity, Flow},
        locals::Locals,
        progress::{Origin, Progress},
    },
    layout::{Kind, Layout},
    resource::{
        actor::Resources,
        handles::{Class, Counter, Series},
        inventory::Inventory,
        mail::Resize,
        standstill::EndCheck,
    },
    results,
};

/// Adds processes and resources to a world. It dereferences to that world's [`Builder`].
///
/// Each part has a name of its own, under which its statistics are among the world's results. See the
/// [module](super) for an example.
pub struct Model<'w> {
    world: &'w mut Builder,
    resources: Handle<Resources>,
    /// By process.
    streams: Vec<Streams>,
    shows_statistics: bool,
}

/// The random streams of a process's entities, which depend on no other part of the model.
struct Streams {
    root: Stream,
    /// How many entities the world begins with.
    initial: u64,
    sources: u64,
}

impl Deref for Model<'_> {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        self.world
    }
}

impl DerefMut for Model<'_> {
    fn deref_mut(&mut self) -> &mut Builder {
        self.world
    }
}

/// The model as a whole.
impl<'w> Model<'w> {
    /// Begins the world's one model, whose results give times in `unit`.
    ///
    /// A world without a [`Calendar`] gets one with ticks of a millisecond; or, for a unit below a minute, of a
    /// microsecond; or, for one below a second, of a nanosecond.
    pub fn new(world: &'w mut Builder, unit: Duration) -> Result<Self> {
        if world.try_get::<Layout>().is_some() {
            return Err(Error::input("the world has a model already; add all processes and resources to that one"));
        }
        if unit <= Duration::ZERO {
            return Err(Error::input(format!("results cannot be in units of {unit}; give one such as 1.minutes()")));
        }
        if world.calendar().is_none() {
            let tick = match unit {
                _ if unit >= 1.minutes() => 1.milliseconds(),
                _ if unit >= 1.seconds() => 1.microseconds(),
                _ => 1.nanoseconds(),
            };
            world.set_calendar(Calendar::new(tick)?)?;
        }
        let resources = world.spawn(Resources::new());
        world.provide(Layout::new(resources.id(), unit));
        world.send_on_what_if(resources, Resize);
        world.add_reporter(u64::MAX, EndCheck::default());
        Ok(Self { world, resources, streams: Vec::new(), shows_statistics: true })
    }

    /// Stops the run after this time, unless `--ticks` says otherwise. Without either, it goes on until all is done.
    ///
    /// Metrics are then measured 1,000 times in that span, unless [`Builder::metrics_every`] is called afterwards.
    pub fn run_for(&mut self, time: Duration) -> Result<()> {
        let ticks = self.ticks_in(time)?;
        self.world.ticks(ticks);
        self.world.metrics_every(ticks.div_ceil(1000).max(1));
        Ok(())
    }

    /// Leaves out of all statistics what happens before this time, and all that entities do who arrived before it.
    pub fn warm_up(&mut self, time: Duration) -> Result<()> {
        let ticks = self.ticks_in(time)?;
        self.layout().set_warm_up(ticks);
        Ok(())
    }

    /// Serves requests of one priority that come in the same round in random order, instead of first come first.
    pub fn ties_by_lottery(&mut self) {
        let stream = self.world.stream("ties between requests");
        self.world.actor_mut(self.resources).use_lottery(stream);
    }

    /// Says whether the parts that are declared from now on give results of their own, as they do at first.
    pub fn show_statistics(&mut self, shown: bool) {
        self.shows_statistics = shown;
    }

    /// The actor to which any other can send a [`Request`](super::Request).
    pub fn resources(&self) -> Handle<Resources> {
        self.resources
    }

    fn layout(&mut self) -> &mut Layout {
        self.world.provided_mut()
    }

    fn inventory(&mut self) -> &mut Inventory {
        self.world.actor_mut(self.resources).inventory_mut()
    }

    fn ticks_in(&self, time: Duration) -> Result<u64> {
        self.world.get::<Calendar>().ticks(time)
    }

    fn show(&mut self, name: &str, figures: impl Fn(&State<'_>) -> serde_json::Value + Send + 'static) {
        if self.shows_statistics {
            self.world.result(name, figures);
        }
    }
}

/// Entities.
impl Model<'_> {
    /// What [`process!`](super::process) calls.
    #[doc(hidden)]
    pub fn add_process<L: Locals>(&mut self, name: &str, program: Program<L>) -> Result<Flow<Instance<L>>> {
        let process = self.layout().declare(Kind::Process, name)?;
        let flow = Flow::new(process, Class(self.layout().add_class(name, 0.0, true)?));
        program.install(process, self.world);
        self.inventory().add_process();
        self.streams.push(Streams { root: self.world.stream(&format!("process {name}")), initial: 0, sources: 0 });
        self.show(name, move |state| results::process(flow, state));
        Ok(flow)
    }

    /// Starts an entity when the run begins, and gives its id.
    pub fn start<E: Entity>(&mut self, flow: Flow<E>, input: E::Input) -> ActorId {
        let stream = self.initial_streams(flow, 1)(0);
        self.world.spawn(E::new(Progress::new(flow.process, flow.into(), Origin::Initial, 0), stream, input)).id()
    }

    /// Starts so many when the run begins, each with the input for its index.
    pub fn start_many<E: Entity>(&mut self, flow: Flow<E>, count: usize, mut input: impl FnMut(usize) -> E::Input) {
        let stream = self.initial_streams(flow, count);
        self.world.spawn_many(count, |index, _| {
            E::new(Progress::new(flow.process, flow.into(), Origin::Initial, 0), stream(index), input(index))
        });
    }

    /// Lets entities arrive at random, each with a copy of `input`.
    pub fn arrivals<E>(&mut self, flow: Flow<E>, input: E::Input, arrivals: impl Into<Arrivals>) -> Result<()>
    where
        E: Entity<Input: Clone + Sync>,
    {
        let arrivals = arrivals.into();
        arrivals.check(self.world.get()).map_err(|error| error.context(format!("the arrivals of {}", E::NAME)))?;
        let stream = self.source_stream(flow);
        Entrance::add_random(flow, input, arrivals, &stream, self.world);
        Ok(())
    }

    /// Lets an entity arrive for each row of a time since the run's start and an input. Rows of one time keep their order.
    pub fn arrivals_at<E>(&mut self, flow: Flow<E>, rows: impl IntoIterator<Item = (Duration, E::Input)>) -> Result<()>
    where
        E: Entity<Input: Clone + Sync>,
    {
        let rows = rows.into_iter().map(|(time, input)| Ok((self.ticks_in(time)?, input))).collect::<Result<_>>();
        let rows = rows.map_err(|error| error.context(format!("the arrivals of {}", E::NAME)))?;
        let stream = self.source_stream(flow);
        Entrance::add_timetable(flow, rows, &stream, self.world);
        Ok(())
    }

    /// Counts so many more initial entities, and returns the stream for each by its index among them.
    fn initial_streams<E>(&mut self, flow: Flow<E>, count: usize) -> impl Fn(usize) -> Stream + use<E> {
        self.inventory().add_present(flow.process, count);
        let streams = &mut self.streams[usize::from(flow.process)];
        let first = streams.initial;
        streams.initial += count as u64;
        let parent = streams.root.substream(0);
        move |index| parent.substream(first + index as u64)
    }

    fn source_stream<E>(&mut self, flow: Flow<E>) -> Stream {
        let streams = &mut self.streams[usize::from(flow.process)];
        streams.sources += 1;
        streams.root.substream(streams.sources)
    }
}

/// Statistics.
impl Model<'_> {
    /// A sort of entity, which waits and holds with this priority. Higher goes first.
    pub fn class(&mut self, name: &str, priority: impl Into<f64>) -> Result<Class> {
        self.layout().add_class(name, priority.into(), false).map(Class)
    }

    /// A count, which starts at 0.
    pub fn counter(&mut self, name: &str) -> Result<Counter> {
        let counter = Counter(self.layout().declare(Kind::Counter, name)?);
        self.inventory().add_counter();
        self.show(name, move |state| counter.total(state).into());
        Ok(counter)
    }

    /// A place to record values, for their mean, percentiles and histogram.
    pub fn series(&mut self, name: &str) -> Result<Series> {
        let series = Series(self.layout().declare(Kind::Series, name)?);
        self.inventory().add_series();
        self.show(name, move |state| results::series(series, state));
        Ok(series)
    }
}
