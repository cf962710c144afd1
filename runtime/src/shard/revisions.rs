//! The states that one actor goes through, each with the call that made it.

use crate::base::{
    id::{ActorId, MessageId},
    status::{Activity, HandlerStatus},
};

/// A call that left an actor's state other than it found it, or the actor's birth.
pub struct Revision {
    /// When.
    pub tick: u64,
    /// The name of the message type or lifecycle method. None for the birth.
    pub handler: Option<String>,
    /// The message, unless the call was for `Tick` or its like.
    pub message: Option<MessageId>,
    /// What it left, as MessagePack.
    pub state: Vec<u8>,
}

pub(super) struct Watch {
    actor: ActorId,
    /// As of the last look. None until the actor is born.
    state: Option<Vec<u8>>,
    /// The only call that can have changed it since, with its tick.
    call: (u64, Activity, Option<MessageId>),
    revisions: Vec<Revision>,
}

impl Watch {
    pub fn new(actor: ActorId, state: Option<Vec<u8>>) -> Self {
        Self { actor, state, call: (0, Activity::NONE, None), revisions: Vec::new() }
    }

    pub fn actor(&self) -> ActorId {
        self.actor
    }

    pub fn expect_call(&mut self, tick: u64, activity: Activity, message: Option<MessageId>) {
        self.call = (tick, activity, message);
    }

    /// Puts any change down to the last call that was expected.
    pub fn see(&mut self, state: Vec<u8>, tick_of_birth: u64, names: &HandlerStatus) {
        let (tick, activity, message) = self.call;
        self.revisions.push(match self.state.replace(state.clone()) {
            Some(before) if before == state => return,
            Some(_) => Revision { tick, handler: Some(names.name_of(activity).to_owned()), message, state },
            None => Revision { tick: tick_of_birth, handler: None, message: None, state },
        });
    }

    pub fn take(&mut self) -> Vec<Revision> {
        std::mem::take(&mut self.revisions)
    }
}
