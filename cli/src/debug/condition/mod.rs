//! Stopping a run when something happens.

mod clause;
mod comparisons;
mod syntax;
mod who;

use lockstep_runtime::{
    Error, Result, Simulation, Snapshot, State,
    debugging::{Observer, Wanted},
    metrics::Sampler,
    trace::Entry,
};

use self::clause::Check;
pub(crate) use self::{clause::Stop, syntax::Condition, who::message_type};

/// A condition, worked out for one world. It is tried at the end of each tick in which something happens.
pub(crate) struct Breakpoint {
    text: String,
    checks: Vec<Check>,
    outcome: Option<Result<Stop>>,
}

impl Breakpoint {
    /// `has_names` says that `world` has the actors' names of the tick where the breakpoint begins.
    pub fn new(condition: &Condition, world: &Snapshot, sampler: &Sampler, has_names: bool) -> Result<Self> {
        let outline = world.outline_types();
        let checks = condition.clauses.iter().map(|clause| Check::new(clause, world, &outline, sampler, has_names));
        Ok(Self { text: condition.text(), checks: checks.collect::<Result<_>>()?, outcome: None })
    }

    /// One for the ticks that a simulation has yet to run.
    pub fn set(condition: &Condition, simulation: &mut Simulation, sampler: &Sampler) -> Result<Self> {
        let mut breakpoint = Self::new(condition, &simulation.state(), sampler, true)?;
        breakpoint.begin(simulation, false)?;
        simulation.collect(&breakpoint.wanted());
        Ok(breakpoint)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// What the run has to collect for it.
    pub fn wanted(&self) -> Wanted {
        let mut wanted = Wanted::default();
        self.checks.iter().for_each(|check| check.want(&mut wanted));
        wanted
    }

    /// Looks at where the run is. What holds already stops it only if this tick `counts`, and else has to cease and
    /// come true again. Returns what holds already without counting.
    pub fn begin(&mut self, simulation: &mut Simulation, counts: bool) -> Result<Option<Stop>> {
        let entries = simulation.take_collected();
        self.goes_on(&simulation.state(), if counts { entries } else { Vec::new() });
        self.outcome.take_if(|outcome| !counts || outcome.is_err()).transpose()
    }

    /// Whether it was met, or cannot be worked out.
    pub fn has_stopped(&self) -> bool {
        self.outcome.is_some()
    }

    /// Why it stopped the run, if it did. It can then do so again.
    pub fn take_stop(&mut self) -> Result<Option<Stop>> {
        self.outcome.take().transpose()
    }

    /// A field or an actor that has never been there so far, and so may be misspelt.
    pub fn doubt(&self) -> Option<Error> {
        self.checks.iter().find_map(Check::doubt)
    }

    /// What may explain that it was not met.
    pub fn remarks(&self) -> Vec<String> {
        self.checks.iter().flat_map(Check::remarks).collect()
    }
}

impl Observer for Breakpoint {
    fn goes_on(&mut self, state: &State<'_>, entries: Vec<Entry>) -> bool {
        // Each sees every tick, even if an earlier one is met.
        for check in &mut self.checks {
            let outcome = check.try_tick(state, &entries).transpose();
            self.outcome = self.outcome.take().or(outcome);
        }
        !self.has_stopped()
    }
}
