//! Following one actor from call to call, to tell which call changed what.

use super::{
    Shard,
    revisions::{Revision, Watch},
};
use crate::{
    base::{
        id::{ActorId, MessageId},
        status::Activity,
    },
    mail::envelope::Envelope,
};

impl Shard {
    /// Follows an actor of this shard from now on, or none.
    pub fn watch(&mut self, actor: Option<ActorId>) {
        self.watch = actor.map(|actor| Box::new(Watch::new(actor, self.encoded(actor))));
    }

    /// Those since the last call. `tick` has just ended.
    pub fn take_revisions(&mut self, tick: u64) -> Vec<Revision> {
        self.look_at_watched(tick);
        self.watch.as_mut().map(|watch| watch.take()).unwrap_or_default()
    }

    /// To be called before an envelope is opened.
    #[cold]
    pub(super) fn watch_mail(&mut self, envelope: &Envelope, sent: u64) {
        if self.watch.as_ref().is_some_and(|watch| watch.actor() == envelope.to) {
            self.watch_call(Activity::mail(envelope.message_type()), Some(envelope.id(sent)));
        }
    }

    /// To be called before calls of which the watched actor gets one at most.
    #[inline]
    pub(super) fn watch_stage(&mut self, activity: Activity) {
        if self.watch.is_some() {
            self.watch_call(activity, None);
        }
    }

    #[cold]
    fn watch_call(&mut self, activity: Activity, message: Option<MessageId>) {
        let tick = self.context.tick();
        // A newborn is started in the very next tick.
        self.look_at_watched(tick.saturating_sub(1));
        self.watch.iter_mut().for_each(|watch| watch.expect_call(tick, activity, message));
    }

    fn look_at_watched(&mut self, tick_of_birth: u64) {
        let state = self.watch.as_ref().and_then(|watch| self.encoded(watch.actor()));
        if let Some((watch, state)) = self.watch.as_mut().zip(state) {
            watch.see(state, tick_of_birth, self.context.status());
        }
    }

    fn encoded(&self, actor: ActorId) -> Option<Vec<u8>> {
        let (kind, index) = self.context.find(actor)?;
        let mut state = Vec::new();
        self.column(kind).encode(index, &mut state).ok().map(|()| state)
    }
}
