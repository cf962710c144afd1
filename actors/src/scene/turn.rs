//! What a behaviour can see and do.

use std::sync::Arc;

use lockstep_runtime::prelude::*;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{
    agent::{Agent, as_placed},
    fields::{Fields, field, key},
    post::{Draft, Message, Posted},
    project::Project,
};

/// For a behaviour that waits for no tick.
pub(super) const FOREVER: Option<u64> = Some(u64::MAX);

/// One agent's turn at one behaviour. Its own fields show what earlier behaviours wrote; all else is read-only.
pub struct Turn<'a> {
    pub(super) agent: &'a mut Agent,
    pub(super) ctx: &'a Sim<Agent>,
    pub(super) project: &'a Project,
    /// Set by a behaviour that will do nothing before this tick, unless mail comes or the agent's fields change.
    pub(super) idle_until: Option<u64>,
}

impl<'a> Turn<'a> {
    pub(super) fn new(agent: &'a mut Agent, ctx: &'a Sim<Agent>) -> Self {
        Self { agent, ctx, project: ctx.get(), idle_until: None }
    }

    /// The step, counted from 1.
    pub fn tick(&self) -> u64 {
        self.ctx.tick()
    }

    /// The agent's own random stream.
    pub fn rng(&self) -> Random<'a> {
        self.ctx.rng()
    }

    /// The agent's fields.
    pub fn fields(&self) -> &Fields {
        &self.agent.fields
    }

    /// Reads a field. Ask for an `Option` if it may be missing.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        field(self.fields(), name)
    }

    /// Writes a field, other than `agent_id`. A change to `behaviors` holds from the next step on.
    pub fn set(&mut self, name: &str, value: impl Serialize) -> Result<()> {
        if name == "agent_id" {
            return Err("an agent cannot change its agent_id; create another agent".into());
        }
        let value =
            serde_json::to_value(value).map_err(|cause| format!("{name} cannot be written as JSON: {cause}"))?;
        if self.fields().get(name) != Some(&value) {
            Arc::make_mut(&mut self.agent.fields).insert(name.to_owned(), value);
        }
        Ok(())
    }

    /// Reads one of the globals. Ask for an `Option` if it may be missing.
    pub fn global<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        field(&self.project.globals, name).map_err(|cause| cause.context("globals.json"))
    }

    /// A file of `data/`: JSON as it is, and a table as rows of text.
    pub fn dataset(&self, name: &str) -> Result<&'a Value> {
        self.project.dataset(name)?.value()
    }

    /// What was sent to the agent in the last step: by id first, and then by name.
    pub fn messages(&self) -> impl Iterator<Item = &Message> {
        self.agent.inbox.iter().map(|(message, _)| message)
    }

    /// The fields of the others within the agent's `search_radius`, or else the topology's, as the step began.
    pub fn neighbours(&self) -> Result<Vec<Arc<Fields>>> {
        let found = self.project.topology.neighbours(self.get("search_radius")?, self.ctx);
        Ok(found.into_iter().filter_map(|other| Some(as_placed(self.ctx.view(other)?, other, self.ctx))).collect())
    }

    /// Sends a message to an id or a name, or to a list of them. `hash` takes `create_agent`, `remove_agent` and `stop`.
    ///
    /// If the agent got exactly one message in this step, the trace gives that as the cause.
    pub fn send(&self, to: impl Into<Value>, kind: &str, data: Value) -> Result<()> {
        let cause = if let [(_, only)] = self.agent.inbox[..] { only } else { Cause::NONE };
        self.post(Draft { to: to.into(), kind: kind.to_owned(), data }, cause)
    }

    pub(super) fn post(&self, Draft { to, kind, data }: Draft, cause: Cause) -> Result<()> {
        let to = if let Value::Array(list) = to { list } else { vec![to] };
        if let Some(wrong) = to.iter().find(|to| key(to).is_none()) {
            return Err(Error::input(format!("a message cannot go to {wrong}; give an id, a name or a list of them")));
        }
        let from = self.fields().get("agent_id").cloned().unwrap_or_default();
        self.ctx.because(cause).send_now(self.project.post, Posted(Message { from, to, kind, data }));
        Ok(())
    }

    /// Sends what is in the field `messages`, which is HASH's outbox.
    pub(super) fn send_listed(&mut self) -> Result<()> {
        let Some(drafts) = self.get::<Option<Vec<Draft>>>("messages")? else { return Ok(()) };
        drafts.into_iter().try_for_each(|Draft { to, kind, data }| self.send(to, &kind, data))?;
        self.set("messages", [(); 0])
    }
}
