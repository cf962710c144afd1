//! All of a world's agents, as JSON.

use serde_json::{Value, json};

use crate::{base::error::Result, codec::shown::from_msgpack, params::Values, state::State};

/// What a world lists in place of its actors.
pub(crate) struct OwnList(pub fn(&State<'_>) -> Vec<Values>);

/// The `id`, `type` and `state` of each live or suspended actor, by id, unless the world
/// [has a list of its own](crate::Builder::list_agents). The state is as a trace shows it.
pub fn agents(state: &State<'_>) -> Result<Vec<Value>> {
    if let Some(OwnList(list)) = state.try_get() {
        return Ok(list(state).into_iter().map(Value::Object).collect());
    }
    let rosters = (0..).zip(state.types().kinds()).map(|(kind, _)| state.population().roster(kind));
    let mut ids: Vec<_> = rosters.flat_map(|roster| roster.present_slots().map(|slot| roster.id(slot))).collect();
    ids.sort_unstable();
    let mut agents = Vec::with_capacity(ids.len());
    for id in ids {
        let Some(bytes) = state.encoded(id)? else { continue };
        let mut agent = json!({"id": id, "type": state.type_of(id)});
        agent["state"] = from_msgpack(&bytes);
        agents.push(agent);
    }
    Ok(agents)
}
