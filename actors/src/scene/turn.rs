//! What a behaviour can see and do.

use std::{borrow::Cow, cell::RefCell, sync::Arc};

use lockstep_runtime::{params::unknown, prelude::*};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{
    agent::{Agent, as_placed},
    fields::{Fields, field, is_same, list},
    models::Question,
    post::{Draft, Message},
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
    /// For the outbox, each with its cause if the behaviour has named one.
    pub(super) sent: RefCell<Vec<(Value, Option<Cause>)>>,
    asked: RefCell<Vec<(Recipient<Question>, Question)>>,
}

impl<'a> Turn<'a> {
    pub(super) fn new(agent: &'a mut Agent, ctx: &'a Sim<Agent>, project: &'a Project) -> Self {
        Self { agent, ctx, project, idle_until: None, sent: RefCell::default(), asked: RefCell::default() }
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
        let value =
            serde_json::to_value(value).map_err(|cause| format!("{name} cannot be written as JSON: {cause}"))?;
        self.write(name, Some(value))
    }

    /// Writes a field or takes it away.
    pub(super) fn write(&mut self, name: &str, value: Option<Value>) -> Result<()> {
        match value {
            _ if name == "agent_id" => self.check_id(value.as_ref())?,
            Some(value) => self.agent.fields.set(name, value),
            None => self.agent.fields.remove(name),
        }
        Ok(())
    }

    /// Refuses an id that is not the agent's own.
    pub(super) fn check_id(&self, id: Option<&Value>) -> Result<()> {
        let is_own = id.is_some_and(|id| is_same(id, &self.fields()["agent_id"]));
        if is_own { Ok(()) } else { Err("an agent cannot change its agent_id; create another agent".into()) }
    }

    /// Reads one of the globals. Ask for an `Option` if it may be missing.
    pub fn global<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        field(&self.project.globals, name).map_err(|cause| cause.context("globals.json"))
    }

    /// A file of `data/`: JSON as it is, and a table as rows of text.
    pub fn dataset(&self, name: &str) -> Result<&'a Value> {
        self.project.datasets.find(name)?.tidy()
    }

    /// What was sent to the agent in the last step: by id first, and then by name.
    pub fn messages(&self) -> impl Iterator<Item = &Message> {
        self.agent.inbox.iter().map(|(message, _)| message)
    }

    /// The fields of the others within the agent's `search_radius`, or else the topology's, all as the step began.
    pub fn neighbours(&self) -> Result<Vec<Arc<Fields>>> {
        let found = self.search()?.into_iter();
        Ok(found.map(|(other, fields)| as_placed(fields, other.id(), self.ctx).into_owned()).collect())
    }

    /// As [`neighbours`](Self::neighbours), with the scene's first agents in their order, which scripts tend to expect.
    pub(super) fn sorted_neighbours(&self) -> Result<impl ExactSizeIterator<Item = Cow<'a, Arc<Fields>>> + use<'a>> {
        let ctx = self.ctx;
        let mut found = self.search()?;
        found.sort_unstable_by_key(|&(other, _)| other);
        Ok(found.into_iter().map(move |(other, fields)| as_placed(fields, other.id(), ctx)))
    }

    fn search(&self) -> Result<Vec<(Handle<Agent>, &'a Arc<Fields>)>> {
        let at_first = self.ctx.view(self.ctx.me()).expect("an agent that runs is live");
        Ok(self.project.topology.neighbours(field(at_first, "search_radius")?, self.ctx))
    }

    /// Sends a message to an id or a name, or to a list of them. `hash` takes `create_agent`, `remove_agent` and `stop`.
    ///
    /// If the agent got exactly one message in this step, the trace gives that as the cause.
    pub fn send(&self, to: impl Into<Value>, kind: &str, data: Value) -> Result<()> {
        let message = Draft { to: to.into(), kind: kind.to_owned(), data }.into_value()?;
        self.sent.borrow_mut().push((message, None));
        Ok(())
    }

    pub(super) fn post(&self, draft: Draft, cause: Cause) -> Result<()> {
        self.sent.borrow_mut().push((draft.into_value()?, Some(cause)));
        Ok(())
    }

    /// Asks one of the scene's `models/`. The answer is in `field` before the chain's next behaviour runs.
    pub fn ask(&self, model: &str, observation: Value, field: &str) -> Result<()> {
        let models = &self.project.models;
        if models.is_empty() {
            return Err(Error::input(format!("there is no model {model:?}; put it in the scene's folder `models`")));
        }
        let model = models.get(model).ok_or_else(|| unknown("model", model, models.keys().map(String::as_str)))?;
        self.asked.borrow_mut().push((*model, Question { observation, field: field.to_owned() }));
        Ok(())
    }

    /// Puts what the behaviour has sent in the outbox, and its questions to the models.
    pub(super) fn end(self) -> Result<()> {
        let Agent { fields, progress, has_temporary_outbox, .. } = self.agent;
        progress.idle_until = progress.idle_until.min(self.idle_until);
        for (model, question) in self.asked.into_inner() {
            self.ctx.send_now(model, question);
            progress.questions += 1;
        }
        let sent = self.sent.into_inner();
        if sent.is_empty() {
            return Ok(());
        }
        *has_temporary_outbox |= self.project.scripts.is_empty() && fields.find("messages").is_none();
        if list(fields, "messages")?.is_empty() {
            fields.set("messages", Value::Array(Vec::new()));
        }
        let outbox = fields.get_mut("messages").and_then(Value::as_array_mut).expect("it is a list by now");
        for (message, cause) in sent {
            progress.causes.extend(cause.map(|cause| (outbox.len(), cause)));
            outbox.push(message);
        }
        Ok(())
    }
}
