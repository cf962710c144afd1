//! The clock: the actix actor that drives a run, and calls its observers between ticks.

use std::{
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use actix::{Actor, Context, Handler, Message, System};

use super::{
    builder::{FirstMail, Origin, outputs::CheckpointFile},
    checkpoint::Checkpoint,
    reporter::{Occasion, Reporters},
    simulation::Ending,
};
use crate::{
    base::error::{Error, Result},
    engine::{Engine, Goal, Pause, image::Image},
    metrics::recorder::{Recorder, Resumption},
    shard::Shard,
    state::State,
    trace::{event::Event, writer::Writer},
};

pub(crate) struct Clock;

impl Actor for Clock {
    type Context = Context<Self>;

    fn stopped(&mut self, _: &mut Context<Self>) {
        System::current().stop();
    }
}

/// Work for the clock, which borrows the run for as long as that takes.
pub(crate) struct Drive(pub Box<dyn FnOnce() + Send>);

impl Message for Drive {
    type Result = ();
}

impl Handler<Drive> for Clock {
    type Result = ();

    fn handle(&mut self, Drive(work): Drive, _: &mut Context<Self>) {
        work();
    }
}

/// Workers that hold a run's actors, while this process keeps its snapshot and its observers.
pub(crate) trait Remote: Send {
    fn open(&mut self, engine: &mut Engine) -> Result<()>;
    fn advance(&mut self, engine: &mut Engine, goal: Goal) -> Result<Pause>;
    fn gather(&mut self, engine: &mut Engine) -> Result<Checkpoint>;
    /// The last that was gathered, which needs no worker.
    fn last_checkpoint(&self) -> Option<Checkpoint>;
}

pub(crate) struct Run {
    pub engine: Engine,
    pub remote: Option<Box<dyn Remote>>,
    /// A copy of the workers' actors for observers to read, until the run moves on.
    pub mirror: Option<Vec<Shard>>,
    pub began: Instant,
    pub took: Option<Duration>,
    pub origin: Origin,
    /// Tells this run from others with its parameters and seed.
    pub lineage: u64,
    pub last_tick: Option<u64>,
    pub reporters: Reporters,
    pub checkpoints: Option<CheckpointFile>,
    /// Whether it has got far enough to replace what its files held.
    pub has_begun: bool,
    /// Set once its files are closed.
    pub outcome: Option<Result<Ending>>,
}

impl Run {
    pub fn state(&self) -> State<'_> {
        state_of(&self.engine, &self.mirror)
    }

    pub(crate) fn open(&mut self, resumption: Option<Resumption>, first_mail: Vec<FirstMail>) -> Result<()> {
        let is_resumed = resumption.is_some();
        let Engine { journal, progress, snapshot, .. } = &mut self.engine;
        journal.announce(progress.tick, snapshot)?;
        if is_resumed {
            self.reporters.skip(progress.tick);
        }
        if let Some(remote) = &mut self.remote {
            remote.open(&mut self.engine)?;
        } else {
            self.engine.open(is_resumed)?;
            first_mail.into_iter().filter(|_| !is_resumed).try_for_each(|post| post(&mut self.engine))?;
        }
        self.begin_files(resumption).inspect_err(|_| self.reporters.recorders().for_each(Recorder::abandon))?;
        self.report(Occasion::StartOrEnd)
    }

    /// Lets the run change its files, now that it has started, unless one of them is not its own to continue.
    fn begin_files(&mut self, resumption: Option<Resumption>) -> Result<()> {
        self.fetch_actors()?;
        if let Some(resumption) = resumption {
            let state = state_of(&self.engine, &self.mirror);
            self.reporters.recorders().try_for_each(|recorder| recorder.plan_continuation(&state, &resumption))?;
        }
        self.engine.journal.recorder.as_mut().map_or(Ok(()), |recorder| recorder.begin())?;
        self.has_begun = true;
        Ok(())
    }

    /// Makes [`state`](Self::state) whole on a cluster.
    pub fn fetch_actors(&mut self) -> Result<()> {
        let Some(remote) = self.remote.as_mut().filter(|_| self.mirror.is_none()) else { return Ok(()) };
        let checkpoint = remote.gather(&mut self.engine)?;
        let Engine { snapshot, setup, hosts, .. } = &self.engine;
        let (cast, mail) = checkpoint.image().cast(snapshot)?;
        let shards = self.mirror.insert(cast.deal(snapshot, 0..1, *setup, hosts));
        checkpoint.image().repost(mail, snapshot, shards)
    }

    /// Why a run that is left where it is would have stopped.
    pub fn pause(&mut self) -> Result<Pause> {
        self.fetch_actors()?;
        let (tick, shards) = (self.engine.progress.tick, self.mirror.as_mut().unwrap_or(&mut self.engine.shards));
        Ok(if shards.iter_mut().all(|shard| shard.next_due(tick).is_none()) { Pause::Idle } else { Pause::Interrupted })
    }

    /// Advances to `until` or the last tick, whichever comes first; with `step`, by one busy tick at most.
    pub fn advance(&mut self, until: Option<u64>, step: bool) -> Result<Pause> {
        let stop = until.into_iter().chain(self.last_tick).min();
        loop {
            let before = self.engine.progress.tick;
            let intervals = self.reporters.intervals().chain(self.checkpoint_interval());
            let observed = intervals.filter_map(|ticks| (before / ticks + 1).checked_mul(ticks));
            let tick = observed.chain(stop).min().unwrap_or(u64::MAX);
            let is_sampled = self.engine.journal.recorder.as_ref().is_some_and(|recorder| recorder.samples());
            let goal = Goal {
                tick,
                step: step || is_sampled || self.reporters.want_every_tick(),
                wait: stop.is_some() && !step,
            };
            self.mirror = None;
            let pause = match &mut self.remote {
                Some(remote) => remote.advance(&mut self.engine, goal)?,
                None => self.engine.advance(goal)?,
            };
            let now = self.engine.progress.tick;
            if now != before {
                self.engine.signals.tick.store(now, Relaxed);
                self.report(Occasion::Tick { busy: pause == Pause::Stepped })?;
                if self.checkpoint_interval().is_some_and(|ticks| now.is_multiple_of(ticks)) {
                    self.save()?;
                }
            }
            match pause {
                Pause::Stepped if !step => {}
                Pause::Reached if now < stop.unwrap_or(u64::MAX) => {}
                _ => return Ok(pause),
            }
        }
    }

    fn checkpoint_interval(&self) -> Option<u64> {
        self.checkpoints.as_ref().and_then(|file| file.every)
    }

    pub(crate) fn report(&mut self, occasion: Occasion) -> Result<()> {
        let (tick, recorder) = (self.engine.progress.tick, self.engine.journal.recorder.as_ref());
        let is_sampled = recorder.is_some_and(|recorder| match occasion {
            Occasion::StartOrEnd => recorder.wants_sample(tick, true),
            Occasion::Tick { busy } => busy && recorder.wants_sample(tick, false),
        });
        let is_due = self.reporters.are_due(tick, occasion);
        if is_sampled || is_due {
            self.fetch_actors()?;
        }
        if is_sampled {
            self.with_recorder(Writer::sample).transpose()?;
        }
        if is_due {
            self.reporters.report(&state_of(&self.engine, &self.mirror), occasion)?;
        }
        Ok(())
    }

    /// Shows the trace's writer the state, if the run is traced.
    pub fn with_recorder<T>(&mut self, show: impl FnOnce(&mut Writer, &State<'_>) -> T) -> Option<T> {
        let Engine { snapshot, shards, progress, journal, .. } = &mut self.engine;
        let shards = self.mirror.as_ref().unwrap_or(shards);
        journal.recorder.as_mut().map(|recorder| show(recorder, &State { snapshot, shards, progress }))
    }

    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        let tick = self.engine.progress.tick;
        self.engine.journal.recorder.as_mut().map_or(Ok(()), |recorder| recorder.flush(tick))?;
        self.reporters.flush()?;
        let checkpoint = match &mut self.remote {
            Some(remote) => remote.gather(&mut self.engine)?,
            None => {
                let Engine { snapshot, shards, progress, .. } = &self.engine;
                let parts = shards.iter().map(|shard| shard.to_part(progress.tick)).collect::<Result<_>>()?;
                Checkpoint::new(self.origin.clone(), snapshot.seed, Image::new(snapshot, progress.clone(), parts)?)
            }
        };
        Ok(self.with_provenance(checkpoint))
    }

    fn with_provenance(&mut self, checkpoint: Checkpoint) -> Checkpoint {
        checkpoint
            .with_provenance(self.lineage, self.reporters.recorders().flat_map(|tables| tables.written()).collect())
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
        self.took = Some(self.began.elapsed());
        self.fetch_actors()?;
        let closing = Instant::now();
        self.close()?;
        self.took = self.took.map(|took| took + closing.elapsed());
        let at_last_tick = self.last_tick.is_some_and(|last| self.engine.progress.tick >= last);
        let ending = match (&self.engine.progress.ended, pause) {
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
        if let Some(recorder) = &mut self.engine.journal.recorder {
            let _ = recorder.record(self.engine.progress.tick, Event::Fault(&error.to_string()));
        }
        let _ = self.close();
        self.outcome = Some(Err(error.clone()));
    }

    pub fn close(&mut self) -> Result<()> {
        self.engine.close_to_outside();
        self.checkpoints = None;
        if self.remote.is_some() {
            self.engine.link = None;
        }
        let recorder = self.engine.journal.recorder.take();
        let traced = recorder.map_or(Ok(()), |mut recorder| recorder.finish(self.engine.progress.tick));
        traced.and(self.reporters.finish())
    }
}

fn state_of<'a>(engine: &'a Engine, mirror: &'a Option<Vec<Shard>>) -> State<'a> {
    State { snapshot: &engine.snapshot, shards: mirror.as_ref().unwrap_or(&engine.shards), progress: &engine.progress }
}
