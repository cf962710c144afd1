//! From a built world to a running one.

use std::sync::Arc;

use super::{checkpoint::check_writable, clock::Run, reporter::Occasion};
use crate::{
    Builder, Checkpoint, Error, Options, Result, Simulation, Snapshot,
    engine::{
        Engine, Journal,
        crew::{Crew, cores},
        desk::Setup,
        letter::Placement,
    },
    random::hash_words,
    trace::writer::Writer,
};

/// With fewer ticking actors than this for each, threads cost more than they gain.
const ACTORS_PER_THREAD: usize = 10_000;

/// Several shards for each host let an idle host take work from a busy one.
const SHARDS_PER_THREAD: usize = 4;

impl Builder {
    /// Starts the actors, which is tick 0, or loads those of the checkpoint.
    pub fn start(mut self) -> Result<Simulation> {
        self.check_ready()?;
        let resumed = self.resumed.take();
        let mut engine = match &resumed {
            Some(checkpoint) => self.reload(checkpoint)?,
            None => self.engine()?,
        };
        let resumed_at = resumed.as_ref().map(Checkpoint::tick);
        engine.journal.recorder = Writer::open(&mut self, &engine.snapshot, resumed_at)?.map(Box::new);
        let Self { origin, options, reporters, checkpoints, results, first_mail, .. } = self;
        let run = Run { engine, origin, last_tick: options.ticks, reporters, checkpoints, outcome: None };
        let mut simulation = Simulation::assemble(run, results)?;
        let is_resumed = resumed.is_some();
        simulation.drive(move |run| {
            run.engine.open(is_resumed)?;
            if is_resumed {
                run.reporters.skip(run.engine.progress.tick);
            } else {
                first_mail.into_iter().try_for_each(|post| post(&mut run.engine))?;
            }
            run.report(Occasion::StartOrEnd)
        })?;
        Ok(simulation)
    }

    fn check_ready(&mut self) -> Result<()> {
        self.mistake.take().map_or(Ok(()), Err)?;
        if let Some(threads) = self.options.threads.filter(|threads| !(1..=Options::MAX_THREADS).contains(threads)) {
            return Err(Error::input(format!(
                "a run cannot have {threads} threads; use 1 to {}",
                Options::MAX_THREADS
            )));
        }
        let kinds = &self.snapshot.registry.kinds;
        if let Some((_, kind)) = kinds.iter().enumerate().find(|(at, a)| kinds[..*at].iter().any(|b| a.name == b.name))
        {
            return Err(Error::input(format!("two actor types are named {}; give one another name", kind.name)));
        }
        self.checkpoints.as_ref().map_or(Ok(()), |(path, _)| check_writable(path))
    }

    fn reload(&mut self, checkpoint: &Checkpoint) -> Result<Engine> {
        let (image, refusal) = (checkpoint.image(), |error| checkpoint.refusal(error));
        image.restore(&mut self.snapshot).map_err(refusal)?;
        let mail;
        (self.cast, mail) = image.cast(&self.snapshot).map_err(refusal)?;
        self.snapshot.seed = self.options.seed.unwrap_or(checkpoint.seed());
        if self.snapshot.seed != checkpoint.seed() {
            let streams = self.cast.pasts.iter_mut().flatten();
            streams.for_each(|(stream, _)| *stream = hash_words([self.snapshot.seed, *stream]));
        }
        for (what, now) in &self.origin.requirements {
            if let Some(then) = checkpoint.origin().requirements.get(what).filter(|then| *then != now) {
                tracing::warn!("{what} was {then} and is now {now}, so the run may part from one that was not resumed");
            }
        }
        let mut engine = self.engine()?;
        image.repost(mail, &engine.snapshot, &mut engine.shards).map_err(refusal)?;
        engine.progress = image.progress.clone();
        Ok(engine)
    }

    fn engine(&mut self) -> Result<Engine> {
        let mut snapshot = std::mem::replace(&mut self.snapshot, Snapshot::new(0));
        let (cast, numbered) = (std::mem::take(&mut self.cast), snapshot.population.numbered());
        let threads = self.options.threads.unwrap_or_else(|| threads_for(&snapshot));
        let shards = if threads == 1 { 1 } else { threads * (numbered / threads / 2).clamp(1, SHARDS_PER_THREAD) };
        snapshot.population.spread(Placement::new(shards, numbered as u64));
        cast.fill_views(&mut snapshot)?;
        let setup = Setup {
            bounds: self.options.limits.bounds(numbered as u64),
            tracing: self.recorder.is_some(),
            listened: !self.listeners.is_empty(),
            has_peers: false,
        };
        let (snapshot, crew) = (Arc::new(snapshot), Crew::new(threads)?);
        let shards = cast.deal(&snapshot, 0..shards, setup, &crew);
        let journal = Journal { recorder: None, listeners: std::mem::take(&mut self.listeners) };
        Ok(Engine::new(snapshot, shards, setup, crew, journal))
    }
}

fn threads_for(snapshot: &Snapshot) -> usize {
    let kinds = snapshot.registry.kinds.iter().zip(&snapshot.population.rosters);
    let ticking: usize = kinds.filter(|(kind, _)| kind.tick.is_some()).map(|(_, roster)| roster.live).sum();
    match ticking / ACTORS_PER_THREAD {
        0 | 1 => 1,
        wanted => wanted.min(cores()).min(Options::MAX_THREADS),
    }
}
