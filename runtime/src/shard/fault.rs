//! How a handler's failure becomes the run's error.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use serde::{Deserialize, Serialize};

use crate::{
    actor::context::ShardContext,
    base::{
        error::{Error, ErrorKind, Result},
        limits::Excess,
        status::{Activity, HandlerStatus},
    },
    mail::envelope::Order,
};

/// Leaves the running handler and fails the run. Outside a handler there is no run to fail, so it panics.
#[cold]
pub(crate) fn halt(error: Error) -> ! {
    if cfg!(panic = "unwind") && HandlerStatus::has_current() {
        resume_unwind(Box::new(error))
    } else {
        panic!("{error}")
    }
}

#[cold]
pub(crate) fn overflow(excess: Excess) -> ! {
    resume_unwind(Box::new(excess))
}

/// Runs a user's code that is not a handler.
pub(crate) fn caught<T>(what: &str, code: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(code))
        .unwrap_or_else(|payload| Err(Error::from(format!("{what} panicked: {}", panic_text(&*payload)))))
}

fn panic_text(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("(no message)")
}

/// The parts of a round, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Phase {
    Hooks,
    Mail,
    AfterMail,
    Tick,
    Closing,
}

/// A point in a tick. Of the faults on several shards, the earliest is the one that a single thread would have met.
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
        let phase = match context.activity {
            Activity::NONE => Phase::Closing,
            Activity::STARTED | Activity::STOPPED => Phase::Hooks,
            Activity::TICK => Phase::Tick,
            Activity::AFTER_MAIL => Phase::AfterMail,
            _ => Phase::Mail,
        };
        let rank = match phase {
            Phase::Mail => (context.sent, context.envelope.rank()),
            Phase::Closing => Default::default(),
            _ => (0, (context.order(context.record()), 0)),
        };
        let cause = payload.downcast::<Excess>().map(|excess| *excess).map_err(|payload| explain(context, payload));
        Self { moment: Moment { round: context.round, phase, rank }, cause }
    }
}

fn explain(context: &ShardContext, payload: Box<dyn Any + Send>) -> Error {
    let (kind, verb, cause) = match payload.downcast_ref::<Error>() {
        Some(error) => (error.kind(), "failed", error.to_string()),
        None => (ErrorKind::Actor, "panicked", format!("{}; mend that code", panic_text(&*payload))),
    };
    let tick = context.tick;
    if context.activity == Activity::NONE {
        let message = format!("a view or a destructor {verb} at the end of tick {tick}: {cause}");
        return Error::new(kind, message).at(tick, None);
    }
    let (actor, handling) = (context.record().id, context.activity.name(&context.status.names));
    let during = match context.handling() {
        Some(id) => format!("handling {handling} (message {id})"),
        None if handling.starts_with("st") => format!("in `{handling}`"),
        None => format!("handling {handling}"),
    };
    let who = context.snapshot().describe(actor);
    Error::new(kind, format!("{who} {verb} in tick {tick}, {during}: {cause}")).at(tick, Some(actor))
}
