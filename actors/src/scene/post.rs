//! HASH's messages, and the actor called `hash` that delivers them and creates and removes agents.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use lockstep_runtime::{log, prelude::*};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Fields, agent::Agent, field, key};

/// After so many names that nobody has, the rest are only counted.
const MOST_WARNINGS: usize = 20;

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
    ids: BTreeMap<String, ActorId>,
    names: BTreeMap<String, BTreeSet<ActorId>>,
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

    fn rename(&mut self, agent: ActorId, name: Option<String>) {
        let Some((_, known)) = self.entries.get_mut(&agent) else { return };
        if let Some(old) = std::mem::replace(known, name.clone())
            && self.names.get_mut(&old).is_some_and(|bearers| bearers.remove(&agent) && bearers.is_empty())
        {
            self.names.remove(&old);
        }
        name.into_iter().for_each(|name| _ = self.names.entry(name).or_default().insert(agent));
    }

    fn remove(&mut self, id: &str) -> Option<ActorId> {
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
    strangers: BTreeSet<String>,
    tray: Vec<(Message, Cause)>,
}

#[actor]
impl Post {
    fn view(&self) -> Arc<Directory> {
        self.directory.clone()
    }

    fn rename(&mut self, Renamed(name): Renamed, ctx: &mut Sim<Self>) {
        Arc::make_mut(&mut self.directory).rename(ctx.sender(), name);
    }

    fn take(&mut self, Posted(message): Posted, ctx: &mut Sim<Self>) -> Result<()> {
        for _ in message.to.iter().filter(|to| key(to).as_deref() == Some("hash")) {
            self.obey(&message, ctx)
                .map_err(|cause| cause.context(format!("{} from {}", message.kind, ctx.describe(ctx.sender()))))?;
        }
        self.tray.push((message, ctx.cause()));
        ctx.after_mail();
        Ok(())
    }

    fn obey(&mut self, message: &Message, ctx: &Sim<Self>) -> Result<()> {
        let data = message.data.as_object().cloned().unwrap_or_default();
        match message.kind.as_str() {
            "create_agent" if message.data.is_object() => {
                let (agent, position) = Agent::new(data, ctx.rng(), ctx.get())?;
                let (fields, handle) = (agent.fields.clone(), ctx.spawn(agent));
                position.into_iter().for_each(|position| ctx.volume().place(handle, position));
                field::<Option<String>>(&fields, "agent_name")?.into_iter().for_each(|name| ctx.name(handle, name));
                Arc::make_mut(&mut self.directory).add(handle.id(), &fields)?;
            }
            "create_agent" => return Err(Error::input("its data must be the new agent's fields")),
            "remove_agent" => {
                let id = key(data.get("agent_id").unwrap_or(&message.from)).unwrap_or_default();
                match Arc::make_mut(&mut self.directory).remove(&id) {
                    Some(agent) => ctx.remove(agent),
                    None => log!(ctx, WARN, "remove_agent found no agent with the agent_id {id:?}"),
                }
            }
            "stop" => {
                let [status, reason] = ["status", "reason"].map(|name| data.get(name).and_then(Value::as_str));
                let status = status.unwrap_or("warning");
                ctx.end(reason.map_or(status.to_owned(), |reason| format!("{status}: {reason}")));
            }
            other => {
                return Err(lockstep_runtime::params::unknown(
                    "message to hash",
                    other,
                    ["create_agent", "remove_agent", "stop"],
                ));
            }
        }
        Ok(())
    }

    /// An inbox holds what was addressed by id first.
    fn deliver(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        let (tray, Directory { ids, names, .. }) = (std::mem::take(&mut self.tray), &*self.directory);
        let copies = || {
            tray.iter()
                .flat_map(|(message, cause)| message.to.iter().filter_map(key).map(move |to| (to, message, *cause)))
        };
        for (to, message, cause) in copies() {
            ctx.because(cause).broadcast(ids.get(&to), message.clone());
        }
        for (to, message, cause) in copies() {
            ctx.because(cause).broadcast(names.get(&to).into_iter().flatten(), message.clone());
            if to != "hash" && !ids.contains_key(&to) && !names.contains_key(&to) {
                ctx.send(ActorId::OUTSIDE, message.clone());
                if self.strangers.len() < MOST_WARNINGS && self.strangers.insert(to.clone()) {
                    log!(ctx, WARN, "a message {:?} is for {to:?}, but no agent has that name or id", message.kind);
                }
            }
        }
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden).label("")
    }
}
