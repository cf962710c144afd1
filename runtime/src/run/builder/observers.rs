//! All that looks at a run: results, reporters, metrics, the trace and the inspector.

use std::path::PathBuf;

use serde::Serialize;

use super::Builder;
use crate::{
    actor::{address::Handle, registration::Simulated},
    base::error::{Error, Result},
    engine::journal::{Published, Tap},
    look::{Figure, Look, Scenery, declare::set_look},
    metrics::{
        self, Sampler,
        reporter::{Every, Reporter},
    },
    run::reporters::FromClosure,
    state::State,
    trace,
};

/// Observing, which never changes a run's answer.
impl Builder {
    /// Adds a figure to [`Simulation::results`](crate::Simulation::results). A number that is not finite is given as
    /// the text `inf`, `-inf` or `NaN`, since JSON has no such numbers and null means that there is no value.
    pub fn result<T: Serialize>(&mut self, name: &str, measure: impl Fn(&State<'_>) -> T + Send + 'static) {
        self.try_result(name, move |state| Ok(measure(state)));
    }

    /// As [`result`](Self::result), for a figure that can fail.
    pub fn try_result<T: Serialize>(&mut self, name: &str, measure: impl Fn(&State<'_>) -> Result<T> + Send + 'static) {
        let added = self.metrics.add_result(name, measure);
        self.check(added);
    }

    /// Calls `report` with the initial state, at an interval, and with the final state.
    pub fn report_every(
        &mut self,
        every: impl Into<Every>,
        report: impl FnMut(&State<'_>) -> Result<()> + Send + 'static,
    ) {
        self.add_reporter(every, FromClosure(report));
    }

    /// As [`report_every`](Self::report_every), for a reporter that has files to flush and close.
    pub fn add_reporter(&mut self, every: impl Into<Every>, reporter: impl Reporter + 'static) {
        let added = self.reporters.add(every.into(), Box::new(reporter));
        self.check(added);
    }

    /// Calls `listener` with each event that actors publish, when its tick ends. The run waits for it.
    pub fn listen(&mut self, listener: impl FnMut(&Published) + Send + 'static) {
        self.listeners.push(Box::new(listener));
    }

    /// Writes a checkpoint to `path` when the run ends or is interrupted, and at each multiple of `every` ticks.
    pub fn checkpoint(&mut self, path: impl Into<PathBuf>, every: Option<u64>) {
        if every == Some(0) {
            self.check::<()>(Err(Error::input("checkpoints cannot be written every 0 ticks; use 1 or more")));
        }
        let path = path.into();
        if let Some((earlier, _)) = self.checkpoints.as_ref().filter(|(earlier, _)| *earlier != path) {
            tracing::warn!("checkpoints go to {}, in place of {}", path.display(), earlier.display());
        }
        self.checkpoints = Some((path, every));
    }

    /// Writes a [trace](crate::trace) of the run.
    pub fn trace(&mut self, recording: trace::Recording) {
        if let Some(earlier) = self.trace.as_ref().filter(|earlier| **earlier != recording) {
            tracing::warn!(
                "a run has one trace: {} takes the place of {}",
                recording.path().display(),
                earlier.path().display()
            );
        }
        self.trace = Some(recording);
    }

    /// Collects entries for a [debugger](crate::debugging), from tick 0 on.
    #[doc(hidden)]
    pub fn collect(&mut self, wanted: trace::collector::Wanted) {
        self.collected = Some(wanted);
    }

    pub(crate) fn tap(&mut self, tap: Tap) {
        self.tap = Some(tap);
    }
}

/// Metrics, which cost nothing unless they are [recorded](Self::record_metrics).
impl Builder {
    /// Adds a figure that is followed over time. Each [`result`](Self::result) that is no list is one already.
    ///
    /// A struct or map gives several columns, such as `wealth.mean` and `wealth.max`, which are plotted together.
    pub fn metric<T: Serialize>(&mut self, name: &str, measure: impl Fn(&State<'_>) -> T + Send + 'static) {
        let added = self.metrics.add_metric(name, measure);
        self.check(added);
    }

    /// Adds a column to the table that has a row for each `A`. Types may share a column.
    pub fn agent_metric<A: Simulated, T: Serialize>(&mut self, name: &str, measure: impl Fn(&A) -> T + Send + 'static) {
        self.agent_metric_by_handle(name, move |state, actor: Handle<A>| state.actor(actor).map(&measure));
    }

    /// As [`agent_metric`](Self::agent_metric), for what an actor does not hold itself, such as its position.
    pub fn agent_metric_by_handle<A: Simulated, T: Serialize>(
        &mut self,
        name: &str,
        measure: impl Fn(&State<'_>, Handle<A>) -> T + Send + 'static,
    ) {
        let added = self.metrics.add_agent_metric(name, measure);
        self.check(added);
    }

    /// Measures at each multiple of `ticks`, instead of after each tick in which something happened.
    pub fn metrics_every(&mut self, ticks: u64) {
        self.metrics.set_interval(ticks);
    }

    /// Asks for a chart of some metrics, in `--plot` and the inspector. Metrics that are in none get one each.
    pub fn chart(&mut self, chart: metrics::Chart) {
        self.metrics.add_chart(chart);
    }

    /// The charts that the world has asked for.
    pub fn charts(&self) -> &[metrics::Chart] {
        self.metrics.charts()
    }

    /// Says what [`metrics::agents`], and so `--states`, gives in place of the actors.
    pub fn list_agents(&mut self, list: fn(&State<'_>) -> Vec<crate::params::Values>) {
        self.provide(metrics::agents::OwnList(list));
    }

    /// Whether the world has any [`agent_metric`](Self::agent_metric).
    pub fn has_agent_metrics(&self) -> bool {
        self.metrics.has_agent_metrics()
    }

    /// The world's metrics so far, for a reporter of one's own to measure.
    pub fn sampler(&mut self) -> Sampler {
        self.metrics.sampler()
    }

    /// Records the metrics and results that the world has been given so far.
    pub fn record_metrics(&mut self, recording: metrics::Recording) -> Result<()> {
        if let Some((every, recorder)) = recording.recorder(&mut self.metrics)? {
            let added = self.reporters.add_recorder(every, recorder);
            self.check(added);
        }
        Ok(())
    }
}

/// How the world appears in the inspector. See [`look`](crate::look).
impl Builder {
    /// Says how the actors of a type appear in this world, in place of the type's own look.
    pub fn look<A: Simulated>(&mut self, look: impl Fn(&A) -> Look + Send + Sync + 'static) {
        if let Some(kind) = self.kind_of::<A>() {
            set_look(self.parts.snapshot_mut().types_mut().kind_mut(kind), move |actor, _| look(actor));
        }
    }

    /// Adds what never changes, over any earlier scenery.
    pub fn scenery(&mut self, scenery: Scenery) {
        self.overlays.add_scenery(scenery);
    }

    /// Adds figures that belong to no actor and change with the state.
    pub fn draw<F: IntoIterator<Item = Figure>>(&mut self, draw: impl Fn(&State<'_>) -> F + Send + 'static) {
        self.overlays.add_drawing(Box::new(move |state| draw(state).into_iter().collect()));
    }
}
