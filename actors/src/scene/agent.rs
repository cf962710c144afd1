//! The state of a scene's agents. What they do in a step is in `step`, above the behaviours that change this state.

use std::{borrow::Cow, sync::Arc};

use lockstep_runtime::{Snapshot, prelude::*};
use serde::Serialize;
use serde_json::Value;
use smallvec::SmallVec;

use super::{
    crane_state::SceneCrane,
    fields::{Fields, Position, new_id, point, position},
    layout::BuiltIn,
    post::Message,
    search_state::SceneSearch,
    store::Store,
};

#[state]
pub(super) struct Agent {
    /// With its outbox in `messages`.
    pub fields: Store,
    pub inbox: Vec<(Message, Cause)>,
    pub schedule: Cursor,
    pub crane: Option<Box<SceneCrane>>,
    pub search: Option<Box<SceneSearch>>,
    /// The scene's first agents have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub birth: Option<Birth>,
    /// The field `messages` is there only for as long as it has this step's mail.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_temporary_outbox: bool,
    /// Its behaviours as the step began, by their numbers in the library.
    #[serde(skip)]
    pub chain: SmallVec<[u32; 4]>,
    #[serde(skip)]
    pub progress: Progress,
}

#[state]
#[derive(Clone, Copy)]
pub(super) struct Birth {
    /// The step that created the agent.
    pub tick: u64,
    /// Counts the created agents from 1.
    pub number: u64,
}

/// How far an agent is through its step. Nothing in it outlasts the tick.
#[derive(Default)]
pub(super) struct Progress {
    /// How many of its behaviours have run.
    pub done: usize,
    pub first_position: Option<[f64; 3]>,
    pub was_corrected: bool,
    /// Until when all behaviours so far have nothing to do.
    pub idle_until: Option<u64>,
    /// Of the messages in the outbox, by their place, where a behaviour has named one.
    pub causes: Vec<(usize, Cause)>,
    /// How many answers of models it waits for.
    pub questions: usize,
    /// Its place in the batch for Python.
    pub ticket: usize,
    pub has_paused: bool,
    /// The outbox that it was created with is yet to be sent.
    pub is_newborn: bool,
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
    pub fn new(mut fields: Fields, birth: Option<Birth>, rng: Random<'_>) -> Result<(Self, Option<[f64; 3]>)> {
        if fields.get("agent_id").is_none_or(Value::is_null) {
            fields.insert("agent_id".into(), new_id(rng).into());
        }
        let position = position(&fields)?;
        let mut agent = Self {
            fields: fields.into(),
            inbox: Vec::new(),
            schedule: Cursor::default(),
            crane: None,
            search: None,
            birth,
            has_temporary_outbox: false,
            chain: SmallVec::new(),
            progress: Progress::default(),
        };
        agent.pad_vectors();
        Ok((agent, position))
    }

    /// Gives the position and the direction three numbers each.
    pub fn pad_vectors(&mut self) {
        for field in [BuiltIn::Position, BuiltIn::Direction] {
            let short =
                self.fields.built_in(field).filter(|vector| vector.as_array().is_some_and(|given| given.len() < 3));
            if let Some(padded) = short.and_then(point) {
                self.fields.set_numbers(field.name(), &padded);
            }
        }
    }

    /// With its id, this sorts agents in order of creation.
    pub fn birth_number(&self) -> u64 {
        self.birth.map_or(0, |birth| birth.number)
    }

    /// Takes in the position at which a crane has put it.
    pub fn catch_up(&mut self, ctx: &Sim<Self>) {
        if let Some(&point) = ctx.shared::<Moved>().0.get(&ctx.id()) {
            self.fields.set("position", Position(point).into());
            ctx.update::<Moved>((ctx.id(), None));
        }
    }
}

/// An agent's fields, with the position at which a crane has put it, if it has not yet taken that in.
pub(super) fn as_placed<'a>(fields: &'a Arc<Fields>, agent: ActorId, world: &Snapshot) -> Cow<'a, Arc<Fields>> {
    let mut fields = Cow::Borrowed(fields);
    if let Some(&point) = world.shared::<Moved>().0.get(&agent) {
        Arc::make_mut(fields.to_mut()).insert("position".into(), Position(point).into());
    }
    fields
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
