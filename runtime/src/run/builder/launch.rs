//! From a built world to a running one.

use std::sync::Arc;

use super::{Builder, outputs::Outputs};
use crate::{
    actor::context::Setup,
    base::{
        error::{Error, Result},
        random::hash_words,
    },
    engine::{
        Engine,
        hosts::{Hosts, cores},
        journal::Journal,
        peers::Link,
    },
    mail::envelope::Placement,
    run::{checkpoint::Checkpoint, clock::Run, options::Options, simulation::Simulation},
    snapshot::Snapshot,
    trace::writer::Writer,
};

/// With fewer ticking actors than this for each, threads cost more than they gain.
const ACTORS_PER_THREAD: usize = 10_000;

/// Several shards for each host let an idle host take work from a busy one.
const SHARDS_PER_THREAD: usize = 4;

enum Role {
    Alone,
    Coordinator,
    /// With its own shards, and how many there are in all.
    Worker {
        shards: (std::ops::Range<usize>, usize),
        tracing: bool,
    },
}

impl Builder {
    /// Starts the actors, which is tick 0, or loads those of the checkpoint.
    pub fn start(self) -> Result<Simulation> {
        let (mut simulation, open) = self.assemble(&mut None, false)?;
        simulation.drive(open)?;
        Ok(simulation)
    }

    /// A worker passes its link, which is taken only on success, and whether its coordinator traces.
    pub(crate) fn assemble(
        mut self,
        link: &mut Option<Link>,
        tracing: bool,
    ) -> Result<(Simulation, impl FnOnce(&mut Run) -> Result<()> + Send + use<>)> {
        if link.is_some() {
            (self.reporters, self.listeners, self.recorder, self.checkpoints, self.remote) = Default::default();
        }
        self.check_ready()?;
        let Outputs { trace, checkpoint: checkpoints, lineage, resumption } = Outputs::lock(&mut self)?;
        let remote = self.remote.take().map(|start| start(&self)).transpose()?;
        let role = match link {
            Some(link) => Role::Worker { shards: link.shards(), tracing },
            None if remote.is_some() => Role::Coordinator,
            None => Role::Alone,
        };
        let resumed = self.resumed.take();
        let mut engine = match &resumed {
            Some(checkpoint) => self.reload(checkpoint, role)?,
            None => self.engine(role)?,
        };
        let resumed_at = resumed.as_ref().map(Checkpoint::tick);
        engine.journal.recorder = Writer::open(&mut self, &engine.snapshot, resumed_at, lineage, trace)?.map(Box::new);
        let Self { origin, options, reporters, results, first_mail, began, .. } = self;
        let (last_tick, mirror) = (options.ticks, None);
        let run = Run {
            engine,
            remote,
            mirror,
            origin,
            lineage,
            last_tick,
            reporters,
            checkpoints,
            began,
            took: None,
            has_begun: false,
            outcome: None,
        };
        let simulation = Simulation::assemble(run, results, link)?;
        Ok((simulation, move |run: &mut Run| run.open(resumption, first_mail)))
    }

    fn check_ready(&mut self) -> Result<()> {
        self.mistake.take().map_or(Ok(()), Err)?;
        self.options.checked_threads()?;
        let kinds = &self.snapshot.types.kinds;
        if let Some((_, kind)) = kinds.iter().enumerate().find(|(at, a)| kinds[..*at].iter().any(|b| a.name == b.name))
        {
            return Err(Error::input(format!("two actor types are named {}; give one another name", kind.name)));
        }
        Ok(())
    }

    fn reload(&mut self, checkpoint: &Checkpoint, role: Role) -> Result<Engine> {
        let (image, refusal) = (checkpoint.image(), |error| checkpoint.refusal(error));
        image.restore(&mut self.snapshot).map_err(refusal)?;
        let mail;
        (self.cast, mail) = image.cast(&self.snapshot).map_err(refusal)?;
        self.snapshot.seed = self.options.seed.unwrap_or(checkpoint.seed());
        if self.snapshot.seed != checkpoint.seed() {
            let streams = self.cast.saved.iter_mut().flatten();
            streams.for_each(|(stream, _)| *stream = hash_words([self.snapshot.seed, *stream]));
        }
        for (what, now) in &self.origin.requirements {
            if let Some(then) = checkpoint.origin().requirements.get(what).filter(|then| *then != now) {
                tracing::warn!("{what} was {then} and is now {now}, so the run may part from one that was not resumed");
            }
        }
        let mut engine = self.engine(role)?;
        image.repost(mail, &engine.snapshot, &mut engine.shards).map_err(refusal)?;
        engine.progress = image.progress.clone();
        Ok(engine)
    }

    fn engine(&mut self, role: Role) -> Result<Engine> {
        let mut snapshot = std::mem::replace(&mut self.snapshot, Snapshot::new(0));
        let (cast, numbered) = (std::mem::take(&mut self.cast), snapshot.population.numbered());
        let threads = self.options.threads.unwrap_or_else(|| threads_for(&snapshot));
        let is_traced = self.recorder.is_some() || self.tap.is_some();
        let (threads, (own, shards), tracing) = match &role {
            Role::Alone => (threads, (0..shards_for(threads, numbered), shards_for(threads, numbered)), is_traced),
            Role::Coordinator => (1, (0..0, 1), is_traced),
            Role::Worker { shards, tracing } => (threads, shards.clone(), *tracing),
        };
        snapshot.population.spread(Placement::new(shards, numbered as u64));
        cast.fill_views(&mut snapshot)?;
        let (bounds, has_peers) = (self.options.limits.bounds(numbered as u64), matches!(role, Role::Worker { .. }));
        let setup = Setup { bounds, tracing, listened: has_peers || !self.listeners.is_empty(), has_peers };
        let (snapshot, hosts) = (Arc::new(snapshot), Hosts::new(threads)?);
        let shards = cast.deal(&snapshot, own, setup, &hosts);
        let journal = Journal {
            tap: self.tap.take(),
            recorder: None,
            listeners: std::mem::take(&mut self.listeners),
            told: None,
        };
        Ok(Engine::new(snapshot, shards, setup, hosts, journal))
    }
}

pub(crate) fn shards_for(threads: usize, actors: usize) -> usize {
    if threads == 1 { 1 } else { threads * (actors / threads / 2).clamp(1, SHARDS_PER_THREAD) }
}

fn threads_for(snapshot: &Snapshot) -> usize {
    let kinds = snapshot.types.kinds.iter().zip(&snapshot.population.rosters);
    let ticking: usize = kinds.filter(|(kind, _)| kind.tick.is_some()).map(|(_, roster)| roster.live).sum();
    match ticking / ACTORS_PER_THREAD {
        0 | 1 => 1,
        wanted => wanted.min(cores()).min(Options::MAX_THREADS),
    }
}
