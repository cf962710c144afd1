//! What a user writes against: the traits of simulated actors, their context and their addresses.

pub(crate) mod address;
pub(crate) mod column;
pub(crate) mod context;
pub(crate) mod dispatch;
pub(crate) mod registration;
pub(crate) mod shared;
pub(crate) mod sim;
pub(crate) mod stream;
pub(crate) mod views;

use actix::{Actor, Message};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

pub use self::{
    address::{Address, Handle, Handles, Recipient},
    registration::{Handled, Registration},
    sim::Sim,
};
use crate::base::id::{ActorId, MessageId};

/// An actix actor that lives in a simulation. [`#[actor]`](macro@crate::actor) writes this impl; by hand it is:
///
/// ```
/// use lockstep_runtime::{actix::{Actor, Handler}, prelude::*};
///
/// #[state]
/// struct Counter(u32);
///
/// impl Actor for Counter {
///     type Context = Sim<Self>;
/// }
///
/// impl Handler<Tick> for Counter {
///     type Result = ();
///     fn handle(&mut self, _: Tick, _: &mut Sim<Self>) {
///         self.0 += 1;
///     }
/// }
///
/// impl Simulated for Counter {
///     fn register(registration: &mut Registration<Self>) {
///         registration.handles::<Tick>();
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(3));
/// let counter = world.spawn(Counter(0));
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().actor(counter).unwrap().0, 3);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a simulated actor",
    note = "put #[state] on `{Self}`, and #[actor] on the `impl` block with its handlers"
)]
pub trait Simulated: Actor<Context = Sim<Self>> + Storable {
    /// Lists the messages that the type handles, and all else that a run must know of it.
    fn register(registration: &mut Registration<'_, Self>);
}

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

/// An actor type that shows part of its state to the others. Under `#[actor]`, a method `view` is enough.
#[diagnostic::on_unimplemented(
    message = "`{Self}` publishes no view",
    note = "add `fn view(&self) -> SomeType` to its #[actor] block"
)]
pub trait Publishes: Simulated {
    /// What the others see.
    type View: Storable + Sync;

    /// Called at the end of each tick in which the actor ran. It must depend on the actor's state alone.
    fn view(&self) -> Self::View;
}

/// Comes once in every tick, after the mail that was due, to each actor that handles it and is not asleep.
#[derive(Clone, Copy, Debug)]
pub struct Tick;

impl Message for Tick {
    type Result = ();
}

/// Comes after the last message of a round, to an actor that called [`Sim::after_mail`] in it.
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

/// A token for the message being handled. Keep it, and later give it to [`Sim::because`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "[Option<MessageId>; 1]", into = "[Option<MessageId>; 1]")]
pub struct Cause(pub(crate) Option<MessageId>);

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

    /// The message that it stands for.
    pub fn message(self) -> Option<MessageId> {
        self.0
    }
}

/// A message from [`Sim::send_after`], which [`Sim::cancel`] can call back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Timer {
    pub(crate) id: MessageId,
    pub(crate) to: ActorId,
    pub(crate) due: u64,
}

impl Timer {
    /// The tick in which the message arrives.
    pub fn due(self) -> u64 {
        self.due
    }
}
