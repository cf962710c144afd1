//! `lockstep run`. Each group of flags has a file of its own, and attaches itself to the built world.

mod chart;
mod checkpoints;
mod metrics;
mod own_chart;
mod profile;
mod states;
mod summary;
mod trace;
mod until;

use std::time::Instant;

use lockstep_runtime::{Builder, Checkpoint, Ending, Error, Options, Result, Simulation};

use self::{
    chart::Chart,
    profile::{Profile, Profiler},
    until::Verdict,
};
use crate::{
    base::{catalog::Catalog, interrupt::Interrupt, logging, output::Output, watch::watched},
    flags::{choice::Choice, machine},
};

/// Run a world and print its results
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep run factory --serve
  lockstep run exchange --set agents=100000 --seed 7 --json
  lockstep run exchange --metrics wealth.csv --plot wealth.svg
  lockstep run exchange --ticks 50 --checkpoint half.ckpt
  lockstep run wolf-sheep --until 'removed Wolf' --checkpoint there.ckpt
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
    until: until::Until,
    #[command(flatten)]
    machine: machine::Machine,
    #[cfg(feature = "web")]
    #[command(flatten)]
    serving: crate::inspector::Serving,
    #[cfg(feature = "web")]
    #[command(flatten)]
    debugger: crate::inspector::DebuggerFlags,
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
                let world = self.choice.blueprint_for(checkpoint, catalog, true)?;
                (world, self.checkpoints.values(checkpoint, &world.schema())?)
            }
            None => self.choice.blueprint(catalog).and_then(|world| Ok((world, self.choice.values(&world)?)))?,
        };
        let files = self.choice.inputs(&world.schema(), &values)?;
        let noting_files = options.clone().setting(files.clone());
        let saved_seed = resumed.as_ref().map(Checkpoint::seed);
        let is_what_if = resumed.as_ref().is_some_and(|checkpoint| *checkpoint.params() != values);
        let began = Instant::now();
        let mut builder = self.build(noting_files, move |options| match resumed.clone() {
            Some(checkpoint) if is_what_if => world.what_if(checkpoint, &values, options),
            Some(checkpoint) => world.resume(checkpoint, options),
            None => world.builder(&values, options),
        })?;

        if self.trace.uses_standard_output()
            || self.states.uses_standard_output()
            || self.checkpoints.uses_standard_output()
        {
            out.use_standard_error();
        }
        let mut breakpoint = self.until.attach(&mut builder)?;
        self.trace.attach(&mut builder, &files)?;
        #[cfg(feature = "web")]
        let session =
            self.serving.attach(&mut builder, &self.debugger, self.trace.trace.as_ref(), |path, calendar| {
                self.trace.recording(path, calendar)
            })?;
        let chart = self.metrics.attach(&mut builder, world.name(), &files)?;
        let states = self.states.attach(&mut builder, &files)?;
        self.checkpoints.attach(&mut builder, &files)?;

        let last_tick = builder.last_tick();
        let interrupt = Interrupt::catch()?;
        let mut simulation = builder.start()?;
        if let Some((states, saved_seed)) = states.zip(saved_seed) {
            states.resume(&simulation.state(), saved_seed, is_what_if)?;
        }
        if let Some(breakpoint) = &mut breakpoint {
            until::begin(breakpoint, &mut simulation, saved_seed.is_some())?;
        }
        let profiler = self.profile.then(|| Profiler::start(simulation.monitor(), began.elapsed())).transpose()?;
        let conclude = |simulation: &Simulation, ending, verdict| {
            self.conclude(simulation, ending, verdict, chart, profiler.map(Profiler::finish), out)
        };
        #[cfg(feature = "web")]
        if let Some(session) = session {
            let session = session.breaking_at(self.until.condition().zip(breakpoint));
            let conclude = |simulation: &Simulation, ending| conclude(simulation, ending, None);
            return session.show(simulation, world, options, &files, &interrupt, conclude);
        }
        let mut verdict = None;
        let bar = logging::progress("tick", last_tick);
        let ending = watched(&mut simulation, &interrupt, &bar, |simulation| {
            let Some(breakpoint) = breakpoint else { return simulation.run() };
            let (ending, outcome) = until::run(breakpoint, simulation)?;
            verdict = Some(outcome);
            Ok(ending)
        });
        conclude(&simulation, ending, verdict)
    }

    fn build(&self, options: Options, build: impl Fn(Options) -> Result<Builder>) -> Result<Builder> {
        #[cfg(feature = "redis")]
        if let Some(cluster) = self.cluster.cluster()? {
            return cluster.coordinate(options, build);
        }
        build(options)
    }

    fn conclude(
        &self,
        simulation: &Simulation,
        ending: Result<Ending>,
        verdict: Option<Result<Verdict>>,
        chart: Chart,
        profile: Option<Profile>,
        out: &mut Output,
    ) -> Result<()> {
        let summary = ending.clone().and_then(|_| simulation.summary());
        // A plot up to a failure helps to explain it.
        let drawn = chart.save(simulation.state().seed());
        let mut summary = summary?;
        let verdict = verdict.transpose()?;
        let is_met = matches!(verdict, Some(Verdict::Met(_)));
        let is_interrupted = ending == Ok(Ending::Interrupted);
        summary.ended.take_if(|_| is_met && is_interrupted);
        summary::print(&summary, verdict.as_ref(), profile.as_ref(), simulation.state().calendar(), self.json, out)
            .and_then(|()| out.flush())
            .and(drawn)?;
        if let Some(Verdict::NotMet { condition, remarks }) = verdict {
            let remarks: String = remarks.iter().map(|remark| format!("; {remark}")).collect();
            tracing::warn!("the run ended after tick {} without meeting {condition:?}{remarks}", summary.ticks);
        }
        if is_interrupted && !is_met {
            return Err(Error::system(format!(
                "interrupted after tick {}; {}",
                summary.ticks,
                self.checkpoints.advice()
            )));
        }
        Ok(())
    }
}
