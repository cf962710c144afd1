//! HASH's messages, and the state of the actor called `hash`. What that does is in `routing`, above the agents.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use lockstep_runtime::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{engine::Engine, fields::Fields};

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
#[serde(expecting = "a message, with `to` and `type`")]
pub(super) struct Draft {
    pub to: Value,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(default)]
    pub data: Value,
}

impl Draft {
    /// Its recipients as a list.
    pub fn recipients(&self) -> Result<Vec<Value>> {
        fn flatten(to: &Value, all: &mut Vec<Value>) -> Result<()> {
            match to {
                Value::Array(list) => return list.iter().try_for_each(|to| flatten(to, all)),
                Value::String(_) | Value::Number(_) => all.push(to.clone()),
                _ => {
                    let remedy = "give an id, a name or a list of them";
                    return Err(Error::input(format!("a message cannot go to {to}; {remedy}")));
                }
            }
            Ok(())
        }
        let mut all = Vec::new();
        flatten(&self.to, &mut all).map(|()| all)
    }

    /// As an outbox holds it.
    pub fn into_value(self) -> Result<Value> {
        let entries = [("to", self.recipients()?.into()), ("type", self.kind.into()), ("data", self.data)];
        Ok(entries.into_iter().collect())
    }
}

/// A message on its way to the post.
#[message]
pub(super) struct Posted(pub Message);

/// An agent has changed its name.
#[message]
pub(super) struct Renamed(pub Option<String>);

/// An agent's chain goes on in a later round, so the step's mail is not complete.
#[message]
pub(super) struct Paused;

/// An agent that had paused is through its chain.
#[message]
pub(super) struct Finished;

/// Asks an agent that is being removed for a [`LastState`].
#[message]
pub(super) struct Removed;

/// HASH records an agent in the step that removes it.
#[message]
pub(super) struct LastState {
    pub birth: u64,
    pub fields: Arc<Fields>,
}

/// The agents that a step removed.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Departures {
    pub tick: u64,
    pub agents: Vec<(ActorId, LastState)>,
}

/// By [`Engine::key`].
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Directory {
    pub ids: BTreeMap<String, ActorId>,
    pub names: BTreeMap<String, BTreeSet<ActorId>>,
    entries: BTreeMap<ActorId, (String, Option<String>)>,
}

impl Directory {
    pub fn add(&mut self, agent: ActorId, fields: &Fields, engine: Engine) -> Result<()> {
        let key = |value| engine.key(value);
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
    pub fn find(&self, definition: &Fields, engine: Engine) -> Option<ActorId> {
        let key = |value| engine.key(value);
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
    /// How many agents it has created.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub births: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub departures: Option<Departures>,
    /// How many chains are paused, which is none between ticks.
    #[serde(skip)]
    pub paused: usize,
    /// Whether the tray was filled over several rounds.
    #[serde(skip)]
    pub is_out_of_order: bool,
    #[serde(skip)]
    pub has_warned_of_removal: bool,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}
