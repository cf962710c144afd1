//! `lockstep run`. Each group of flags has a file of its own, and attaches itself to the built world.

mod chart;
mod checkpoints;
mod metrics;
mod own_chart;
mod profile;
mod states;
mod summary;
mod trace;

use std::time::Instant;

use lockstep_runtime::{Checkpoint, Ending, Error, Result, Simulation};

use self::{
    chart::Chart,
    profile::{Profile, Profiler},
};
use crate::{
    base::{catalog::Catalog, interrupt::Interrupt, logging, output::Output, watch::run_watched},
    flags::{choice::Choice, machine},
};

/// Run a world and print its results
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep run factory --serve
  lockstep run exchange --set agents=100000 --seed 7 --json
  lockstep run exchange --metrics wealth.csv --plot wealth.svg
  lockstep run exchange --ticks 50 --checkpoint half.ckpt
  lockstep run --resume half.ckpt --ticks 200
  lockstep run --resume warm.ckpt --what-if rooms=6")]
pub(crate) struct Run {
    #[command(flatten)]
    choice: Choice,
    /// Spread the actors over N threads [default: as many as the world's size pays for]
    #[arg(long, value_name = "N", value_parser = machine::threads)]
    threads: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Say where the time went: by phase of the tick, actor type and handler
    #[arg(long)]
    #[cfg_attr(feature = "web", arg(conflicts_with = "serve"))]
    #[cfg_attr(feature = "redis", arg(conflicts_with = "redis"))]
    profile: bool,
    #[command(flatten)]
    trace: trace::Tracing,
    #[command(flatten)]
    metrics: metrics::Metrics,
    #[command(flatten)]
    states: states::States,
    #[command(flatten)]
    checkpoints: checkpoints::Checkpoints,
    #[command(flatten)]
    machine: machine::Machine,
    #[cfg(feature = "web")]
    #[command(flatten)]
    serving: crate::inspector::Serving,
    #[cfg(feature = "redis")]
    #[command(flatten)]
    cluster: crate::cluster::Workers,
}

impl Run {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let mut options = self.choice.options(self.machine.options()?);
        if let Some(threads) = self.threads {
            options = options.threads(threads);
        }
        let resumed = self.checkpoints.resumed()?;
        let (world, values) = match &resumed {
            Some(checkpoint) => {
                let world = self.choice.blueprint_for(checkpoint, catalog)?;
                (world, self.checkpoints.values(checkpoint, &world.schema())?)
            }
            None => self.choice.blueprint(catalog).and_then(|world| Ok((world, self.choice.values(&world)?)))?,
        };
        let files = self.choice.inputs(&world.schema(), &values)?;
        let noting_files = options.clone().setting(files.clone());
        let saved_seed = resumed.as_ref().map(Checkpoint::seed);
        let is_what_if = resumed.as_ref().is_some_and(|checkpoint| *checkpoint.params() != values);
        let began = Instant::now();
        let mut builder = match resumed {
            Some(checkpoint) if is_what_if => world.what_if(checkpoint, &values, noting_files)?,
            Some(checkpoint) => world.resume(checkpoint, noting_files)?,
            None => world.builder(&values, noting_files)?,
        };

        if self.trace.uses_standard_output()
            || self.states.uses_standard_output()
            || self.checkpoints.uses_standard_output()
        {
            out.use_standard_error();
        }
        self.trace.attach(&mut builder, &files)?;
        #[cfg(feature = "web")]
        let session = self
            .serving
            .attach(&mut builder, self.trace.trace.as_ref(), |path, calendar| self.trace.recording(path, calendar))?;
        let chart = self.metrics.attach(&mut builder, world.name(), &files)?;
        let states = self.states.attach(&mut builder, &files)?;
        self.checkpoints.attach(&mut builder, &files)?;
        #[cfg(feature = "redis")]
        if let Some(cluster) = self.cluster.cluster()? {
            builder.spread_over(cluster);
        }

        let last_tick = builder.last_tick();
        let interrupt = Interrupt::catch()?;
        let mut simulation = builder.start()?;
        if let Some((states, saved_seed)) = states.zip(saved_seed) {
            states.resume(&simulation.state(), saved_seed, is_what_if)?;
        }
        let profiler = self.profile.then(|| Profiler::start(simulation.monitor(), began.elapsed())).transpose()?;
        let conclude = |simulation: &Simulation, ending| {
            self.conclude(simulation, ending, chart, profiler.map(Profiler::finish), out)
        };
        #[cfg(feature = "web")]
        if let Some(session) = session {
            return session.show(simulation, world, options, &files, &interrupt, conclude);
        }
        let ending = run_watched(&mut simulation, &interrupt, &logging::progress("tick", last_tick));
        conclude(&simulation, ending)
    }

    fn conclude(
        &self,
        simulation: &Simulation,
        ending: Result<Ending>,
        chart: Chart,
        profile: Option<Profile>,
        out: &mut Output,
    ) -> Result<()> {
        let summary = ending.clone().and_then(|_| simulation.summary());
        // A plot up to a failure helps to explain it.
        let drawn = chart.save(simulation.state().seed());
        let summary = summary?;
        summary::print(&summary, profile.as_ref(), simulation.state().calendar(), self.json, out)
            .and_then(|()| out.flush())
            .and(drawn)?;
        if ending == Ok(Ending::Interrupted) {
            return Err(Error::system(format!(
                "interrupted after tick {}; {}",
                summary.ticks,
                self.checkpoints.advice()
            )));
        }
        Ok(())
    }
}
