//! A live run's breakpoint, and the checkpoints that it leaves for replays.

use std::time::{Duration, Instant};

use lockstep_runtime::{
    Result, Simulation, State,
    debugging::{Observer, Wanted},
    metrics::Sampler,
    trace::Entry,
};
use serde::Serialize;

use crate::debug::{Breakpoint, Cadence, Checkpoints, Condition, Stop};

/// What the page is told of the breakpoint.
#[derive(Clone, Default, Serialize)]
pub(super) struct BreakStatus {
    condition: Option<String>,
    /// Where it last stopped the run.
    stop: Option<Stop>,
    /// Why it cannot be worked out, or what in it may be misspelt.
    problem: Option<String>,
    /// What may explain that it is not met.
    remarks: Vec<String>,
}

/// Advances one live run.
pub(super) struct Stepper {
    sampler: Sampler,
    condition: Option<Condition>,
    breakpoint: Option<Breakpoint>,
    status: BreakStatus,
    checkpoints: Checkpoints,
    cadence: Cadence,
}

impl Stepper {
    pub fn new(simulation: &mut Simulation, sampler: Sampler, checkpoints: Checkpoints) -> Self {
        let mut cadence = Cadence::default();
        let tick = simulation.state().tick();
        cadence.save(simulation, tick, &checkpoints);
        Self { sampler, condition: None, breakpoint: None, status: BreakStatus::default(), checkpoints, cadence }
    }

    pub fn checkpoints(&self) -> &Checkpoints {
        &self.checkpoints
    }

    pub fn status(&self) -> BreakStatus {
        self.status.clone()
    }

    /// In place of any earlier one. With none, nothing stops the run.
    pub fn break_when(&mut self, condition: Option<Condition>, simulation: Option<&mut Simulation>) -> Result<()> {
        self.breakpoint = match (&condition, simulation) {
            (Some(condition), Some(simulation)) => Some(Breakpoint::set(condition, simulation, &self.sampler)?),
            (None, Some(simulation)) => {
                simulation.collect(&Wanted::default());
                None
            }
            (_, None) => None,
        };
        self.status = BreakStatus { condition: condition.as_ref().map(Condition::text), ..BreakStatus::default() };
        self.condition = condition;
        Ok(())
    }

    /// Takes over the breakpoint of `--until`. Tells whether that has stopped the run already.
    pub fn adopt(&mut self, condition: Condition, breakpoint: Breakpoint) -> bool {
        self.status.condition = Some(condition.text());
        self.condition = Some(condition);
        self.breakpoint = Some(breakpoint);
        self.has_stopped()
    }

    /// Sets the condition of the run before, if this run can have it.
    pub fn inherit(&mut self, earlier: &Self, simulation: &mut Simulation) {
        if let Err(error) = self.break_when(earlier.condition.clone(), Some(simulation)) {
            self.status.problem = Some(error.to_string());
        }
    }

    /// Runs busy ticks, at least one, until `time` has passed. Tells whether the run can go on.
    pub fn advance(&mut self, simulation: &mut Simulation, time: Duration) -> Result<bool> {
        let began = Instant::now();
        let goes_on = match self.breakpoint.take() {
            Some(breakpoint) => {
                let (slice, goes_on) = simulation.step_while(None, Slice { breakpoint, deadline: began + time });
                self.breakpoint = Some(slice.breakpoint);
                goes_on
            }
            None => simulation.run_for(time),
        }?;
        if goes_on {
            let tick = simulation.state().tick();
            self.cadence.worked(began.elapsed(), simulation, tick, &self.checkpoints);
        }
        Ok(goes_on)
    }

    /// Whether the breakpoint has stopped the run since the last call.
    pub fn has_stopped(&mut self) -> bool {
        let Some(breakpoint) = &mut self.breakpoint else { return false };
        self.status.problem = breakpoint.doubt().map(|doubt| doubt.to_string());
        self.status.remarks = breakpoint.remarks();
        match breakpoint.take_stop() {
            Ok(None) => return false,
            Ok(Some(stop)) => {
                tracing::info!("paused after tick {}: {}", stop.tick, stop.why);
                self.status.stop = Some(stop);
            }
            Err(error) => {
                tracing::warn!("paused: {error}");
                self.status.problem = Some(error.to_string());
            }
        }
        true
    }
}

struct Slice {
    breakpoint: Breakpoint,
    deadline: Instant,
}

impl Observer for Slice {
    fn goes_on(&mut self, state: &State<'_>, entries: Vec<Entry>) -> bool {
        self.breakpoint.goes_on(state, entries) && Instant::now() < self.deadline
    }
}
