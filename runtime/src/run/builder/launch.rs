//! From a built world to a running one.

use std::{ops::Range, sync::Arc};

use super::{Builder, outputs::Outputs};
use crate::{
    actor::{context::Setup, parts::WorldParts, vtable::Vtable},
    base::{
        error::{Error, Result},
        order::Placement,
        parallel::cores,
    },
    engine::{Engine, hosts::Hosts, image::MailParts, journal::Journal, peers::Link},
    run::{
        checkpoint::Checkpoint,
        options::Options,
        remote::Workers,
        reporters::Reporters,
        requests::Open,
        running::{Plan, Run},
        simulation::Simulation,
    },
    shard::partition::Unsharded,
    snapshot::Snapshot,
    state::progress::Progress,
    trace::{
        collector::Collector,
        sample::StateSampler,
        writer::{Subject, Writer},
    },
};

/// With fewer ticking actors than this for each, threads cost more than they gain.
const ACTORS_PER_THREAD: usize = 10_000;

/// Several shards for each host let an idle host take work from a busy one.
const SHARDS_PER_THREAD: usize = 4;

/// What a process is in its run.
pub(crate) enum Role {
    /// It has all shards, unless it is the coordinator of workers.
    Owner,
    #[cfg_attr(not(feature = "redis"), expect(dead_code))]
    Worker {
        /// Its own shards.
        numbers: Range<usize>,
        /// How many there are in all.
        shards: usize,
        /// Whether its coordinator traces.
        tracing: bool,
    },
}

impl Builder {
    /// Starts the actors, which is tick 0, or loads those of the checkpoint.
    pub fn start(self) -> Result<Simulation> {
        let probe = self.options.probe.clone().map(|probe| (probe, self.metrics.sampler()));
        let (mut simulation, open) = self.assemble(Role::Owner, &mut None)?;
        simulation.request(open)?;
        simulation.set_probe(probe);
        Ok(simulation)
    }

    /// Returns the run with the request that starts it. A worker passes its link, which is taken only on success.
    pub(crate) fn assemble(mut self, role: Role, link: &mut Option<Link>) -> Result<(Simulation, Open)> {
        if matches!(role, Role::Worker { .. }) {
            self.drop_observers();
        }
        self.check_ready()?;
        if let Some(reach) = self.checked_reach()? {
            self.parts.snapshot_mut().set_reach(reach);
        }
        let outputs = Outputs::lock(&mut self)?;
        let remote = self.remote.take().map(|start| start(&self)).transpose()?;
        let (mut snapshot, vtables, mut columns) = std::mem::replace(&mut self.parts, WorldParts::new(0)).into_parts();
        let vtables: Arc<[Vtable]> = vtables.into();
        let resumed = self.resumed.take();
        if resumed.is_some() || remote.is_some() {
            columns.clear();
        }
        if let Some(checkpoint) = &resumed {
            self.restore(checkpoint, &mut snapshot)?;
        }

        let setup = self.setup(&role, &snapshot);
        let layout = Layout::new(role, remote.is_some(), self.options.threads, &snapshot);
        let placement = Placement::new(layout.shards, snapshot.population().numbered() as u64);
        snapshot.population_mut().spread(placement);
        if let Some(kept) = self.kept.take() {
            kept.trim(&mut columns, snapshot.population(), &layout.numbers);
        }
        let (actors, mail) = match resumed.as_ref().filter(|_| remote.is_none()) {
            Some(checkpoint) => load_actors(checkpoint, &snapshot, &vtables, layout.numbers.clone())?,
            None => (Unsharded::new(vtables.clone(), columns), MailParts::default()),
        };
        if !setup.has_peers {
            actors.fill_views(&mut snapshot)?;
        }
        let snapshot = Arc::new(snapshot);
        let hosts = Hosts::new(layout.threads)?;
        let mut shards = actors.deal(&snapshot, layout.numbers, setup, &hosts);
        let mut progress = Progress::default();
        if let Some(checkpoint) = &resumed {
            checkpoint.image().repost(mail, &snapshot, &mut shards).map_err(|error| checkpoint.refusal(error))?;
            progress = checkpoint.image().progress().clone();
        }

        let Self { origin, metrics, overlays, .. } = self;
        let Outputs { trace, checkpoint, lineage, resumption } = outputs;
        let mut sampler = Some(StateSampler::new(overlays, metrics.sampler()));
        let trace = self.trace.zip(trace).map(|(recording, output)| {
            let resumed_at = resumed.as_ref().map(Checkpoint::tick);
            let subject = Subject {
                world: &origin.world,
                params: &origin.params,
                changes: &origin.changes,
                snapshot: &snapshot,
                resumed_at,
                lineage,
                provenance: origin.provenance(),
                charts: metrics.charts(),
            };
            Writer::open(&recording, output, subject, sampler.take().expect("a run has one trace"))
        });
        let mut journal = Journal::new(trace.transpose()?, self.tap, self.listeners);
        journal.set_collector(self.collected.map(|wanted| Collector::new(&wanted, snapshot.types().type_names())));
        let engine = Engine::new(snapshot, shards, progress, setup, hosts, journal);
        let plan = Plan { origin, lineage, last_tick: self.options.ticks, metrics, sampler, began: self.began };
        let workers = remote.map(|remote| Workers::new(remote, vtables, setup));
        let run = Run::new(plan, engine, workers, self.reporters, checkpoint);
        Ok((Simulation::around(run, link)?, Open { resumption, first_mail: self.first_mail }))
    }

    /// A worker leaves them to its coordinator, and a replay to the recorded run.
    #[doc(hidden)]
    pub fn drop_observers(&mut self) {
        self.reporters = Reporters::default();
        self.listeners.clear();
        self.trace = None;
        self.checkpoints = None;
        self.remote = None;
    }

    fn check_ready(&self) -> Result<()> {
        self.parts.mistake()?;
        self.options.checked_threads()?;
        self.asked_end()?;
        let kinds = self.types().kinds();
        let is_taken = |at: &usize| kinds[..*at].iter().any(|earlier| earlier.name == kinds[*at].name);
        match (0..kinds.len()).find(is_taken) {
            Some(at) => {
                Err(Error::input(format!("two actor types are named {}; give one another name", kinds[at].name)))
            }
            None => Ok(()),
        }
    }

    /// Puts a checkpoint's population and stores in the snapshot.
    fn restore(&self, checkpoint: &Checkpoint, snapshot: &mut Snapshot) -> Result<()> {
        let refusal = |error| checkpoint.refusal(error);
        if !checkpoint.new_changes().is_empty() && checkpoint.image().first_actors() != snapshot.population().numbered()
        {
            let changes: Vec<_> = checkpoint.new_changes().iter().map(|it| format!("{}={}", it.name, it.to)).collect();
            let message = format!("with {} the world starts with other actors; start a new run", changes.join(", "));
            return Err(refusal(Error::input(message)));
        }
        checkpoint.image().restore(snapshot).map_err(refusal)?;
        snapshot.set_seed(self.options.seed.unwrap_or(checkpoint.seed()));
        for (what, now) in &self.origin.requirements {
            if let Some(then) = checkpoint.origin().requirements.get(what).filter(|then| *then != now) {
                tracing::warn!("{what} was {then} and is now {now}, so the run may part from one that was not resumed");
            }
        }
        Ok(())
    }

    fn setup(&self, role: &Role, snapshot: &Snapshot) -> Setup {
        let bounds = self.options.limits.bounds(snapshot.population().numbered() as u64);
        match *role {
            Role::Worker { tracing, .. } => Setup { bounds, tracing, listened: true, has_peers: true },
            Role::Owner => Setup {
                bounds,
                tracing: self.trace.is_some()
                    || self.tap.is_some()
                    || self.collected.as_ref().is_some_and(|wanted| !wanted.messages.is_empty()),
                listened: !self.listeners.is_empty(),
                has_peers: false,
            },
        }
    }
}

/// A checkpoint's actors on these shards, and their mail.
fn load_actors(
    checkpoint: &Checkpoint,
    snapshot: &Snapshot,
    vtables: &Arc<[Vtable]>,
    shards: Range<usize>,
) -> Result<(Unsharded, MailParts)> {
    let loaded = checkpoint.image().actors(snapshot, vtables, shards);
    let (mut actors, mail) = loaded.map_err(|error| checkpoint.refusal(error))?;
    if snapshot.seed() != checkpoint.seed() {
        actors.reseed(snapshot.seed());
    }
    Ok((actors, mail))
}

/// How a process spreads its share of a run.
struct Layout {
    threads: usize,
    /// Its own shards.
    numbers: Range<usize>,
    /// How many there are in all.
    shards: usize,
}

impl Layout {
    fn new(role: Role, has_workers: bool, threads: Option<usize>, snapshot: &Snapshot) -> Self {
        let threads = threads.unwrap_or_else(|| threads_for(snapshot));
        match role {
            Role::Worker { numbers, shards, .. } => Self { threads, numbers, shards },
            Role::Owner if has_workers => Self { threads: 1, numbers: 0..0, shards: 1 },
            Role::Owner => {
                let shards = shards_for(threads, snapshot.population().numbered());
                Self { threads, numbers: 0..shards, shards }
            }
        }
    }
}

pub(crate) fn shards_for(threads: usize, actors: usize) -> usize {
    if threads == 1 { 1 } else { threads * (actors / threads / 2).clamp(1, SHARDS_PER_THREAD) }
}

fn threads_for(snapshot: &Snapshot) -> usize {
    let kinds = snapshot.types().kinds().iter().zip(snapshot.population().rosters());
    let ticking: usize = kinds.filter(|(kind, _)| kind.handles_tick).map(|(_, roster)| roster.live()).sum();
    match ticking / ACTORS_PER_THREAD {
        0 | 1 => 1,
        wanted => wanted.min(cores()).min(Options::MAX_THREADS),
    }
}
