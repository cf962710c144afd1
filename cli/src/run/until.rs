//! `--until`.

use lockstep_runtime::{Builder, Ending, Result, Simulation, State, debugging::Observer, trace::Entry};
use serde_json::{Value, json};

use crate::debug::{Breakpoint, Condition, Stop};

#[derive(clap::Args)]
#[command(next_help_heading = "Breakpoints")]
pub(super) struct Until {
    /// Stop after the first tick in which this comes true: 'sheep < 10', 'Wolf.energy > 40', 'message Order to north',
    /// 'born Wolf' or 'removed Part 12'; may be repeated, and any is enough
    #[arg(long, value_name = "CONDITION")]
    until: Vec<Condition>,
}

/// What became of the condition.
pub(super) enum Verdict {
    Met(Stop),
    /// With what may explain it.
    NotMet {
        condition: String,
        remarks: Vec<String>,
    },
}

impl Verdict {
    pub fn to_json(&self) -> Value {
        let mut object = match self {
            Self::Met(stop) => json!(stop),
            Self::NotMet { condition, .. } => json!({"condition": condition}),
        };
        object["met"] = matches!(self, Self::Met(_)).into();
        object
    }
}

impl Until {
    pub fn condition(&self) -> Option<Condition> {
        (!self.until.is_empty()).then(|| Condition::any(&self.until))
    }

    pub fn attach(&self, builder: &mut Builder) -> Result<Option<Breakpoint>> {
        let Some(condition) = self.condition() else { return Ok(None) };
        let sampler = builder.sampler();
        let breakpoint = Breakpoint::new(&condition, builder, &sampler, builder.resumed_at().is_none());
        let breakpoint = breakpoint.map_err(|cause| cause.context("--until"))?;
        builder.collect(breakpoint.wanted());
        Ok(Some(breakpoint))
    }
}

/// Tries the breakpoint on tick 0. A resumed run has been through its first tick before.
pub(super) fn begin(breakpoint: &mut Breakpoint, simulation: &mut Simulation, is_resumed: bool) -> Result<()> {
    if let Some(stop) = breakpoint.begin(simulation, !is_resumed).map_err(|cause| cause.context("--until"))? {
        tracing::info!("{:?} holds at the checkpoint, so the run stops when it comes true anew", stop.condition);
    }
    Ok(())
}

/// Runs to the breakpoint or else to the end, and closes the run's files.
pub(super) fn run(breakpoint: Breakpoint, simulation: &mut Simulation) -> Result<(Ending, Result<Verdict>)> {
    let mut doubting = Doubting { breakpoint, has_warned: false };
    if !doubting.breakpoint.has_stopped() {
        let (back, outcome) = simulation.step_while(None, doubting);
        doubting = back;
        outcome?;
    }
    let mut breakpoint = doubting.breakpoint;
    let ending = if breakpoint.has_stopped() { simulation.finish() } else { simulation.run() }?;
    // Time may have passed since the last busy tick.
    breakpoint.goes_on(&simulation.state(), Vec::new());
    let verdict = breakpoint.take_stop().and_then(|stop| match (stop, breakpoint.doubt()) {
        (Some(stop), _) => Ok(Verdict::Met(stop)),
        (None, Some(doubt)) if ending != Ending::Interrupted => Err(doubt),
        (None, _) => Ok(Verdict::NotMet { condition: breakpoint.text().to_owned(), remarks: breakpoint.remarks() }),
    });
    Ok((ending, verdict.map_err(|cause| cause.context("--until"))))
}

/// Warns early of what may be misspelt, since the end of the run can be far off.
struct Doubting {
    breakpoint: Breakpoint,
    has_warned: bool,
}

impl Observer for Doubting {
    fn goes_on(&mut self, state: &State<'_>, entries: Vec<Entry>) -> bool {
        let goes_on = self.breakpoint.goes_on(state, entries);
        if goes_on
            && !self.has_warned
            && let Some(doubt) = self.breakpoint.doubt()
        {
            tracing::warn!("--until, as of tick {}: {doubt}", state.tick());
            self.has_warned = true;
        }
        goes_on
    }
}
