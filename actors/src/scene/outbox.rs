//! The field `messages`. It is sent when the chain is through, and stays on show until the next step.
//!
//! A scene without scripts keeps the digest that it had before outboxes were shown, wherever no mail is on its way. So
//! there an agent does not keep an outbox that it was not given, and a `stop` that ends the run at once is not shown.

use lockstep_runtime::prelude::*;
use serde::Deserialize;
use serde_json::Value;

use super::{
    agent::Agent,
    engine::Engine,
    layout::BuiltIn,
    post::{Draft, Message, Posted},
    project::Project,
};

#[inline]
pub(super) fn has_mail(agent: &Agent) -> bool {
    agent.fields.built_in(BuiltIn::Messages).and_then(Value::as_array).is_some_and(|outbox| !outbox.is_empty())
}

pub(super) fn clear(agent: &mut Agent) {
    if std::mem::take(&mut agent.has_temporary_outbox) {
        agent.fields.remove("messages");
    } else if has_mail(agent) {
        agent.fields.set("messages", Value::Array(Vec::new()));
    }
}

pub(super) fn send(agent: &mut Agent, project: &Project, ctx: &Sim<Agent>) -> Result<()> {
    if agent.fields.list(BuiltIn::Messages)?.is_empty() {
        return Ok(());
    }
    let from = agent.fields.find("agent_id").cloned().unwrap_or_default();
    let usual_cause = if let [(_, only)] = agent.inbox[..] { only } else { Cause::NONE };
    let mut causes = agent.progress.causes.iter().peekable();
    let outbox = agent.fields.get_mut("messages").and_then(Value::as_array_mut).expect("it is a list");
    for (place, listed) in outbox.iter_mut().enumerate() {
        let wrong = |cause: Error| cause.context(format!("messages[{place}]"));
        let draft = read(listed).map_err(wrong)?;
        let to = draft.recipients().map_err(wrong)?;
        listed["to"] = to.clone().into();
        if draft.data.is_null() {
            listed["data"] = Value::Null;
        }
        let cause = causes.next_if(|(of, _)| *of == place).map_or(usual_cause, |&(_, cause)| cause);
        let message = Message { from: from.clone(), to, kind: draft.kind, data: draft.data };
        ctx.because(cause).send_now(project.post, Posted(message));
    }
    ctx.because(Cause::NONE);
    if project.scripts.is_empty() && project.engine == Engine::Web {
        outbox.retain(|sent| !(sent["type"] == "stop" && project.engine.is_hash(&sent["to"][0])));
        if outbox.is_empty() {
            clear(agent);
        }
    }
    Ok(())
}

fn read(listed: &Value) -> Result<Draft> {
    if !listed.is_object() {
        return Err(Error::input(format!("{listed} is no message; give `to`, `type` and perhaps `data`")));
    }
    Draft::deserialize(listed).map_err(Error::input)
}
