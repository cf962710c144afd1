//! The state of a scene's agents. What they do in a step is in `step`, above the behaviours that change this state.

use std::sync::Arc;

use lockstep_runtime::prelude::*;
use serde::Serialize;
use serde_json::Value;

use super::{
    crane_state::SceneCrane,
    fields::{Fields, Position, position},
    post::Message,
    search_state::SceneSearch,
};

#[state]
pub(super) struct Agent {
    /// Shared with its view until a behaviour writes.
    pub fields: Arc<Fields>,
    pub inbox: Vec<(Message, Cause)>,
    pub schedule: Cursor,
    pub crane: Option<Box<SceneCrane>>,
    pub search: Option<Box<SceneSearch>>,
}

/// How far an agent is through its schedule.
#[state]
#[derive(Default)]
pub(super) struct Cursor {
    pub done: usize,
    /// The timer's first value and for how many steps it has had that, until it moves.
    pub stall: Option<(f64, u64)>,
}

impl Agent {
    /// Returns it with its position.
    pub fn new(mut fields: Fields, rng: Random<'_>) -> Result<(Self, Option<[f64; 3]>)> {
        if fields.get("agent_id").is_none_or(Value::is_null) {
            let [high, low] = [rng.bits(), rng.bits()];
            let parts = (high >> 32, high >> 16 & 0xffff, high & 0xfff, low >> 48 & 0xfff, low & 0xffff_ffff_ffff);
            fields.insert(
                "agent_id".into(),
                format!("{:08x}-{:04x}-4{:03x}-8{:03x}-{:012x}", parts.0, parts.1, parts.2, parts.3, parts.4).into(),
            );
        }
        let position = position(&fields)?;
        let (inbox, schedule, crane, search) = Default::default();
        Ok((Self { fields: Arc::new(fields), inbox, schedule, crane, search }, position))
    }
}

/// The agents that are in the world, in order of creation. One that a crane carries is that crane's field `cargo`.
pub fn agents(state: &State<'_>) -> Vec<Fields> {
    state.views::<Agent>().map(|(agent, fields)| Arc::unwrap_or_clone(as_placed(fields, agent, state))).collect()
}

/// An agent's fields, with the position at which a crane has put it, if it has not yet taken that in.
pub(super) fn as_placed(fields: &Arc<Fields>, agent: Handle<Agent>, world: &lockstep_runtime::Snapshot) -> Arc<Fields> {
    let mut fields = fields.clone();
    if let Some(&point) = world.shared::<Moved>().0.get(&agent.id()) {
        Arc::make_mut(&mut fields).insert("position".into(), Position(point).into());
    }
    fields
}

impl Agent {
    /// Takes in the position at which a crane has put it.
    pub fn catch_up(&mut self, ctx: &Sim<Self>) {
        if ctx.shared::<Moved>().0.contains_key(&ctx.id()) {
            self.fields = as_placed(&self.fields, ctx.me(), ctx);
            ctx.update::<Moved>((ctx.id(), None));
        }
    }
}

/// Where cranes have put agents. Cargo cannot write its own field before others look at it.
#[state]
#[derive(Default)]
pub(super) struct Moved(std::collections::BTreeMap<ActorId, [f64; 3]>);

impl Shared for Moved {
    type Update = (ActorId, Option<[f64; 3]>);

    fn update(&mut self, (agent, point): Self::Update) {
        match point {
            Some(point) => self.0.insert(agent, point),
            None => self.0.remove(&agent),
        };
    }

    fn on_deaths(&mut self, removed: &[ActorId]) {
        removed.iter().for_each(|agent| _ = self.0.remove(agent));
    }
}

/// A message that reached an agent.
#[derive(Clone, Debug, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Delivery {
    /// When it could be read.
    pub tick: u64,
    /// The recipient's name, or else its id.
    pub to: Value,
    /// The message's type.
    #[serde(rename = "type")]
    pub kind: String,
    /// Its data.
    pub data: Value,
}

pub(super) struct Logging;

#[state]
pub(super) struct Log(Vec<Delivery>);

impl Shared for Log {
    type Update = Delivery;

    fn update(&mut self, delivery: Delivery) {
        self.0.push(delivery);
    }
}

/// Makes the scene keep every delivery in memory, for [`deliveries`].
pub fn log_deliveries(world: &mut Builder) {
    world.provide(Logging);
    world.share(Log(Vec::new()));
}

/// What has reached the agents so far, if that is [logged](log_deliveries).
pub fn deliveries(state: &State<'_>) -> Vec<Delivery> {
    state.try_get::<Logging>().map(|_| state.shared::<Log>().0.clone()).unwrap_or_default()
}
