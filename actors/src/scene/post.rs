//! HASH's messages, and the state of the actor called `hash`. What that does is in `routing`, above the agents.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use lockstep_runtime::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::fields::{Fields, key};

/// A message as an agent receives it, in the tick after it was sent.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Message {
    /// The sender's `agent_id`.
    pub from: Value,
    /// All its recipients' ids and names.
    pub to: Vec<Value>,
    /// What HASH calls its `type`.
    #[serde(rename = "type")]
    pub kind: String,
    /// Null if it has none.
    pub data: Value,
}

/// A message as a scene writes it.
#[derive(Deserialize)]
pub(super) struct Draft {
    pub to: Value,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(default)]
    pub data: Value,
}

/// A message on its way to the post.
#[message]
pub(super) struct Posted(pub Message);

/// An agent has changed its name.
#[message]
pub(super) struct Renamed(pub Option<String>);

/// By [`key`].
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Directory {
    pub ids: BTreeMap<String, ActorId>,
    pub names: BTreeMap<String, BTreeSet<ActorId>>,
    entries: BTreeMap<ActorId, (String, Option<String>)>,
}

impl Directory {
    pub fn add(&mut self, agent: ActorId, fields: &Fields) -> Result<()> {
        let id = fields
            .get("agent_id")
            .and_then(key)
            .ok_or_else(|| Error::input("agent_id must be a string or a number"))?;
        if self.ids.insert(id.clone(), agent).is_some() {
            return Err(Error::input(format!("two agents have the agent_id {id:?}; give one another, or none")));
        }
        self.entries.insert(agent, (id, None));
        self.rename(agent, fields.get("agent_name").and_then(key));
        Ok(())
    }

    pub fn rename(&mut self, agent: ActorId, name: Option<String>) {
        let Some((_, known)) = self.entries.get_mut(&agent) else { return };
        if let Some(old) = std::mem::replace(known, name.clone())
            && self.names.get_mut(&old).is_some_and(|bearers| bearers.remove(&agent) && bearers.is_empty())
        {
            self.names.remove(&old);
        }
        name.into_iter().for_each(|name| _ = self.names.entry(name).or_default().insert(agent));
    }

    pub fn remove(&mut self, id: &str) -> Option<ActorId> {
        let agent = self.ids.remove(id)?;
        self.rename(agent, None);
        self.entries.remove(&agent).map(|_| agent)
    }

    /// The agent that a definition means: by its id, or without one by a name that no other has.
    pub fn find(&self, definition: &Fields) -> Option<ActorId> {
        match definition.get("agent_id").and_then(key) {
            Some(id) => self.ids.get(&id).copied(),
            None => self.names.get(&key(definition.get("agent_name")?)?).filter(|all| all.len() == 1)?.first().copied(),
        }
    }
}

/// Only one actor can know, within a tick, all who will bear a name in the next.
#[state]
#[derive(Default)]
pub(super) struct Post {
    pub directory: Arc<Directory>,
    pub strangers: BTreeSet<String>,
    pub tray: Vec<(Message, Cause)>,
}
