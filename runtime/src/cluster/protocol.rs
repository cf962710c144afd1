//! What a coordinator tells its workers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{
    base::{
        error::{Error, Result},
        limits::Limits,
    },
    engine::{goal::Goal, image::spread::Rosters},
    metrics::probe::Probe,
    params::unknown,
    run::{
        builder::Builder, checkpoint::Checkpoint, options::Options, origin::Origin, share::Edited, world::Blueprint,
    },
};

/// The first message of a session, and of each job in a sweep.
#[derive(Serialize, Deserialize)]
pub(super) enum Task {
    /// Hold some of a run's shards, and then follow [`Command`]s.
    Share(Portion),
    /// Do a whole run alone, and answer with its summary.
    Whole(WorldSpec),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Portion {
    pub spec: WorldSpec,
    /// Set if the spec has a checkpoint. That is then only an outline, and the worker's parts of it follow.
    pub rosters: Option<Rosters>,
    pub edited: Edited,
    /// By rank, the number of the shard after its last.
    pub ends: Vec<usize>,
    pub tracing: bool,
    /// Whether the coordinator takes part in the ticks.
    pub has_coordinator: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Command {
    Advance(Goal),
    /// Answer with the positions and views of the worker's actors, in a run that is divided into regions.
    SendRegion,
    /// Upload the parts of an image, or just the actors of one type.
    Save(Option<u16>),
    SumHashes,
    TellIfIdle,
    TellProgress,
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
        let mut spec = Self::without_checkpoint(builder)?;
        builder.recipe()?.2.map(|checkpoint| spec.resume_from(checkpoint)).transpose()?;
        Ok(spec)
    }

    pub fn without_checkpoint(builder: &Builder) -> Result<Self> {
        let (origin, options, _) = builder.recipe()?;
        if origin.world.is_empty() {
            return Err(Error::input("workers can only build a `World`; start from `Builder::for_world`"));
        }
        let Options { seed, ticks, limits, .. } = *options;
        Ok(Self {
            origin: origin.clone(),
            checkpoint: None,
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

    /// For a checkpoint of the run itself, which has met any fork already.
    pub fn keep_checkpoints_seed(&mut self) {
        self.seed = None;
    }

    pub fn resume_from(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.checkpoint = Some(checkpoint.to_bytes()?.into());
        Ok(())
    }

    pub fn take_checkpoint(&mut self) -> Result<Option<Checkpoint>> {
        self.checkpoint.take().map(|bytes| Checkpoint::from_bytes(&bytes)).transpose()
    }

    /// Builds the world on this machine, with its `options`, unless that could change the answer.
    pub fn build(self, worlds: &[Blueprint], resumed: Option<Checkpoint>, options: Options) -> Result<Builder> {
        let Self { mut origin, seed, ticks, limits, probe, actors, .. } = self;
        let world = worlds.iter().find(|world| world.name() == origin.world);
        let world = world.ok_or_else(|| unknown("world", &origin.world, worlds.iter().map(Blueprint::name)))?;
        let values = origin.params.clone();
        let required = std::mem::take(&mut origin.requirements);
        origin.files.seal();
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
