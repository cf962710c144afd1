//! How a handler's failure becomes the run's error.

use std::any::Any;

use serde::{Deserialize, Serialize};

use crate::{
    actor::context::ShardContext,
    base::{
        error::{Error, ErrorKind, Result},
        halt::panic_text,
        limits::Excess,
        order::Order,
        status::Activity,
    },
};

/// The parts of a round, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Phase {
    Hooks,
    Mail,
    AfterMail,
    Tick,
    Closing,
}

/// A point in a tick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub round: u32,
    pub phase: Phase,
    pub rank: (u64, (Order, u32)),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fault {
    pub moment: Moment,
    pub cause: Result<Excess>,
}

impl Fault {
    /// Explains what was thrown while `context` was at work.
    pub fn new(context: &ShardContext, payload: Box<dyn Any + Send>) -> Self {
        let phase = match context.activity() {
            Activity::NONE => Phase::Closing,
            Activity::STARTED | Activity::STOPPED => Phase::Hooks,
            Activity::TICK => Phase::Tick,
            Activity::AFTER_MAIL => Phase::AfterMail,
            _ => Phase::Mail,
        };
        let (envelope, sent) = context.envelope();
        let rank = match phase {
            Phase::Mail => (sent, envelope.rank()),
            Phase::Closing => Default::default(),
            _ => (0, (context.order(context.record()), 0)),
        };
        let cause = payload.downcast::<Excess>().map(|excess| *excess).map_err(|payload| explain(context, payload));
        Self { moment: Moment { round: context.round(), phase, rank }, cause }
    }
}

fn explain(context: &ShardContext, payload: Box<dyn Any + Send>) -> Error {
    let (kind, verb, cause) = match payload.downcast_ref::<Error>() {
        Some(error) => (error.kind(), "failed", error.to_string()),
        None => (ErrorKind::Actor, "panicked", format!("{}; mend that code", panic_text(&*payload))),
    };
    let tick = context.tick();
    if context.activity() == Activity::NONE {
        let message = format!("a view or a destructor {verb} at the end of tick {tick}: {cause}");
        return Error::new(kind, message).at(tick, None);
    }
    let actor = context.record().id();
    let handling = context.status().name_of(context.activity());
    let during = match context.handling() {
        Some(id) => format!("handling {handling} (message {})", context.snapshot().describe_message(id)),
        None if matches!(context.activity(), Activity::STARTED | Activity::STOPPED) => format!("in `{handling}`"),
        None => format!("handling {handling}"),
    };
    let who = context.snapshot().describe(actor);
    Error::new(kind, format!("{who} {verb} in tick {tick}, {during}: {cause}")).at(tick, Some(actor))
}

/// Of the faults on several shards, the one that a single thread would have met.
pub(crate) fn earliest(faults: impl IntoIterator<Item = Option<Fault>>) -> Option<Fault> {
    faults.into_iter().flatten().min_by_key(|fault| fault.moment)
}
