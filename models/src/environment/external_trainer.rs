//! The trainer at the other end of a pipe, as the inference actor sees it.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, BufRead, Write},
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

use lockstep_runtime::{ActorId, Error, Result, Snapshot, params::Values};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    model::{Dim, Port},
    spaces::{
        clip::clip,
        domain::{Spaces, ports},
    },
    tensor::Tensor,
    typed::{Inputs, Outputs},
};

/// Raised when the frames change in a way that an older Python package would misread.
const PROTOCOL: u32 = 1;

/// Which actors the trainer acts for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Agents {
    /// The first to ask. The world's model answers the others.
    One,
    /// All, each for one episode.
    Parallel,
    /// All, each for one episode after another.
    Vector,
}

/// What the trainer sends.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Request {
    /// Builds the world anew from a seed.
    Reset(u64),
    /// A tensor for each declared action, with a row for each agent that asked.
    Step(Vec<Tensor>),
    #[serde(skip)]
    Close,
}

/// What the trainer gets for each request: all that happened until agents had to act again.
#[derive(Default, Serialize)]
struct Transition {
    tick: u64,
    asking: Vec<ActorId>,
    /// A tensor for each declared observation, with a row for each agent that asks.
    observations: Vec<Tensor>,
    rewards: BTreeMap<ActorId, f64>,
    ends: BTreeMap<ActorId, End>,
    /// The run is over, and with it every episode.
    over: Option<End>,
    results: Option<Values>,
}

#[derive(Serialize)]
struct End {
    terminated: bool,
    observation: Option<Vec<Tensor>>,
}

pub(crate) struct ExternalTrainer {
    pub agents: Agents,
    policy: Option<String>,
    connection: Mutex<Connection>,
}

struct Connection {
    reader: Box<dyn BufRead + Send>,
    writer: Box<dyn Write + Send>,
    run: Run,
}

/// What is known of the current run.
#[derive(Default)]
struct Run {
    spaces: Option<Spaces>,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    last_tick: Option<u64>,
    first_agent: Option<ActorId>,
    /// The agents that are in an episode.
    in_episode: BTreeSet<ActorId>,
    transition: Transition,
    /// The request for which the run was abandoned.
    interruption: Option<Request>,
}

impl ExternalTrainer {
    pub(super) fn new(
        agents: Agents,
        policy: Option<String>,
        reader: Box<dyn BufRead + Send>,
        writer: Box<dyn Write + Send>,
    ) -> Self {
        Self { agents, policy, connection: Mutex::new(Connection { reader, writer, run: Run::default() }) }
    }

    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// For the inference actor.
impl ExternalTrainer {
    /// Whether it stands in for this policy: the first that declares its spaces and has the name that was asked for.
    pub fn claim(&self, name: Option<&str>, spaces: &Spaces) -> bool {
        let run = &mut self.connection().run;
        let is_declared = !spaces.observations.is_empty() && !spaces.actions.is_empty();
        let is_claimed =
            run.spaces.is_none() && is_declared && (self.policy.is_none() || self.policy.as_deref() == name);
        if is_claimed {
            run.inputs = ports(&spaces.observations);
            run.outputs = ports(&spaces.actions);
            run.spaces = Some(spaces.clone());
        }
        is_claimed
    }

    pub fn controls(&self, agent: ActorId) -> bool {
        self.agents != Agents::One || *self.connection().run.first_agent.get_or_insert(agent) == agent
    }

    pub fn reward(&self, agent: ActorId, reward: f64) -> Result<()> {
        if !reward.is_finite() {
            return Err(format!("actor {agent} gave the reward {reward}; rewards must be finite").into());
        }
        let run = &mut self.connection().run;
        if run.in_episode.contains(&agent) {
            *run.transition.rewards.entry(agent).or_default() += reward;
        }
        Ok(())
    }

    pub fn end(&self, agent: ActorId, last: impl Serialize, terminated: bool) -> Result<()> {
        let run = &mut self.connection().run;
        if run.in_episode.contains(&agent) {
            let observation = Some(stack(&run.inputs, &[last])?);
            run.transition.ends.entry(agent).or_insert(End { terminated, observation });
        }
        Ok(())
    }

    /// Shows the trainer what happened, and waits for its actions. A reset leaves the run by way of an error.
    pub fn exchange<O: Serialize, A: DeserializeOwned>(
        &self,
        tick: u64,
        world: &Snapshot,
        asking: impl Iterator<Item = ActorId>,
        observations: &[O],
    ) -> Result<Vec<A>> {
        let mut connection = self.connection();
        connection.run.end_the_removed(world);
        if observations.is_empty() && connection.run.transition.ends.is_empty() {
            return Ok(Vec::new());
        }
        let run = &mut connection.run;
        let transition = Transition {
            tick,
            asking: asking.collect(),
            observations: stack(&run.inputs, observations)?,
            over: run.last_tick.filter(|&last| tick > last).map(|_| End { terminated: false, observation: None }),
            ..mem::take(&mut run.transition)
        };
        if !transition.asking.is_sorted_by(|a, b| a < b)
            && BTreeSet::from_iter(&transition.asking).len() < transition.asking.len()
        {
            return Err("an actor asked twice in one round, and an agent takes one action at a time".into());
        }
        run.in_episode.retain(|agent| !transition.ends.contains_key(agent));
        run.in_episode.extend(&transition.asking);
        connection.send(&transition)?;
        match connection.receive()? {
            Request::Step(actions) => connection.run.unstack(actions, observations.len()),
            other => {
                connection.run.interruption = Some(other);
                Err("the trainer left this run".into())
            }
        }
    }
}

/// For the loop that serves the trainer.
impl ExternalTrainer {
    pub(super) fn begin(&self, last_tick: Option<u64>) {
        self.connection().run = Run { last_tick, ..Run::default() };
    }

    pub(super) fn handshake(&self, world: &str) -> Result<()> {
        #[derive(Serialize)]
        struct Handshake {
            protocol: u32,
            spaces: Spaces,
        }
        let mut connection = self.connection();
        let spaces = connection.run.spaces.take().ok_or_else(|| {
            let named = self.policy.as_ref().map(|name| format!(" named {name:?}")).unwrap_or_default();
            Error::input(format!(
                "the world {world} has no policy{named} that declares its spaces; call `observes` and `acts` on its \
                 `Inference`"
            ))
        })?;
        connection.send(&Handshake { protocol: PROTOCOL, spaces })
    }

    pub(super) fn receive(&self) -> Result<Request> {
        self.connection().receive()
    }

    pub(super) fn interruption(&self) -> Option<Request> {
        self.connection().run.interruption.take()
    }

    pub(super) fn finish(&self, tick: u64, world: &Snapshot, terminated: bool, results: Values) -> Result<()> {
        let mut connection = self.connection();
        connection.run.end_the_removed(world);
        let over = Some(End { terminated, observation: None });
        let transition = Transition { tick, over, results: Some(results), ..mem::take(&mut connection.run.transition) };
        connection.send(&transition)
    }
}

impl Run {
    fn unstack<A: DeserializeOwned>(&self, mut actions: Vec<Tensor>, count: usize) -> Result<Vec<A>> {
        let misfit = |why: String| Error::from(format!("an action does not fit what `acts` declared: {why}"));
        check(&self.outputs, &actions, count).map_err(misfit)?;
        if let Some(spaces) = &self.spaces {
            clip(&spaces.actions, &self.outputs, &mut actions[..self.outputs.len()], 0, "the trainer");
        }
        let outputs = Outputs::new(&self.outputs, &actions, 0);
        (0..count).map(|row| outputs.read(row).map_err(|why| misfit(why.to_string()))).collect()
    }

    fn end_the_removed(&mut self, world: &Snapshot) {
        for &agent in self.in_episode.iter().filter(|&&agent| !world.is_live(agent) && world.holder(agent).is_none()) {
            self.transition.ends.entry(agent).or_insert(End { terminated: true, observation: None });
        }
    }
}

/// A frame is its length in four little-endian bytes, then MessagePack.
impl Connection {
    fn send(&mut self, frame: &impl Serialize) -> Result<()> {
        let mut bytes = vec![0; 4];
        rmp_serde::encode::write_named(&mut bytes, frame).map_err(broken)?;
        let length = u32::try_from(bytes.len() - 4).map_err(broken)?;
        bytes[..4].copy_from_slice(&length.to_le_bytes());
        self.writer.write_all(&bytes).and_then(|()| self.writer.flush()).map_err(broken)
    }

    fn receive(&mut self) -> Result<Request> {
        if self.reader.fill_buf().map_err(broken)?.is_empty() {
            return Ok(Request::Close);
        }
        let mut length = [0; 4];
        let mut bytes = Vec::new();
        self.reader.read_exact(&mut length).map_err(broken)?;
        io::copy(&mut io::Read::take(&mut self.reader, u32::from_le_bytes(length).into()), &mut bytes)
            .map_err(broken)?;
        rmp_serde::from_slice(&bytes).map_err(broken)
    }
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot talk to the trainer: {cause}; start this command from the Python package"))
}

fn stack(ports: &[Port], observations: &[impl Serialize]) -> Result<Vec<Tensor>> {
    if observations.is_empty() {
        return Ok(Vec::new());
    }
    let misfit = |why: String| Error::from(format!("an observation does not fit what `observes` declared: {why}"));
    let mut inputs = Inputs::new(ports);
    if inputs.fill(observations).map_err(|(_, why)| misfit(why.to_string()))? < observations.len() {
        return Err(misfit("they differ in shape".to_owned()));
    }
    let tensors = inputs.finish();
    check(ports, &tensors, observations.len()).map_err(misfit)?;
    Ok(tensors)
}

fn check(ports: &[Port], tensors: &[Tensor], rows: usize) -> Result<(), String> {
    ports.iter().enumerate().try_for_each(|(index, port)| {
        let shape = tensors.get(index).map_or(&[][..], Tensor::shape);
        let fits = shape.first() == Some(&rows) && port.shape().is_some_and(|dims| Dim::fit(dims, shape));
        if fits { Ok(()) } else { Err(format!("`{}` is {port}, not {shape:?}", port.name())) }
    })
}
