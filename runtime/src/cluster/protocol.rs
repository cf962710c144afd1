//! What a coordinator tells its workers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{
    base::{
        error::{Error, Result},
        limits::Limits,
    },
    engine::goal::Goal,
    metrics::probe::Probe,
    params::unknown,
    run::{builder::Builder, checkpoint::Checkpoint, options::Options, origin::Origin, world::Blueprint},
};

/// The first message of a session, and of each job in a sweep.
#[derive(Serialize, Deserialize)]
pub(super) enum Task {
    /// Hold some of a run's shards, and then follow [`Command`]s.
    Share {
        spec: WorldSpec,
        /// By rank, the number of the shard after its last.
        ends: Vec<usize>,
        tracing: bool,
    },
    /// Do a whole run alone, and answer with its summary.
    Whole(WorldSpec),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Command {
    Advance(Goal),
    /// Answer with the progress, and each shard's part of an image.
    Gather,
}

/// All that a worker needs to build a world.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct WorldSpec {
    origin: Origin,
    checkpoint: Option<ByteBuf>,
    seed: Option<u64>,
    ticks: Option<u64>,
    limits: Limits,
    probe: Option<Arc<Probe>>,
    /// How many the world starts with.
    actors: usize,
}

impl WorldSpec {
    pub fn of(builder: &Builder) -> Result<Self> {
        let (origin, options, resumed) = builder.recipe()?;
        if origin.world.is_empty() {
            return Err(Error::input("workers can only build a `World`; start from `Builder::for_world`"));
        }
        let Options { seed, ticks, limits, .. } = *options;
        let checkpoint = resumed.map(Checkpoint::to_bytes).transpose()?.map(ByteBuf::from);
        Ok(Self {
            origin: origin.clone(),
            checkpoint,
            seed,
            ticks,
            limits,
            probe: options.probe.clone(),
            actors: builder.population().numbered(),
        })
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn actors(&self) -> usize {
        self.actors
    }

    pub fn is_resumed(&self) -> bool {
        self.checkpoint.is_some()
    }

    pub fn resume_from(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.checkpoint = Some(checkpoint.to_bytes()?.into());
        self.seed = None;
        Ok(())
    }

    /// Builds the world on this machine, with its `options`, unless that could change the answer.
    pub fn build(self, worlds: &[Blueprint], options: Options) -> Result<Builder> {
        let Self { mut origin, checkpoint, seed, ticks, limits, probe, actors } = self;
        let world = worlds.iter().find(|world| world.name() == origin.world);
        let world = world.ok_or_else(|| unknown("world", &origin.world, worlds.iter().map(Blueprint::name)))?;
        let values = origin.params.clone();
        let required = std::mem::take(&mut origin.requirements);
        origin.files.seal();
        let resumed = checkpoint.map(|bytes| Checkpoint::from_bytes(&bytes)).transpose()?;
        let builder = Builder::from_origin(origin, resumed, Options { seed, ticks, limits, probe, ..options });
        let builder = world.build_in(builder, &values)?;
        if builder.population().numbered() != actors {
            let here = builder.population().numbered();
            let remedy = "add actors only in `World::build`, and the same ones every time";
            return Err(Error::input(format!("it built {here} actors, and the coordinator {actors}; {remedy}")));
        }
        let (origin, ..) = builder.recipe()?;
        for (what, there) in &required {
            let here = origin.requirements.get(what).map_or("none", String::as_str);
            if here != there {
                return Err(Error::system(format!(
                    "it is refused, since {what} is {here} there and {there} on the coordinator, which could change \
                     the answer; use workers that match"
                )));
            }
        }
        Ok(builder)
    }
}
