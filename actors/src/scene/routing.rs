//! The actor called `hash` delivers messages, and creates and removes agents.

use std::sync::Arc;

use lockstep_runtime::{log, params::unknown, prelude::*};
use rustc_hash::FxHashMap;
use serde_json::Value;

use super::{
    agent::{Agent, Birth},
    engine::{Engine, HASH},
    fields::name,
    library::Library,
    post::{Departures, Directory, Finished, LastState, Message, Paused, Post, Posted, Removed, Renamed},
    project::Project,
};

/// After so many names that nobody has, the rest are only counted.
const MOST_WARNINGS: usize = 20;

/// Ends the run with a reason, a step after the native engine was asked to.
#[message]
struct Stop(String);

#[actor]
impl Post {
    fn view(&self) -> Arc<Directory> {
        self.directory.clone()
    }

    fn rename(&mut self, Renamed(name): Renamed, ctx: &mut Sim<Self>) {
        Arc::make_mut(&mut self.directory).rename(ctx.sender(), name);
    }

    fn take(&mut self, Posted(message): Posted, ctx: &mut Sim<Self>) {
        self.tray.push((message, ctx.cause()));
        ctx.after_mail();
    }

    fn wait(&mut self, _: Paused, _: &mut Sim<Self>) {
        self.paused += 1;
        self.is_out_of_order = true;
    }

    fn go_on(&mut self, _: Finished, ctx: &mut Sim<Self>) {
        self.paused -= 1;
        ctx.after_mail();
    }

    fn keep(&mut self, last: LastState, ctx: &mut Sim<Self>) {
        let current = self.departures.take().filter(|departures| departures.tick == ctx.tick());
        let departures = current.unwrap_or(Departures { tick: ctx.tick(), agents: Vec::new() });
        self.departures.insert(departures).agents.push((ctx.sender(), last));
    }

    fn stop(&mut self, Stop(reason): Stop, ctx: &mut Sim<Self>) {
        ctx.end(reason);
    }

    /// Removals come before creations, and both before the mail, so that newborns get theirs.
    fn close_step(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        if self.paused > 0 {
            return Ok(());
        }
        let mut tray = std::mem::take(&mut self.tray);
        if std::mem::take(&mut self.is_out_of_order) && tray.len() > 1 {
            let ranks: FxHashMap<ActorId, usize> = ctx.handles::<Agent>().map(Handle::id).zip(0..).collect();
            tray.sort_by_key(|&(_, cause)| ranks.get(&sender(cause)).copied());
        }
        let engine = ctx.get::<Project>().engine;
        for is_removal in [true, false] {
            for (message, cause) in tray.iter().filter(|(message, _)| (message.kind == "remove_agent") == is_removal) {
                for _ in message.to.iter().filter(|to| engine.is_hash(to)) {
                    let whose = || format!("{} from {}", message.kind, ctx.describe(sender(*cause)));
                    self.obey(message, ctx.because(*cause)).map_err(|error| error.context(whose()))?;
                }
            }
        }
        self.deliver(&tray, engine, ctx);
        Ok(())
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden).label("")
    }
}

fn sender(cause: Cause) -> ActorId {
    cause.message().map_or(ActorId::OUTSIDE, |id| id.sender)
}

impl Post {
    fn obey(&mut self, message: &Message, ctx: &Sim<Self>) -> Result<()> {
        match message.kind.as_str() {
            "create_agent" => self.create(&message.data, ctx),
            "remove_agent" => self.remove(message, ctx),
            "stop" => {
                let [status, reason] = ["status", "reason"].map(|name| message.data[name].as_str());
                let status = status.unwrap_or("warning");
                let reason = reason.map_or(status.to_owned(), |reason| format!("{status}: {reason}"));
                match ctx.get::<Project>().engine {
                    Engine::Web => ctx.end(reason),
                    Engine::Native => ctx.send(ctx.me(), Stop(reason)),
                }
                Ok(())
            }
            other => Err(unknown("message to hash", other, ["create_agent", "remove_agent", "stop"])),
        }
    }

    fn create(&mut self, data: &Value, ctx: &Sim<Self>) -> Result<()> {
        let project = ctx.get::<Project>();
        let fields = data.as_object().ok_or_else(|| Error::input("its data must be the new agent's fields"))?;
        let mut fields = fields.clone();
        ctx.get::<Library>().check(&fields)?;
        if project.engine == Engine::Native {
            project.keys.fill(&mut fields);
        }
        self.births += 1;
        let (agent, position) = Agent::new(fields, Some(Birth { tick: ctx.tick(), number: self.births }), ctx.rng())?;
        let fields = agent.fields.shared().clone();
        let handle = ctx.spawn(agent);
        position.into_iter().for_each(|position| ctx.volume().place(handle, position));
        name(&fields)?.into_iter().for_each(|name| ctx.name(handle, name));
        Arc::make_mut(&mut self.directory).add(handle.id(), &fields, project.engine)
    }

    fn remove(&mut self, message: &Message, ctx: &Sim<Self>) -> Result<()> {
        let given = if message.data.is_object() { message.data.get("agent_id") } else { Some(&message.data) };
        let given = given.filter(|id| message.data.is_object() || !id.is_null()).unwrap_or(&message.from);
        let id = ctx.get::<Project>().engine.key(given);
        let id = id.ok_or_else(|| Error::input(format!("{given} is no agent_id; give one, or none for the sender")))?;
        match Arc::make_mut(&mut self.directory).remove(&id) {
            Some(agent) => {
                ctx.remove(agent);
                if ctx.is_live(agent) {
                    ctx.send_now(agent, Removed);
                }
            }
            // Two predators may well ask for the same prey.
            None if ctx.view(ctx.me()).is_some_and(|before| before.ids.contains_key(&id)) => {}
            None if std::mem::replace(&mut self.has_warned_of_removal, true) => {}
            None => log!(ctx, WARN, "remove_agent found no agent with the agent_id {id:?}; this is said only once"),
        }
        Ok(())
    }

    /// An inbox holds what was addressed by id first.
    fn deliver(&mut self, tray: &[(Message, Cause)], engine: Engine, ctx: &Sim<Self>) {
        let Directory { ids, names, .. } = &*self.directory;
        let mut copies = Vec::with_capacity(tray.len());
        for (message, cause) in tray {
            copies.extend(message.to.iter().filter_map(|to| engine.key(to)).map(|to| (to, message, *cause)));
        }
        let mut is_for_id = Vec::with_capacity(copies.len());
        for (to, message, cause) in &copies {
            let agent = ids.get(to);
            is_for_id.push(agent.is_some());
            agent.into_iter().for_each(|agent| ctx.because(*cause).send(agent, Message::clone(message)));
        }
        for ((to, message, cause), is_for_id) in copies.into_iter().zip(is_for_id) {
            ctx.because(cause);
            match names.get(&to) {
                Some(bearers) => bearers.iter().for_each(|agent| ctx.send(agent, message.clone())),
                None if is_for_id || to == HASH => {}
                None => {
                    ctx.send(ActorId::OUTSIDE, message.clone());
                    if self.strangers.len() < MOST_WARNINGS && self.strangers.insert(to.clone()) {
                        let kind = &message.kind;
                        log!(ctx, WARN, "a message {kind:?} is for {to:?}, but no agent has that name or id");
                    }
                }
            }
        }
    }
}
