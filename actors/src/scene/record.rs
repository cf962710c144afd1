//! The agents as HASH records them after a step.
//!
//! The runtime adds and removes actors when a tick ends. HASH does so when the next begins, so its record of a step
//! lacks the agents that the step created, and has those that it removed.

use std::{borrow::Cow, sync::Arc};

use lockstep_runtime::prelude::*;
use serde_json::Value;

use super::{
    agent::{Agent, as_placed},
    fields::Fields,
    project::Project,
};

/// The fields that are set on each agent of the last step, in order of creation. Nothing is copied.
pub(super) fn present<'a>(state: &State<'a>) -> Vec<Cow<'a, Arc<Fields>>> {
    let post = state.try_get::<Project>().and_then(|project| state.actor(project.post));
    let departures = post.and_then(|post| post.departures.as_ref()).filter(|gone| gone.tick == state.tick());
    let mut removed: Vec<_> = departures.iter().flat_map(|gone| &gone.agents).collect();
    removed.sort_by_key(|(id, last)| (last.birth, *id));
    let mut removed = removed.into_iter().peekable();

    let mut all = Vec::with_capacity(state.count::<Agent>());
    for (handle, agent) in state.actors::<Agent>() {
        let rank = (agent.birth_number(), handle.id());
        while let Some((_, last)) = removed.next_if(|(id, last)| (last.birth, *id) < rank) {
            all.push(Cow::Borrowed(&last.fields));
        }
        if state.is_live(handle) && agent.birth.is_none_or(|birth| birth.tick < state.tick()) {
            all.push(as_placed(agent.fields.shared(), handle.id(), state));
        }
    }
    all.extend(removed.map(|(_, last)| Cow::Borrowed(&last.fields)));
    all
}

/// The agents of the last step, in order of creation, with what they sent in it as their `messages`.
///
/// An agent appears in the step after the one that created it, and still in the one that removes it. One that a crane
/// carries is that crane's field `cargo`. A nullable field of a keys file is null where it is unset.
pub fn agents(state: &State<'_>) -> Vec<Fields> {
    let show = |fields: Cow<'_, Arc<Fields>>| {
        let mut fields = Fields::clone(&fields);
        state.get::<Project>().keys.show_unset(&mut fields);
        fields
    };
    present(state).into_iter().map(show).collect()
}

/// As [`agents`], with the built-in fields that HASH writes even if they were never set.
pub fn whole_agents(state: &State<'_>) -> Vec<Fields> {
    let mut all = agents(state);
    for fields in &mut all {
        fields.entry("behaviors").or_insert(Value::Array(Vec::new()));
        fields.entry("position_was_corrected").or_insert(false.into());
        let outbox = fields.entry("messages").or_insert(Value::Null);
        if outbox.is_null() {
            *outbox = Value::Array(Vec::new());
        }
    }
    all
}
