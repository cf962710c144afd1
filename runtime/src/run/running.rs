//! A run that has started: its engine, and all that looks at it between ticks.

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    checkpoint::Checkpoint,
    ending::Ending,
    origin::Origin,
    reporters::{Occasion, Reporters},
    summary::Summary,
};
use crate::{
    actor::vtable::Vtable,
    base::error::{Error, Result},
    engine::{
        Engine,
        goal::{Goal, Pause},
        image::Image,
    },
    files::output::OutputFile,
    metrics::{
        declare::Declared,
        recorder::{Recorder, Resumption},
    },
    params::Values,
    shard::Shards,
    state::State,
    trace::{
        event::Event,
        sample::{Sample, StateSampler},
        writer::Writer,
    },
};

/// Workers that hold a run's actors, while this process keeps its snapshot and its observers.
pub(crate) trait Remote: Send {
    fn open(&mut self, engine: &mut Engine) -> Result<()>;
    fn advance(&mut self, engine: &mut Engine, goal: Goal) -> Result<Pause>;
    fn gather(&mut self, engine: &mut Engine) -> Result<Checkpoint>;
    /// The last that was gathered, which needs no worker.
    fn last_checkpoint(&self) -> Option<Checkpoint>;
}

/// Where a run saves itself.
pub(crate) struct CheckpointFile {
    output: OutputFile,
    every: Option<u64>,
}

impl CheckpointFile {
    pub fn new(output: OutputFile, every: Option<u64>) -> Result<Self> {
        if every.is_some() && output.is_descriptor() {
            let path = output.path().display();
            return Err(Error::input(format!("{path} can take only one checkpoint; name a file to save more often")));
        }
        Ok(Self { output, every })
    }
}

/// What a run is, apart from its state.
pub(crate) struct Plan {
    pub origin: Origin,
    /// Tells this run from others with its parameters and seed.
    pub lineage: u64,
    pub last_tick: Option<u64>,
    pub vtables: Arc<[Vtable]>,
    pub metrics: Declared,
    /// Unless the trace has it.
    pub sampler: Option<StateSampler>,
    /// When the building of its world began.
    pub began: Instant,
}

pub(crate) struct Run {
    plan: Plan,
    engine: Engine,
    remote: Option<Box<dyn Remote>>,
    /// A copy of the workers' actors for observers to read, until the run moves on.
    copy: Option<Shards>,
    reporters: Reporters,
    checkpoints: Option<CheckpointFile>,
    /// Whether it has got far enough to replace what its files held.
    has_begun: bool,
    took: Option<Duration>,
    /// Set once its files are closed.
    outcome: Option<Result<Ending>>,
}

/// Reading it.
impl Run {
    pub fn new(
        plan: Plan,
        engine: Engine,
        remote: Option<Box<dyn Remote>>,
        reporters: Reporters,
        checkpoints: Option<CheckpointFile>,
    ) -> Self {
        Self { plan, engine, remote, copy: None, reporters, checkpoints, has_begun: false, took: None, outcome: None }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn engine(&mut self) -> &mut Engine {
        &mut self.engine
    }

    /// The engine, and the workers if it has to lead some. The state is about to change.
    pub fn executor(&mut self) -> (&mut Engine, Option<&mut Box<dyn Remote>>) {
        self.copy = None;
        (&mut self.engine, self.remote.as_mut())
    }

    pub fn state(&self) -> State<'_> {
        self.engine.state(self.copy.as_ref())
    }

    pub fn outcome(&self) -> Option<Result<Ending>> {
        self.outcome.clone()
    }

    pub fn check_open(&self) -> Result<()> {
        match self.outcome().transpose()? {
            Some(_) => Err(Error::input("the run is over; use `run_until` or `step` for one that is to go on")),
            None => Ok(()),
        }
    }

    pub fn check_takes_mail(&self) -> Result<()> {
        if self.remote.is_some() {
            return Err(Error::input("a run on a cluster takes no mail from outside; send it in `World::build`"));
        }
        self.check_open()
    }

    pub fn results(&self) -> Result<Values> {
        self.plan.metrics.results(&self.state())
    }

    pub fn summary(&self) -> Result<Summary> {
        let state = self.state();
        Ok(Summary {
            world: self.plan.origin.world.clone(),
            seed: state.seed(),
            ticks: state.tick(),
            actors: state.count_all() as u64,
            messages: state.messages(),
            seconds: self.took.unwrap_or_else(|| self.plan.began.elapsed()).as_secs_f64(),
            digest: state.digest()?.to_string(),
            results: self.results()?,
            series: Values::new(),
            undeliverable: state.undeliverable(),
            time: state.calendar().and_then(|calendar| calendar.timestamp(state.tick())),
            ended: match &self.outcome {
                Some(Ok(Ending::Ended(reason))) => Some(reason.clone()),
                Some(Ok(Ending::Interrupted)) => Some("interrupted".into()),
                _ => None,
            },
        })
    }

    /// Makes [`state`](Self::state) whole on a cluster.
    pub fn fetch_actors(&mut self) -> Result<()> {
        let Some(remote) = self.remote.as_mut().filter(|_| self.copy.is_none()) else { return Ok(()) };
        let checkpoint = remote.gather(&mut self.engine)?;
        let snapshot = self.engine.snapshot();
        let (actors, mail) = checkpoint.image().actors(snapshot, &self.plan.vtables)?;
        let shards = self.copy.insert(actors.deal(snapshot, 0..1, *self.engine.setup(), self.engine.hosts()));
        checkpoint.image().repost(mail, snapshot, shards)
    }

    /// Why a run that is left where it is would have stopped.
    pub fn pause(&mut self) -> Result<Pause> {
        self.fetch_actors()?;
        Ok(if self.state().is_idle() { Pause::Idle } else { Pause::Interrupted })
    }
}

/// Its observers.
impl Run {
    /// Tells the trace who is there.
    pub fn announce(&mut self) -> Result<()> {
        let (state, journal) = self.engine.state_and_journal(None);
        journal.announce(state.tick(), &state)
    }

    /// Lets the run change its files, now that it has started, and shows its observers the first state.
    pub fn begin(&mut self, resumption: Option<Resumption>) -> Result<()> {
        self.begin_files(resumption).inspect_err(|_| self.reporters.recorders().for_each(Recorder::abandon))?;
        self.report(Occasion::StartOrEnd)
    }

    /// Fails if one of them is not its own to continue.
    fn begin_files(&mut self, resumption: Option<Resumption>) -> Result<()> {
        if resumption.is_some() {
            self.reporters.skip(self.engine.tick());
        }
        self.fetch_actors()?;
        if let Some(resumption) = resumption {
            let state = self.engine.state(self.copy.as_ref());
            self.reporters.recorders().try_for_each(|recorder| recorder.plan_continuation(&state, &resumption))?;
        }
        self.engine.journal().trace().map_or(Ok(()), Writer::begin)?;
        self.has_begun = true;
        Ok(())
    }

    /// `until` or the last tick, whichever comes first.
    pub fn stop(&self, until: Option<u64>) -> Option<u64> {
        until.into_iter().chain(self.plan.last_tick).min()
    }

    /// How far the engine can go towards `stop` before an observer is due.
    pub fn next_goal(&mut self, stop: Option<u64>, step: bool) -> Goal {
        let now = self.engine.tick();
        let intervals = self.reporters.intervals().chain(self.checkpoint_interval());
        let observed = intervals.filter_map(|ticks| (now / ticks + 1).checked_mul(ticks));
        let tick = observed.chain(stop).min().unwrap_or(u64::MAX);
        let is_sampled = self.engine.journal().trace().is_some_and(|trace| trace.samples());
        Goal { tick, step: step || is_sampled || self.reporters.want_every_tick(), wait: stop.is_some() && !step }
    }

    /// Calls the observers that are due, and saves the run if that is.
    pub fn observe(&mut self, busy: bool) -> Result<()> {
        self.report(Occasion::Tick { busy })?;
        let is_due = self.checkpoint_interval().is_some_and(|ticks| self.engine.tick().is_multiple_of(ticks));
        if is_due { self.save() } else { Ok(()) }
    }

    fn report(&mut self, occasion: Occasion) -> Result<()> {
        let tick = self.engine.tick();
        let is_sampled = self.engine.journal().trace().is_some_and(|trace| match occasion {
            Occasion::StartOrEnd => trace.wants_sample(tick, true),
            Occasion::Tick { busy } => busy && trace.wants_sample(tick, false),
        });
        let is_due = self.reporters.are_due(tick, occasion);
        if is_sampled || is_due {
            self.fetch_actors()?;
        }
        if is_sampled {
            self.with_trace(Writer::sample)?;
        }
        if is_due {
            self.reporters.report(&self.engine.state(self.copy.as_ref()), occasion)?;
        }
        Ok(())
    }

    /// Shows the trace's writer the state, if the run is traced.
    fn with_trace<T: Default>(&mut self, show: impl FnOnce(&mut Writer, &State<'_>) -> Result<T>) -> Result<T> {
        let (state, journal) = self.engine.state_and_journal(self.copy.as_ref());
        journal.trace().map_or(Ok(T::default()), |trace| show(trace, &state))
    }

    /// Makes the trace readable up to now, and samples the state without recording it.
    pub fn sample(&mut self) -> Result<Option<Sample>> {
        self.fetch_actors()?;
        if let Some(sampler) = &mut self.plan.sampler {
            return sampler.take(&self.engine.state(self.copy.as_ref())).map(Some);
        }
        self.with_trace(|trace, state| trace.publish(state.tick()).and_then(|()| trace.unrecorded_sample(state)))
    }

    pub fn move_trace(&mut self, path: PathBuf) -> Result<()> {
        self.with_trace(|trace, state| trace.move_to(path, state))?;
        self.announce()
    }
}

/// Saving and ending it.
impl Run {
    fn checkpoint_interval(&self) -> Option<u64> {
        self.checkpoints.as_ref().and_then(|file| file.every)
    }

    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.with_trace(|trace, state| trace.flush(state.tick()))?;
        self.reporters.flush()?;
        self.capture()
    }

    /// A checkpoint that the run's files may not have caught up with.
    pub fn capture(&mut self) -> Result<Checkpoint> {
        let engine = &mut self.engine;
        let checkpoint = match &mut self.remote {
            Some(remote) => remote.gather(engine)?,
            None => {
                let image = Image::new(engine.snapshot(), engine.progress().clone(), engine.save_shards()?)?;
                Checkpoint::new(self.plan.origin.clone(), engine.snapshot().seed(), image)
            }
        };
        Ok(self.with_provenance(checkpoint))
    }

    fn with_provenance(&mut self, checkpoint: Checkpoint) -> Checkpoint {
        let tables = self.reporters.recorders().flat_map(|tables| tables.written()).collect();
        checkpoint.with_provenance(self.plan.lineage, tables)
    }

    fn save(&mut self) -> Result<()> {
        let Some(output) = self.checkpoints.as_ref().map(|file| file.output.clone()) else { return Ok(()) };
        output.replace(&self.checkpoint()?.to_bytes()?)
    }

    /// Saves what a failed cluster run last gathered. Each measurement gathers, so the tables end at or before it.
    fn save_last_gathered(&mut self) -> Result<()> {
        let Some(checkpoint) = self.remote.as_ref().and_then(|remote| remote.last_checkpoint()) else { return Ok(()) };
        let Some(output) = self.checkpoints.as_ref().map(|file| file.output.clone()) else { return Ok(()) };
        let tick = checkpoint.tick();
        // The state is worth more than a table that cannot be written; resuming checks that again.
        let _ = self.reporters.flush();
        output.replace(&self.with_provenance(checkpoint).to_bytes()?)?;
        tracing::warn!(
            "the run failed, and is saved as of tick {tick}; go on with --resume {}",
            output.path().display()
        );
        Ok(())
    }

    /// Ends the run: the last reports, the last checkpoint, and the closing of files.
    pub fn finish(&mut self, pause: Pause) -> Result<Ending> {
        self.report(Occasion::StartOrEnd)?;
        self.save()?;
        // Like the digest, fetching the actors only to read them is no part of the run's time.
        self.took = Some(self.plan.began.elapsed());
        self.fetch_actors()?;
        let closing = Instant::now();
        self.close()?;
        self.took = self.took.map(|took| took + closing.elapsed());
        let at_last_tick = self.plan.last_tick.is_some_and(|last| self.engine.tick() >= last);
        let ending = match (&self.engine.progress().ended, pause) {
            (Some(reason), _) => Ending::Ended(reason.clone()),
            (None, _) if at_last_tick => Ending::TickLimit,
            (None, Pause::Idle) => Ending::Idle,
            (None, _) => Ending::Interrupted,
        };
        self.outcome.insert(Ok(ending)).clone()
    }

    pub fn fail(&mut self, error: &Error) {
        if self.has_begun
            && let Err(unsaved) = self.save_last_gathered()
        {
            tracing::error!("{unsaved}");
        }
        // The first error is the one to report, even if the files cannot be closed either.
        let _ = self.with_trace(|trace, state| trace.record(state.tick(), Event::Fault(&error.to_string())));
        let _ = self.close();
        self.outcome = Some(Err(error.clone()));
    }

    pub fn close(&mut self) -> Result<()> {
        self.engine.close_to_outside();
        self.checkpoints = None;
        if self.remote.is_some() {
            *self.engine.link() = None;
        }
        let tick = self.engine.tick();
        self.engine.journal().finish_trace(tick).and(self.reporters.finish())
    }
}
