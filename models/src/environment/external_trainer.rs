//! The trainer at the other end of a pipe, as the inference actor sees it.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

use lockstep_runtime::{ActorId, Error, Result, Snapshot, params::Values};
use serde::{Serialize, de::DeserializeOwned};

use super::{
    frames::{End, Pipe, Request, Transition, unpack},
    rows::{check, misfit_action, stack, unstack},
};
use crate::{
    model::Port,
    spaces::{
        clip::clip,
        domain::{Spaces, ports},
    },
    tensor::Tensor,
};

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

pub(crate) struct ExternalTrainer {
    pub agents: Agents,
    policy: Option<String>,
    connection: Mutex<Connection>,
}

struct Connection {
    pipe: Pipe,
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
    /// The agents that are in an episode, in the order of their ids.
    in_episode: Vec<ActorId>,
    /// What each of them has earned in this turn.
    rewards: Vec<f64>,
    /// The place after the agent that was last rewarded, since they tend to come in order.
    next_rewarded: usize,
    ends: BTreeMap<ActorId, End>,
    /// The request for which the run was abandoned.
    interruption: Option<Request>,
}

impl ExternalTrainer {
    pub(super) fn new(agents: Agents, policy: Option<String>, pipe: Pipe) -> Self {
        Self { agents, policy, connection: Mutex::new(Connection { pipe, run: Run::default() }) }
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
        let is_claimed =
            run.spaces.is_none() && spaces.are_declared() && (self.policy.is_none() || self.policy.as_deref() == name);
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
            return Err(format!("it gave the reward {reward}; rewards must be finite").into());
        }
        let run = &mut self.connection().run;
        let guess = Some(run.next_rewarded).filter(|&at| run.in_episode.get(at) == Some(&agent));
        if let Some(at) = guess.or_else(|| run.in_episode.binary_search(&agent).ok()) {
            run.rewards[at] += reward;
            run.next_rewarded = at + 1;
        }
        Ok(())
    }

    pub fn end(&self, agent: ActorId, last: impl Serialize, terminated: bool) -> Result<()> {
        let run = &mut self.connection().run;
        if run.in_episode.binary_search(&agent).is_ok() {
            let observation = Some(stack(&run.inputs, &[last])?);
            run.ends.entry(agent).or_insert(End { terminated, observation });
        }
        Ok(())
    }

    /// Shows the trainer what happened, and waits for its actions. It may leave an agent idle. A reset leaves the run
    /// by way of an error.
    pub fn exchange<O: Serialize, A: DeserializeOwned>(
        &self,
        tick: u64,
        world: &Snapshot,
        asking: impl Iterator<Item = ActorId>,
        observations: &[O],
    ) -> Result<Vec<Option<A>>> {
        let mut connection = self.connection();
        connection.run.end_the_removed(world);
        if observations.is_empty() && connection.run.ends.is_empty() {
            return Ok(Vec::new());
        }
        let run = &mut connection.run;
        let transition = Transition {
            tick,
            asking: asking.collect(),
            observations: stack(&run.inputs, observations)?,
            over: run.last_tick.filter(|&last| tick > last).map(|_| End { terminated: false, observation: None }),
            ..run.take_outcomes()
        };
        if !transition.asking.is_sorted_by(|a, b| a < b)
            && BTreeSet::from_iter(&transition.asking).len() < transition.asking.len()
        {
            return Err("an actor asked twice in one round, and an agent takes one action at a time".into());
        }
        run.begin_turn(&transition);
        connection.pipe.send(&transition)?;
        let (actions, idle) = match connection.pipe.receive()? {
            Request::Step(actions) => (actions, Vec::new()),
            Request::Act { actions, idle } => (unpack(&connection.run.outputs, &actions, observations.len())?, idle),
            other => {
                connection.run.interruption = Some(other);
                return Err("the trainer left this run".into());
            }
        };
        let mut answers: Vec<_> = connection.run.unstack(actions, observations.len())?.into_iter().map(Some).collect();
        for row in idle {
            *answers.get_mut(row).ok_or("the trainer left an agent idle that did not ask")? = None;
        }
        Ok(answers)
    }
}

/// For the loop that serves the trainer.
impl ExternalTrainer {
    pub(super) fn begin(&self, last_tick: Option<u64>) {
        self.connection().run = Run { last_tick, ..Run::default() };
    }

    pub(super) fn handshake(&self, world: &str) -> Result<()> {
        let mut connection = self.connection();
        let spaces = connection.run.spaces.take().ok_or_else(|| {
            let named = self.policy.as_ref().map(|name| format!(" named {name:?}")).unwrap_or_default();
            Error::input(format!(
                "the world {world} has no policy{named} that declares its spaces; call `observes` and `acts` on its \
                 `Inference`"
            ))
        })?;
        connection.pipe.greet(spaces)
    }

    pub(super) fn receive(&self) -> Result<Request> {
        self.connection().pipe.receive()
    }

    pub(super) fn interruption(&self) -> Option<Request> {
        self.connection().run.interruption.take()
    }

    pub(super) fn finish(&self, tick: u64, world: &Snapshot, terminated: bool, results: Values) -> Result<()> {
        let mut connection = self.connection();
        connection.run.end_the_removed(world);
        let over = Some(End { terminated, observation: None });
        let transition = Transition { tick, over, results: Some(results), ..connection.run.take_outcomes() };
        connection.pipe.send(&transition)
    }
}

impl Run {
    fn unstack<A: DeserializeOwned>(&self, mut actions: Vec<Tensor>, count: usize) -> Result<Vec<A>> {
        check(&self.outputs, &actions, count).map_err(misfit_action)?;
        let spaces = self.spaces.as_ref().expect("only a policy that was claimed asks");
        clip(&spaces.actions, &self.outputs, &mut actions[..self.outputs.len()], 0, "the trainer");
        unstack(spaces, &self.outputs, actions)
    }

    fn take_outcomes(&mut self) -> Transition {
        let rewarded = self.in_episode.clone();
        let rewards = mem::replace(&mut self.rewards, vec![0.0; rewarded.len()]);
        Transition { rewarded, rewards, ends: mem::take(&mut self.ends), ..Transition::default() }
    }

    /// Those whose episodes ended leave, and those who ask are in one.
    fn begin_turn(&mut self, transition: &Transition) {
        if self.in_episode != transition.asking {
            self.in_episode.retain(|agent| !transition.ends.contains_key(agent));
            self.in_episode.extend(&transition.asking);
            self.in_episode.sort();
            self.in_episode.dedup();
            self.rewards.resize(self.in_episode.len(), 0.0);
        }
    }

    fn end_the_removed(&mut self, world: &Snapshot) {
        for &agent in self.in_episode.iter().filter(|&&agent| !world.is_live(agent) && world.holder(agent).is_none()) {
            self.ends.entry(agent).or_insert(End { terminated: true, observation: None });
        }
    }
}
