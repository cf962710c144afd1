//! Follows each agent of one policy through its episodes, and tells what came of each action.

use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    mem,
};

use lockstep_runtime::{ActorId, Result, Snapshot};

use crate::tensor::Tensor;

/// How later rewards lose their worth.
#[derive(Clone, Copy)]
pub(crate) struct Discount {
    pub factor: f64,
    /// The ticks in which the factor applies once. With none it applies to each action.
    pub ticks: Option<u64>,
}

/// What came of an action, until its agent asked again or its episode ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Consequence {
    /// Discounted to the moment of the action.
    pub reward: f64,
    /// For what follows.
    pub discount: f32,
}

pub(crate) struct Question {
    pub agent: ActorId,
    /// Of the agent's last action, unless this question begins an episode.
    pub previous: Option<Consequence>,
}

pub(crate) struct EpisodeEnd {
    pub agent: ActorId,
    pub last: Consequence,
    pub after: After,
    /// The sum of its rewards, unless it says little: the run ended during it, and the agent had finished others.
    pub total: Option<f64>,
}

/// What could still have been earned after an episode.
pub(crate) enum After {
    Nothing,
    /// The value of this observation, which has one row.
    Observed(Vec<Tensor>),
    /// The run ended, and the agent did not say how it stood.
    Unobserved,
}

/// All that happened to a policy's agents since the last report. The ends come before the questions.
pub(crate) struct Report {
    pub policy: usize,
    pub ends: Vec<EpisodeEnd>,
    pub questions: Vec<Question>,
    /// A tensor for each declared observation, with a row for each question.
    pub observations: Vec<Tensor>,
    /// Whether any reward of this run has followed an action of the actor that gave it.
    pub was_rewarded: bool,
}

struct Agent {
    acted_at: u64,
    /// The number of the report in which it asked.
    report: u64,
    reward: f64,
    total: f64,
    /// When its episode ended, and how.
    end: Option<(u64, After)>,
}

pub(super) struct Episodes {
    policy: usize,
    discount: Discount,
    agents: BTreeMap<ActorId, Agent>,
    ending: Vec<ActorId>,
    /// The agents that have finished an episode.
    veterans: BTreeSet<ActorId>,
    ends: Vec<EpisodeEnd>,
    reports: u64,
    questions_since_sweep: usize,
    was_rewarded: bool,
}

impl Discount {
    fn over(self, ticks: u64) -> Option<f64> {
        self.ticks.map(|period| self.factor.powf(ticks as f64 / period as f64))
    }

    fn consequence(self, agent: &Agent, tick: u64) -> Consequence {
        Consequence { reward: agent.reward, discount: self.over(tick - agent.acted_at).unwrap_or(self.factor) as f32 }
    }
}

impl Episodes {
    pub fn new(policy: usize, discount: Discount) -> Self {
        Self {
            policy,
            discount,
            agents: BTreeMap::new(),
            ending: Vec::new(),
            veterans: BTreeSet::new(),
            ends: Vec::new(),
            reports: 0,
            questions_since_sweep: 0,
            was_rewarded: false,
        }
    }

    /// A reward outside an episode follows no action, so there is nothing to learn from it.
    pub fn reward(&mut self, id: ActorId, tick: u64, reward: f64) -> Result<()> {
        if !(reward as f32).is_finite() {
            return Err(format!("it gave the reward {reward}; rewards must be finite as 32-bit floats").into());
        }
        let is_open = |agent: &&mut Agent| agent.end.as_ref().is_none_or(|&(ended, _)| ended == tick);
        if let Some(agent) = self.agents.get_mut(&id).filter(is_open) {
            agent.reward += reward * self.discount.over(tick - agent.acted_at).unwrap_or(1.0);
            agent.total += reward;
            self.was_rewarded = true;
        }
        Ok(())
    }

    /// The first end of an episode counts.
    pub fn end(&mut self, id: ActorId, tick: u64, after: After) {
        if let Some(agent) = self.agents.get_mut(&id).filter(|agent| agent.end.is_none()) {
            agent.end = Some((tick, after));
            self.ending.push(id);
        }
    }

    pub fn report(&mut self, tick: u64, world: &Snapshot, asking: &[ActorId], observations: Vec<Tensor>) -> Report {
        // Looking through all agents at each question would be quadratic where they ask one at a time.
        self.questions_since_sweep += asking.len();
        if 2 * self.questions_since_sweep >= self.agents.len() {
            self.end_the_removed(tick, world);
        }
        self.close_the_ended();
        self.reports += 1;
        let questions = asking.iter().map(|&agent| Question { agent, previous: self.ask(agent, tick) }).collect();
        let ends = mem::take(&mut self.ends);
        Report { policy: self.policy, ends, questions, observations, was_rewarded: self.was_rewarded }
    }

    fn ask(&mut self, id: ActorId, tick: u64) -> Option<Consequence> {
        let new = |total| Agent { acted_at: tick, report: self.reports, reward: 0.0, total, end: None };
        match self.agents.entry(id) {
            Entry::Vacant(entry) => {
                entry.insert(new(0.0));
                None
            }
            Entry::Occupied(mut entry) => {
                let old = entry.insert(new(entry.get().total));
                // Questions in one round are parts of one action.
                let together = Consequence { reward: 0.0, discount: 1.0 };
                Some(if old.report == self.reports { together } else { self.discount.consequence(&old, tick) })
            }
        }
    }

    /// Takes questions that will get no answer, since the run is at its limit, as the agents' last observations.
    pub fn cut(&mut self, tick: u64, asking: &[ActorId], observations: &[Tensor]) {
        self.close_the_ended();
        for (row, &id) in asking.iter().enumerate() {
            let last = observations.iter().map(|tensor| tensor.pick(&[row])).collect();
            self.leave_unfinished(id, tick, After::Observed(last));
        }
    }

    /// Ends all episodes: by the task's rules if the run is `complete`, and otherwise as at a time limit.
    pub fn finish(&mut self, tick: u64, world: &Snapshot, is_complete: bool) -> Report {
        self.end_the_removed(tick, world);
        self.close_the_ended();
        for id in self.agents.keys().copied().collect::<Vec<_>>() {
            self.leave_unfinished(id, tick, if is_complete { After::Nothing } else { After::Unobserved });
        }
        self.report(tick, world, &[], Vec::new())
    }

    fn leave_unfinished(&mut self, id: ActorId, tick: u64, after: After) {
        if let Some(agent) = self.agents.remove(&id) {
            let total = (!self.veterans.contains(&id)).then_some(agent.total);
            self.ends.push(EpisodeEnd { agent: id, last: self.discount.consequence(&agent, tick), after, total });
        }
    }

    fn end_the_removed(&mut self, tick: u64, world: &Snapshot) {
        self.questions_since_sweep = 0;
        let is_removed = |id: &ActorId| !world.is_live(*id) && world.holder(*id).is_none();
        let removed: Vec<ActorId> = self.agents.keys().copied().filter(is_removed).collect();
        removed.into_iter().for_each(|id| self.end(id, tick, After::Nothing));
    }

    fn close_the_ended(&mut self) {
        for id in self.ending.drain(..) {
            let mut agent = self.agents.remove(&id).expect("only an agent in an episode is ending");
            let (tick, after) = agent.end.take().expect("it was noted with its end");
            let last = self.discount.consequence(&agent, tick);
            self.ends.push(EpisodeEnd { agent: id, last, after, total: Some(agent.total) });
            self.veterans.insert(id);
        }
    }
}
