//! Addresses of simulated actors. Each is an id with a type, so it is `Copy` and can be stored and sent.

use std::{cmp::Ordering, fmt, hash::Hash, marker::PhantomData, ops::Range};

use actix::Handler;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::base::{error::Result, id::ActorId, messages::Mail};

/// The address of an actor of type `A`. Sending to it compiles only if `A` handles the message.
pub struct Handle<A>(ActorId, PhantomData<fn() -> A>);

/// The address of an actor of any type that handles `M`.
pub struct Recipient<M>(ActorId, PhantomData<fn(M)>);

// By hand, since a derive would ask the same of the type parameter.
macro_rules! typed_id {
    ($name:ident) => {
        impl<T> $name<T> {
            #[inline]
            pub(crate) fn new(id: ActorId) -> Self {
                Self(id, PhantomData)
            }

            /// The actor's id.
            #[inline]
            pub fn id(self) -> ActorId {
                self.0
            }
        }

        impl<T> From<$name<T>> for ActorId {
            #[inline]
            fn from(address: $name<T>) -> Self {
                address.0
            }
        }

        impl<T> Clone for $name<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $name<T> {}

        impl<T> PartialEq for $name<T> {
            fn eq(&self, other: &Self) -> bool {
                self.0 == other.0
            }
        }

        impl<T> Eq for $name<T> {}

        impl<T> PartialOrd for $name<T> {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl<T> Ord for $name<T> {
            fn cmp(&self, other: &Self) -> Ordering {
                self.0.cmp(&other.0)
            }
        }

        impl<T> Hash for $name<T> {
            fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
                self.0.hash(hasher);
            }
        }

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }

        impl<T> fmt::Display for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }

        impl<T> Serialize for $name<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.0.serialize(serializer)
            }
        }

        impl<'de, T> Deserialize<'de> for $name<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                ActorId::deserialize(deserializer).map(Self::new)
            }
        }
    };
}

typed_id!(Handle);
typed_id!(Recipient);

impl<A: Handler<M>, M: Mail> From<Handle<A>> for Recipient<M> {
    #[inline]
    fn from(handle: Handle<A>) -> Self {
        Self::new(handle.0)
    }
}

/// Somewhere to send an `M`: a [`Handle`], a [`Recipient`], or a bare [`ActorId`], which is checked on delivery.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not take the message `{M}`",
    label = "this actor has no handler for `{M}`",
    note = "add `fn name(&mut self, message: {M}, ctx: &mut Sim<Self>)` to the recipient's #[actor] block"
)]
pub trait Address<M> {
    /// The recipient's id.
    fn actor_id(&self) -> ActorId;
}

#[diagnostic::do_not_recommend]
impl<A: Handler<M>, M: Mail> Address<M> for Handle<A> {
    #[inline]
    fn actor_id(&self) -> ActorId {
        self.0
    }
}

/// No message. If a handle had but one impl, the compiler would infer the message from the actor's only handler, and
/// report a missing handler as a mismatch with that one's type.
pub enum NoMessage {}

#[doc(hidden)]
#[diagnostic::do_not_recommend]
impl<A> Address<NoMessage> for Handle<A> {
    fn actor_id(&self) -> ActorId {
        self.0
    }
}

#[diagnostic::do_not_recommend]
impl<M> Address<M> for Recipient<M> {
    #[inline]
    fn actor_id(&self) -> ActorId {
        self.0
    }
}

#[diagnostic::do_not_recommend]
impl<M> Address<M> for ActorId {
    #[inline]
    fn actor_id(&self) -> ActorId {
        *self
    }
}

#[diagnostic::do_not_recommend]
impl<M, T: Address<M>> Address<M> for &T {
    #[inline]
    fn actor_id(&self) -> ActorId {
        T::actor_id(self)
    }
}

/// The actors that one call of [`Builder::spawn_many`](crate::Builder::spawn_many) made.
pub struct Handles<A>(Range<u64>, PhantomData<fn() -> A>);

impl<A> Handles<A> {
    pub(crate) fn new(numbers: Range<u64>) -> Self {
        Self(numbers, PhantomData)
    }
}

impl<A> Clone for Handles<A> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl<A> Iterator for Handles<A> {
    type Item = Handle<A>;

    fn next(&mut self) -> Option<Handle<A>> {
        self.0.next().map(|number| Handle::new(ActorId(number)))
    }

    fn nth(&mut self, skipped: usize) -> Option<Handle<A>> {
        self.0.nth(skipped).map(|number| Handle::new(ActorId(number)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<A> ExactSizeIterator for Handles<A> {}
