//! A run that has started: its engine, and all that looks at it between ticks.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use super::{
    checkpoint::Checkpoint,
    ending::Ending,
    origin::Origin,
    remote::Workers,
    reporters::{Occasion, Reporters},
    summary::Summary,
};
use crate::{
    base::error::{Error, Result},
    engine::{
        Engine,
        goal::{Goal, Pause},
        image::Image,
    },
    files::{output::OutputFile, spool::Blob},
    metrics::{
        declare::Declared,
        recorder::{Recorder, Resumption},
    },
    params::Values,
    state::State,
    trace::{
        event::Event,
        sample::{Sample, StateSampler},
        writer::Writer,
    },
};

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
    pub metrics: Declared,
    /// Unless the trace has it.
    pub sampler: Option<StateSampler>,
    /// When the building of its world began.
    pub began: Instant,
}

pub(crate) struct Run {
    plan: Plan,
    engine: Engine,
    workers: Option<Workers>,
    /// The latest checkpoint of a run on workers.
    last_gathered: Option<Checkpoint>,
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
        workers: Option<Workers>,
        reporters: Reporters,
        checkpoints: Option<CheckpointFile>,
    ) -> Self {
        Self {
            plan,
            engine,
            workers,
            last_gathered: None,
            reporters,
            checkpoints,
            has_begun: false,
            took: None,
            outcome: None,
        }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn engine(&mut self) -> &mut Engine {
        &mut self.engine
    }

    /// The engine, and the workers if it has to lead some.
    pub fn executor(&mut self) -> (&mut Engine, Option<&mut Workers>) {
        (&mut self.engine, self.workers.as_mut())
    }

    pub fn state(&self) -> State<'_> {
        self.engine.state(self.workers.as_ref().and_then(Workers::readable))
    }

    pub fn read<T>(&self, observe: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        read(&self.engine, self.workers.as_ref(), observe)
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
        if self.workers.is_some() {
            return Err(Error::input("a run on a cluster takes no mail from outside; send it in `World::build`"));
        }
        self.check_open()
    }

    pub fn results(&self) -> Result<Values> {
        self.read(|state| self.plan.metrics.results(state))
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

    /// Why a run that is left where it is would have stopped.
    pub fn pause(&mut self) -> Result<Pause> {
        self.read(|state| Ok(if state.is_idle() { Pause::Idle } else { Pause::Interrupted }))
    }
}

/// Shows an observer the state. On a cluster, that fails if what it reads cannot be fetched.
fn read<T>(engine: &Engine, workers: Option<&Workers>, observe: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
    match workers {
        Some(workers) => workers.guard(|| observe(&engine.state(workers.readable()))),
        None => observe(&engine.state(None)),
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
        self.report(Occasion::StartOrEnd)?;
        // So that there is always one to save if the cluster fails.
        if self.workers.is_some() && self.checkpoints.is_some() { self.capture().map(drop) } else { Ok(()) }
    }

    /// Fails if one of them is not its own to continue.
    fn begin_files(&mut self, resumption: Option<Resumption>) -> Result<()> {
        if resumption.is_some() {
            self.reporters.skip(self.engine.tick());
        }
        if let Some(resumption) = resumption {
            read(&self.engine, self.workers.as_ref(), |state| {
                self.reporters.recorders().try_for_each(|recorder| recorder.plan_continuation(state, &resumption))
            })?;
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
        // So a cluster that fails early still saves at least half of what it has measured.
        let has_doubled = self.last_gathered.as_ref().is_some_and(|last| self.engine.tick() / 2 >= last.tick());
        if has_doubled && self.checkpoints.is_some() {
            self.capture()?;
        }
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
        if is_sampled {
            self.with_trace(Writer::sample)?;
        }
        if is_due {
            read(&self.engine, self.workers.as_ref(), |state| self.reporters.report(state, occasion))?;
        }
        Ok(())
    }

    /// Shows the trace's writer the state, if the run is traced.
    fn with_trace<T: Default>(&mut self, show: impl FnOnce(&mut Writer, &State<'_>) -> Result<T>) -> Result<T> {
        let (state, journal) = self.engine.state_and_journal(self.workers.as_ref().and_then(Workers::readable));
        match (journal.trace(), &self.workers) {
            (Some(trace), Some(workers)) => workers.guard(|| show(trace, &state)),
            (Some(trace), None) => show(trace, &state),
            (None, _) => Ok(T::default()),
        }
    }

    /// Makes the trace readable up to now, and samples the state without recording it.
    pub fn sample(&mut self) -> Result<Option<Sample>> {
        if let Some(sampler) = &mut self.plan.sampler {
            return read(&self.engine, self.workers.as_ref(), |state| sampler.take(state)).map(Some);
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

    /// A checkpoint that the run's files may not have caught up with. A cluster falls back on it.
    pub fn capture(&mut self) -> Result<Checkpoint> {
        let engine = &self.engine;
        let checkpoint = match &self.workers {
            Some(workers) => workers.checkpoint(&self.state())?,
            None => {
                let mut parts = Vec::new();
                engine.save_shards(None, &mut |part| {
                    parts.push(Blob::in_memory(part));
                    Ok(())
                })?;
                let image = Image::new(engine.snapshot(), engine.progress().clone(), parts)?;
                Checkpoint::new(self.plan.origin.clone(), engine.snapshot().seed(), image)
            }
        };
        let tables = self.reporters.recorders().flat_map(|tables| tables.written()).collect();
        let checkpoint = checkpoint.with_provenance(self.plan.lineage, tables);
        if self.workers.is_some() {
            self.last_gathered = Some(checkpoint.clone());
        }
        Ok(checkpoint)
    }

    fn save(&mut self) -> Result<()> {
        let Some(output) = self.checkpoints.as_ref().map(|file| file.output.clone()) else { return Ok(()) };
        self.checkpoint()?.write_to(&output)
    }

    /// Saves what a failed cluster run last gathered.
    fn save_last_gathered(&mut self) -> Result<()> {
        let Some((checkpoint, file)) = self.last_gathered.as_ref().zip(self.checkpoints.as_ref()) else {
            return Ok(());
        };
        // The state is worth more than a table that cannot be written; resuming checks that again.
        let _ = self.reporters.flush();
        checkpoint.write_to(&file.output)?;
        tracing::warn!(
            "the run failed, and is saved as of tick {}; go on with --resume {}",
            checkpoint.tick(),
            file.output.path().display()
        );
        Ok(())
    }

    /// Makes the state readable without the workers, if it is between ticks.
    fn withdraw(&mut self) -> Result<()> {
        let Some(workers) = self.workers.as_ref().filter(|workers| workers.readable().is_some()) else { return Ok(()) };
        workers.fetch_totals(&self.state())?;
        self.capture().map(drop)
    }

    /// Ends the run: the last reports, the last checkpoint, and the closing of files.
    pub fn finish(&mut self, pause: Pause) -> Result<Ending> {
        self.report(Occasion::StartOrEnd)?;
        self.save()?;
        // Like the digest, fetching the actors only to read them is no part of the run's time.
        self.took = Some(self.plan.began.elapsed());
        self.withdraw()?;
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
        if self.withdraw().is_err() {
            self.workers.iter_mut().for_each(Workers::forget);
        }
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
        if let Some(workers) = &mut self.workers {
            workers.close();
            *self.engine.link() = None;
        }
        let tick = self.engine.tick();
        self.engine.journal().finish_trace(tick).and(self.reporters.finish())
    }
}
