//! What the engine tells a trace, in an order that is the same on any number of threads.

use crate::base::id::{ActorId, MessageId};

/// A run's type names. Events refer to them by position.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct TypeNames {
    pub actors: Vec<String>,
    pub messages: Vec<String>,
}

/// One thing that happened in a tick.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event<'a> {
    Mail(Mail<'a>),
    /// `count` actors with consecutive numbers that exist when the trace begins. A resumed run announces each actor
    /// that was spawned earlier with a count of 1.
    Present {
        first: ActorId,
        count: u64,
        kind: u16,
    },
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

/// A message that was handled in this tick, or found undeliverable in it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mail<'a> {
    pub id: MessageId,
    pub round: u32,
    /// `None` for mail from outside.
    pub from_kind: Option<u16>,
    pub to: ActorId,
    /// `None` if the recipient is gone, so that the message was not delivered.
    pub to_kind: Option<u16>,
    pub message_type: u16,
    pub cause: Option<MessageId>,
    /// MessagePack with field names.
    pub payload: &'a [u8],
}

/// A change to whether an actor takes part in the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Life {
    /// It was born.
    Spawned,
    /// It is gone for good.
    Removed,
    /// It was taken out of the world, as cargo is.
    Suspended,
    /// It was put back.
    Resumed,
}
