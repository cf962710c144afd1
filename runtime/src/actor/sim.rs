//! The context that every handler gets.

use std::{marker::PhantomData, ops::Deref};

use actix::{ActorContext, ActorState};

use super::{
    context::{ShardContext, deferred},
    records::flag,
};
use crate::{base::messages::Storable, snapshot::Snapshot};

/// The context of a simulated actor: its clock, random stream and mail.
///
/// A handler only records what it wants done, so nothing that it does is seen by another before the next round. The
/// context dereferences to the tick's [`Snapshot`], for reading about other actors.
///
/// ```
/// # use lockstep_runtime::prelude::*;
/// #[message]
/// struct Ring;
///
/// #[state]
/// struct Alarm;
///
/// #[actor]
/// impl Alarm {
///     fn started(&mut self, ctx: &mut Sim<Self>) {
///         ctx.send_after(ctx.me(), 3_600_000, Ring);
///     }
///
///     fn ring(&mut self, _: Ring, ctx: &mut Sim<Self>) {
///         ctx.end("time to get up");
///     }
/// }
///
/// let mut world = Builder::new(Options::new());
/// world.spawn(Alarm);
/// let mut simulation = world.start()?;
/// assert_eq!(simulation.run()?, Ending::Ended("time to get up".into()));
/// assert_eq!(simulation.state().tick(), 3_600_000);
/// # Ok::<(), Error>(())
/// ```
#[repr(transparent)]
pub struct Sim<A> {
    context: ShardContext,
    actor: PhantomData<fn() -> A>,
}

impl<A> Sim<A> {
    #[inline]
    pub(crate) fn context(&self) -> &ShardContext {
        &self.context
    }

    pub(super) fn context_mut(&mut self) -> &mut ShardContext {
        &mut self.context
    }

    /// actix wants `&mut Sim<A>`, and moving a context in and out of one would cost more than most handlers do.
    #[inline]
    pub(crate) fn wrap(context: &mut ShardContext) -> &mut Self {
        // SAFETY: `Sim` is `repr(transparent)` over `ShardContext` and adds no invariant, and the borrow keeps its
        // lifetime.
        unsafe { &mut *std::ptr::from_mut(context).cast() }
    }
}

impl<A> Deref for Sim<A> {
    type Target = Snapshot;

    #[inline]
    fn deref(&self) -> &Snapshot {
        self.context.snapshot()
    }
}

// The bound is what reports a missing `#[state]` at the `#[actor]` block.
impl<A: Storable> ActorContext for Sim<A> {
    fn stop(&mut self) {
        self.context.defer(deferred::STOP, 0);
    }

    fn terminate(&mut self) {
        self.context.defer(deferred::TERMINATE, 0);
    }

    fn state(&self) -> ActorState {
        if self.context.record().flags() & flag::GONE != 0 {
            ActorState::Stopped
        } else if self.context.deferred() & (deferred::STOP | deferred::TERMINATE) != 0 {
            ActorState::Stopping
        } else {
            ActorState::Running
        }
    }
}
