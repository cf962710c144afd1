//! What the engine tells a trace, in an order that is the same on any number of threads.

use crate::{
    base::{
        id::{ActorId, MessageId},
        messages::Life,
    },
    shard::delivery_log::MailEvent,
    snapshot::effects::Annotation,
};

/// One thing that happened in a tick.
#[derive(Clone, Copy)]
pub(crate) enum Event<'a> {
    Mail(MailEvent<'a>),
    /// `count` actors with consecutive numbers that exist when the trace begins. A resumed run announces each actor
    /// that was spawned earlier with a count of 1.
    Present {
        first: ActorId,
        count: u64,
        kind: u16,
    },
    /// Spawned actors of one type, whose serials count up from `first`.
    Serials {
        kind: u16,
        first: u64,
        actors: &'a [ActorId],
    },
    Annotation(&'a Annotation),
    /// A change to `actor` that `by` asked for in this tick. Others see it from the next tick on.
    Life {
        change: Life,
        actor: ActorId,
        kind: u16,
        by: ActorId,
        cause: Option<MessageId>,
    },
    Named {
        actor: ActorId,
        name: &'a str,
    },
    /// The error that ended the run.
    Fault(&'a str),
}
