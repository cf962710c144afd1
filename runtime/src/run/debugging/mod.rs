//! What a debugger asks of a run. It serves `lockstep-cli` alone, and may change with any version.

mod mail;
mod types;

use std::time::Instant;

use actix::{Context, Handler, Message};

pub use self::types::{Outline, TypeOutline, to_json};
use super::{
    checkpoint::Checkpoint,
    clock::{Clock, advance},
    simulation::Simulation,
};
use crate::{
    base::{error::Result, halt::caught, id::ActorId},
    engine::goal::Pause,
    state::State,
    trace::{Entry, Trace, collector::Collector},
};
pub use crate::{
    run::options::ProgramsRefused,
    shard::revisions::Revision,
    trace::{collector::Wanted, directory::split_label, filter::names_type, provenance::Provenance},
};

/// Decides after each busy tick whether the run goes on.
pub trait Observer: Send + 'static {
    /// `entries` are those that were [collected](Simulation::collect) since the last call.
    fn goes_on(&mut self, state: &State<'_>, entries: Vec<Entry>) -> bool;
}

/// A deadline.
impl Observer for Instant {
    fn goes_on(&mut self, _: &State<'_>, _: Vec<Entry>) -> bool {
        Self::now() < *self
    }
}

#[doc(hidden)]
impl Simulation {
    /// Runs busy ticks, up to `until`, for as long as the observer wants. Tells whether it was the observer that stopped.
    pub fn step_while<O: Observer>(&mut self, until: Option<u64>, observer: O) -> (O, Result<bool>) {
        self.request(StepWhile { until, observer }).expect("the observer is handed back")
    }

    /// The next tick in which something will happen without mail from outside. Not for a cluster.
    pub fn next_busy_tick(&mut self) -> Result<Option<u64>> {
        let engine = self.borrow_mut().engine();
        Ok(engine.next_due()?.first.filter(|_| engine.progress().ended.is_none()))
    }

    /// As [`checkpoint`](Self::checkpoint), without waiting for the run's files. Also returns about how large it is.
    pub fn checkpoint_in_memory(&mut self) -> Result<(Checkpoint, usize)> {
        let run = self.borrow_mut();
        run.check_open()?;
        let checkpoint = caught("saving the run", || run.capture())?;
        let size = checkpoint.image().size();
        Ok((checkpoint, size))
    }

    /// Changes which entries are collected. Mail needs a run that is traced, or that was built to collect some.
    pub fn collect(&mut self, wanted: &Wanted) {
        let engine = self.borrow_mut().engine();
        assert!(wanted.messages.is_empty() || engine.setup().tracing, "the run logs its mail");
        let collector = Collector::new(wanted, engine.snapshot().types().type_names());
        engine.journal().set_collector(Some(collector));
    }

    /// The entries that no observer has been given.
    pub fn take_collected(&mut self) -> Vec<Entry> {
        self.borrow_mut().engine().journal().take_collected()
    }

    /// Notes each call that changes this actor from now on, or stops doing so. Not for a cluster.
    pub fn watch(&mut self, actor: Option<ActorId>) {
        self.borrow_mut().engine().watch(actor);
    }

    /// What has been noted of the watched actor since the last call.
    pub fn take_revisions(&mut self) -> Vec<Revision> {
        self.borrow_mut().engine().take_revisions()
    }

    /// Why this is not the run that `trace` is of, judging by its inputs and its forks.
    pub fn difference_from(&mut self, trace: &Trace) -> Option<String> {
        let plan = self.borrow_mut().plan();
        let inputs = trace.provenance().and_then(|recorded| recorded.difference(&plan.origin.provenance()));
        let has_other_lineage = trace.run().lineage.is_some_and(|lineage| lineage != plan.lineage);
        inputs.or_else(|| has_other_lineage.then(|| "the recorded run read other data, or forked elsewhere".to_owned()))
    }
}

struct StepWhile<O> {
    until: Option<u64>,
    observer: O,
}

impl<O: Observer> Message for StepWhile<O> {
    // Actix answers with an `Option` of anything, but with no tuple.
    type Result = Option<(O, Result<bool>)>;
}

impl<O: Observer> Handler<StepWhile<O>> for Clock {
    type Result = Option<(O, Result<bool>)>;

    fn handle(&mut self, StepWhile { until, mut observer }: StepWhile<O>, _: &mut Context<Self>) -> Self::Result {
        let outcome = self.guarded(|run| {
            while advance(run, until, true)? == Pause::Stepped {
                let entries = run.engine().journal().take_collected();
                if !run.read(|state| Ok(observer.goes_on(state, entries)))? {
                    return Ok(true);
                }
            }
            Ok(false)
        });
        Some((observer, outcome))
    }
}
