//! How a scene's agents reach its models. This crate runs none itself.

use std::path::Path;

use lockstep_runtime::prelude::*;
use serde_json::Value;

/// Adds an actor for a model's file. That actor must send a [`Reply`] to each [`Question`] with `send_now`.
pub type SpawnModel = fn(&mut Builder, &Path) -> Result<Recipient<Question>>;

/// What an agent asks a model. Its chain waits for the reply.
#[message]
#[non_exhaustive]
pub struct Question {
    /// The model's input, or its inputs by name.
    pub observation: Value,
    pub(super) field: String,
}

impl Question {
    /// The message that answers it.
    pub fn reply(self, answer: Value) -> Reply {
        Reply { answer, field: self.field }
    }
}

/// A model's answer to a [`Question`].
#[message]
pub struct Reply {
    pub(super) answer: Value,
    pub(super) field: String,
}
