//! How far a run has come.

use serde::{Deserialize, Serialize};

use crate::{
    base::id::{ActorId, MessageId},
    mail::mailbox::Counts,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The last tick that is finished.
    pub tick: u64,
    /// How many messages have come from outside since that tick began.
    pub from_outside: u32,
    pub counts: Counts,
    /// The reason that an actor gave for ending the run.
    pub ended: Option<String>,
}

impl Progress {
    pub fn move_to(&mut self, tick: u64) {
        if tick != self.tick {
            self.tick = tick;
            self.from_outside = 0;
        }
    }

    pub fn outside_id(&mut self) -> MessageId {
        self.from_outside += 1;
        MessageId { tick: self.tick, sender: ActorId::OUTSIDE, count: self.from_outside - 1 }
    }
}
