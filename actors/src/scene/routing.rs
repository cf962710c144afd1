//! The actor called `hash` delivers messages, and creates and removes agents.

use std::sync::Arc;

use lockstep_runtime::{log, prelude::*};
use serde_json::Value;

use super::{
    agent::Agent,
    behaviours::Behaviours,
    fields::{field, key},
    post::{Directory, Message, Post, Posted, Renamed},
};

/// After so many names that nobody has, the rest are only counted.
const MOST_WARNINGS: usize = 20;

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
                ctx.get::<Behaviours>().check(&data)?;
                let (agent, position) = Agent::new(data, ctx.rng())?;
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
