//! Building a recorded run again.

use lockstep_runtime::{
    Blueprint, Builder, Checkpoint, Error, Options, Result,
    debugging::Provenance,
    params::Values,
    trace::{Run, Trace},
};

use crate::base::catalog::Catalog;

#[derive(Clone)]
pub(crate) struct Recipe {
    world: Blueprint,
    options: Options,
    /// The checkpoint that the recorded run was resumed from.
    from: Option<Checkpoint>,
}

impl Recipe {
    /// For a run of this very process.
    pub fn of_live(world: Blueprint, options: Options) -> Self {
        Self { world, options, from: None }
    }

    /// Fails if the trace is not of this build, unless `any_build` says to try all the same.
    pub fn of_trace(
        trace: &Trace,
        catalog: &Catalog,
        options: Options,
        from: Option<Checkpoint>,
        any_build: bool,
    ) -> Result<Self> {
        let name = &trace.run().world;
        let world = catalog.blueprints().find(|world| world.name() == name);
        let world = world.ok_or_else(|| Error::input(format!("this build has no world {name:?}")))?;
        let recorded = trace.provenance().and_then(|provenance| provenance.build);
        if recorded.is_none() || recorded != Provenance::this_build() {
            if !any_build {
                return Err(Error::input("another build recorded it (--any-build tries a replay all the same)"));
            }
            tracing::warn!(
                "another build recorded the trace, so a replay may differ from that run between its samples"
            );
        }
        Ok(Self { world, options: options.ticks(*trace.ticks().end()), from })
    }

    pub fn world(&self) -> Blueprint {
        self.world
    }

    /// The run as its trace begins.
    pub(super) fn first(&self, trace: &Trace) -> Result<Builder> {
        let run = trace.run();
        let first_seed = trace.provenance().map_or(run.seed, |provenance| provenance.first_seed);
        let checkpoint = match &self.from {
            Some(from) if from.tick() != run.first_tick => {
                let message = format!("it begins at tick {}, and --from is of tick {}", run.first_tick, from.tick());
                return Err(Error::input(message));
            }
            Some(from) => from.clone(),
            None if run.first_tick == 0 && run.changes.is_empty() && first_seed == run.seed => {
                return self.fresh(&run.params, run.seed);
            }
            None => self.lead_up(run, first_seed)?,
        };
        self.what_if(checkpoint, &run.params, run.seed)
    }

    /// What else to try if the replay is not the recorded run.
    pub(super) fn advice(&self, trace: &Trace) -> &'static str {
        match trace.run().first_tick > 0 && self.from.is_none() {
            true => " (the run was resumed; name its checkpoint with --from)",
            false => "",
        }
    }

    /// Goes on from a checkpoint, with `values` on top of its parameters.
    pub(super) fn what_if(&self, checkpoint: Checkpoint, values: &Values, seed: u64) -> Result<Builder> {
        self.world.what_if(checkpoint, values, self.options.clone().seed(seed)).map(as_replay)
    }

    fn fresh(&self, values: &Values, seed: u64) -> Result<Builder> {
        self.world.builder(values, self.options.clone().seed(seed)).map(as_replay)
    }

    /// Runs from tick 0 to where a resumed run's trace begins, through the what-ifs on the way.
    fn lead_up(&self, run: &Run, seed: u64) -> Result<Checkpoint> {
        let mut values = run.params.clone();
        values.extend(run.changes.iter().rev().map(|change| (change.name.clone(), change.from.clone())));
        let run_to = |mut builder: Builder, tick| {
            builder.set_last_tick(None);
            let mut simulation = builder.start()?;
            simulation.run_until(tick)?;
            simulation.checkpoint()
        };
        let mut builder = self.fresh(&values, seed)?;
        for changes in run.changes.chunk_by(|a, b| a.tick == b.tick).filter(|all| all[0].tick < run.first_tick) {
            let checkpoint = run_to(builder, changes[0].tick)?;
            values.extend(changes.iter().map(|change| (change.name.clone(), change.to.clone())));
            builder = self.what_if(checkpoint, &values, seed)?;
        }
        run_to(builder, run.first_tick)
    }
}

fn as_replay(mut builder: Builder) -> Builder {
    builder.drop_observers();
    builder
}
