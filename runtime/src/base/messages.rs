//! What can be sent, and the messages that the runtime itself sends.

use actix::Message;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::id::{ActorId, MessageId};

/// A value that can be hashed for the digest, saved in a checkpoint and sent to another thread or machine.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in a simulation",
    note = "put #[state] on `{Self}`, or derive `Serialize` and `Deserialize`; it must also be `Send`"
)]
pub trait Storable: Serialize + DeserializeOwned + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + 'static> Storable for T {}

/// A message between simulated actors: any actix message that is [`Storable`]. [`#[message]`](crate::message) makes one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a message that can be sent",
    note = "put #[message] on `{Self}`"
)]
pub trait Mail: Message<Result: Send> + Storable {}

#[diagnostic::do_not_recommend]
impl<M: Message<Result: Send> + Storable> Mail for M {}

/// Comes once in every tick, after the mail that was due, to each actor that handles it and is not asleep.
#[derive(Clone, Copy, Debug)]
pub struct Tick;

impl Message for Tick {
    type Result = ();
}

/// Comes after the last message of a round, to an actor that called [`Sim::after_mail`](crate::Sim::after_mail) in it.
#[derive(Clone, Copy, Debug)]
pub struct AfterMail;

impl Message for AfterMail {
    type Result = ();
}

/// Comes to every actor that handles it, in the tick after any were spawned or removed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Turnover {
    /// In order of birth.
    pub spawned: Vec<ActorId>,
    /// In the order of the requests.
    pub removed: Vec<ActorId>,
}

impl Message for Turnover {
    type Result = ();
}

/// A token for the message being handled. Keep it, and later give it to [`Sim::because`](crate::Sim::because).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "[Option<MessageId>; 1]", into = "[Option<MessageId>; 1]")]
pub struct Cause(Option<MessageId>);

// Stored bare, `Some(Cause::NONE)` would be nil, and come back as `None`.
#[doc(hidden)]
impl From<[Option<MessageId>; 1]> for Cause {
    fn from([message]: [Option<MessageId>; 1]) -> Self {
        Self(message)
    }
}

#[doc(hidden)]
impl From<Cause> for [Option<MessageId>; 1] {
    fn from(cause: Cause) -> Self {
        [cause.0]
    }
}

impl Cause {
    /// No message, as for what `Tick` sends.
    pub const NONE: Self = Self(None);

    #[inline]
    pub(crate) fn new(message: Option<MessageId>) -> Self {
        Self(message)
    }

    /// The message that it stands for.
    pub fn message(self) -> Option<MessageId> {
        self.0
    }
}

/// A message from [`Sim::send_after`](crate::Sim::send_after), which [`Sim::cancel`](crate::Sim::cancel) can undo.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Timer {
    id: MessageId,
    to: ActorId,
    due: u64,
}

impl Timer {
    #[inline]
    pub(crate) fn new(id: MessageId, to: ActorId, due: u64) -> Self {
        Self { id, to, due }
    }

    pub(crate) fn id(self) -> MessageId {
        self.id
    }

    pub(crate) fn to(self) -> ActorId {
        self.to
    }

    /// Whether it was set in `tick` without delay. Only such a timer can fire in a later round of that tick.
    pub(crate) fn is_within(self, tick: u64) -> bool {
        self.id.tick == tick && self.due == tick
    }

    /// The tick in which the message arrives.
    pub fn due(self) -> u64 {
        self.due
    }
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
