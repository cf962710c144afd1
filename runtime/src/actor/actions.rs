//! What a handler can do.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use actix::Handler;
use serde::Serialize;

use super::{
    address::{Address, Handle},
    context::deferred,
    records::flag,
    registration::Simulated,
    sim::Sim,
};
use crate::{
    base::{
        error::Error,
        halt::halt,
        id::ActorId,
        messages::{AfterMail, Cause, Mail, Timer},
        names::short_name,
        random::Random,
        status::Activity,
    },
    codec::json,
    mail::mailbox::Handover,
    snapshot::{
        effects::{Effects, LifeChange},
        groups::{GroupChange, Groups},
    },
};

/// The actor, the time and chance.
impl<A: Simulated> Sim<A> {
    /// The current tick. Tick 0 is the one in which a world's first actors start.
    #[inline]
    pub fn tick(&self) -> u64 {
        self.context().tick()
    }

    /// This actor's id.
    #[inline]
    pub fn id(&self) -> ActorId {
        self.context().record().id()
    }

    /// This actor's handle.
    #[inline]
    pub fn me(&self) -> Handle<A> {
        Handle::new(self.id())
    }

    /// This actor's own random stream.
    #[inline]
    pub fn rng(&self) -> Random<'_> {
        Random(self.context().record().stream())
    }

    /// A live actor of a type, each as likely as another, this one included. If there is none, the run fails.
    #[inline]
    pub fn random<B: Simulated>(&self) -> Handle<B> {
        self.try_random().unwrap_or_else(|| none_to_pick(short_name::<B>))
    }

    /// As [`random`](Self::random), for a type that may have died out.
    #[inline]
    pub fn try_random<B: Simulated>(&self) -> Option<Handle<B>> {
        self.roster::<B>()?.random(self.rng()).map(Handle::new)
    }
}

/// Mail. A recipient gets it in order of the tick and round that sent it, then of sender, then of sending.
impl<A: Simulated> Sim<A> {
    /// Sends a message that arrives in the next tick.
    #[inline]
    pub fn send<M: Mail>(&self, to: impl Address<M>, message: M) {
        self.context().send(to.actor_id(), message, Handover::EndOfTick);
    }

    /// Sends a message that arrives in the next round of this tick.
    #[inline]
    pub fn send_now<M: Mail>(&self, to: impl Address<M>, message: M) {
        self.context().send(to.actor_id(), message, Handover::EndOfRound);
    }

    /// Sends a message that arrives `delay` ticks from now. With no delay it arrives in the next round.
    #[inline]
    pub fn send_after<M: Mail>(&self, to: impl Address<M>, delay: u64, message: M) -> Timer {
        let to = to.actor_id();
        if delay == 0 {
            return Timer::new(self.context().send(to, message, Handover::EndOfRound), to, self.tick());
        }
        self.context().send_at(to, message, self.tick().checked_add(delay).unwrap_or_else(|| too_late(delay)))
    }

    /// Cancels a timer: at once if it is for this actor, otherwise when this round ends.
    pub fn cancel(&self, timer: Timer) {
        self.context().cancel(timer);
    }

    /// Sends a copy to each of `recipients`, such as `ctx.handles::<Sheep>()` or `ctx.named("crane")`, for the next tick.
    pub fn broadcast<M: Mail + Clone>(&self, recipients: impl IntoIterator<Item: Address<M>>, message: M) {
        recipients.into_iter().for_each(|to| self.send(to, message.clone()));
    }

    /// Who sent the message being handled: [`ActorId::OUTSIDE`] if no actor did, as for `Tick`.
    #[inline]
    pub fn sender(&self) -> ActorId {
        self.context().handling().map_or(ActorId::OUTSIDE, |id| id.sender)
    }

    /// Sends a message to the sender, for the next tick. If there is none, it counts as undeliverable.
    #[inline]
    pub fn reply<M: Mail>(&self, message: M) {
        self.send(self.sender(), message);
    }

    /// As [`reply`](Self::reply), for the next round of this tick.
    #[inline]
    pub fn reply_now<M: Mail>(&self, message: M) {
        self.send_now(self.sender(), message);
    }

    /// What the trace would give as the cause of a message sent now. Keep it to explain one that is sent later.
    #[inline]
    pub fn cause(&self) -> Cause {
        self.context().cause()
    }

    /// Makes `cause` the cause of all that the rest of this handler does: `ctx.because(job.cause).send(to, Done)`.
    #[inline]
    pub fn because(&self, cause: Cause) -> &Self {
        self.context().set_cause(cause);
        self
    }

    /// Asks for one [`AfterMail`] when this round's mail is through, so as to act on all of it together.
    #[inline]
    pub fn after_mail(&self)
    where
        A: Handler<AfterMail>,
    {
        if self.context().record().flags() & flag::WANTS_AFTER_MAIL == 0 {
            if !self.types().kind(self.context().kind()).handles_after_mail {
                self.fail("its `Simulated` impl does not list AfterMail; add `handles::<AfterMail>()`");
            }
            self.context().defer(deferred::AFTER_MAIL, 0);
        }
    }

    /// Hands an event to the listeners outside the run. It changes nothing inside.
    pub fn publish(&self, channel: &str, data: &impl Serialize) {
        if self.context().setup().listened {
            let data = json::to_value(data).unwrap_or_else(|cause| {
                self.fail(format!("an event for {channel:?} cannot be written as JSON: {cause}; publish plainer data"))
            });
            self.context().note(Effects::events, (channel.to_owned(), data));
        }
    }
}

/// Lives. Others see each change from the next tick on.
impl<A: Simulated> Sim<A> {
    /// Adds an actor of a registered type. It starts in the next tick, and mail sent to it before then waits.
    pub fn spawn<B: Simulated>(&self, actor: B) -> Handle<B> {
        Handle::new(self.context().spawn(actor))
    }

    /// Removes this actor as soon as the handler returns, unless its `stopping` says otherwise.
    pub fn stop(&self) {
        self.context().defer(deferred::STOP, 0);
    }

    /// Removes an actor when this tick ends. Its `stopped` runs in the next, and its mail counts as undeliverable.
    pub fn remove(&self, actor: impl Into<ActorId>) {
        self.context().request(actor.into(), LifeChange::Remove);
    }

    /// Takes an actor out of the world when this tick ends: it runs nothing, no one sees it, and its mail waits.
    ///
    /// If several ask in one tick, a lottery picks one, and [`holder`](crate::Snapshot::holder) tells which.
    pub fn suspend(&self, actor: impl Into<ActorId>) {
        self.context().request(actor.into(), LifeChange::Suspend { flags: flag::SUSPENDED });
    }

    /// As [`suspend`](Self::suspend), but mail that arrives meanwhile counts as undeliverable.
    pub fn suspend_dropping_mail(&self, actor: impl Into<ActorId>) {
        self.context().request(actor.into(), LifeChange::Suspend { flags: flag::SUSPENDED | flag::DROPS_MAIL });
    }

    /// Brings a suspended actor back when this tick ends. It gets its mail in the next.
    pub fn resume(&self, actor: impl Into<ActorId>) {
        self.context().request(actor.into(), LifeChange::Resume);
    }

    /// Stops this actor's `Tick`, but not its mail. While no actor is awake, empty ticks are skipped.
    pub fn sleep(&self) {
        self.context().defer(deferred::SLEEP, deferred::WAKE);
    }

    /// Starts this actor's `Tick` again.
    pub fn wake(&self) {
        self.context().defer(deferred::WAKE, deferred::SLEEP);
    }

    /// Ends the run when this tick is finished. Of several reasons, the first in the order of mail is kept.
    pub fn end(&self, reason: impl Into<String>) {
        self.context().note(Effects::endings, reason.into());
    }

    /// Runs code that is meant to take long, such as waiting for a thread, with no warning that the handler is stuck.
    pub fn blocking<T>(&self, code: impl FnOnce() -> T) -> T {
        self.context().show(Activity::NONE);
        let outcome = code();
        self.context().show(self.context().activity());
        outcome
    }

    /// Works on each item, with the help of the run's other threads if no other actor has work in this round.
    ///
    /// It is for one actor's long computation, such as a planner's. What becomes of an item must not depend on which
    /// others came before it.
    pub fn spread<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        let mut items: Vec<_> = items.iter_mut().map(|item| (item, Ok(()))).collect();
        let attempt = |(item, outcome): &mut (&mut T, _)| *outcome = catch_unwind(AssertUnwindSafe(|| work(item)));
        self.context().threads().for_each(&mut items, attempt);
        // The first item's panic, whichever came first in time.
        items.into_iter().try_for_each(|(_, outcome)| outcome).unwrap_or_else(|payload| resume_unwind(payload));
    }

    /// Leaves the handler and fails the run, with an error that also names this actor, the tick and the message.
    pub fn fail(&self, error: impl Into<Error>) -> ! {
        halt(error.into())
    }
}

/// Names and indices. Changes show from the next tick on.
impl<A: Simulated> Sim<A> {
    /// Gives an actor a name in place of any that it had. Several actors may share one.
    pub fn name(&self, actor: impl Into<ActorId>, name: impl Into<String>) {
        self.context().log::<Groups>(GroupChange::Name(actor.into(), name.into()));
    }

    /// Puts an actor in an index. It leaves when it is removed, and while it is suspended.
    pub fn join(&self, actor: impl Into<ActorId>, index: impl Into<String>) {
        self.context().log::<Groups>(GroupChange::Join(actor.into(), index.into()));
    }

    /// Takes an actor out of an index.
    pub fn leave(&self, actor: impl Into<ActorId>, index: impl Into<String>) {
        self.context().log::<Groups>(GroupChange::Leave(actor.into(), index.into()));
    }

    /// Up to `count` different members of an index, at random.
    pub fn sample_members(&self, index: &str, count: usize) -> Vec<ActorId> {
        let members = self.members(index);
        let picks = rand::seq::index::sample(&mut self.rng(), members.len(), count.min(members.len()));
        picks.into_iter().map(|pick| members[pick]).collect()
    }
}

#[cold]
fn none_to_pick(name: fn() -> String) -> ! {
    halt(Error::from(format!("there is no live {} to pick; use `try_random` where there may be none", name())))
}

#[cold]
fn too_late(delay: u64) -> ! {
    halt(Error::from(format!("a delay of {delay} ticks runs past the end of time; use a shorter one")))
}

/// Logs through `tracing` from a handler, with the fields `tick` and `actor`: `log!(ctx, INFO, "bid {price}")`.
#[macro_export]
macro_rules! log {
    ($ctx:expr, $level:ident, $($rest:tt)+) => {
        $crate::tracing::event!(
            $crate::tracing::Level::$level,
            tick = $ctx.tick(),
            actor = %$ctx.describe($ctx.id()),
            $($rest)+
        )
    };
}
