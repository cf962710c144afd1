//! Aleph-Star's training actor.

use lockstep_runtime::{Result, Sim, Tick, actor, state};
use serde::{Deserialize, Serialize};

use super::{
    Environment, Exploration, LearnerAddress, Values,
    tree::{Growth, Search, Tree},
};
use crate::{
    inference::Answer,
    learn::{Example, Lessons, Target},
};

/// What the examples from a tree say about the actions that it did not try.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Untried {
    /// That they are worth what the network said, and that all actions are worth 0 where an episode has ended.
    Keep,
    /// Nothing. Then old predictions do not hold the network back.
    Ignore,
    /// What they earn if they end the episode, and otherwise nothing. Finding that out takes a step but no network, and
    /// shows the network every terminal state that it came near.
    Probe,
}

/// An actor that grows a [`Tree`] by a node in each tick. If it [trains](Self::training) a learner, it sends each full tree's
/// values there and starts the next; otherwise it sleeps after the first.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
#[must_use]
pub struct Explorer<E: Environment> {
    environment: E,
    values: Values<E>,
    search: Search,
    exploration: Exploration,
    #[serde(rename = "teacher")]
    learner: Option<(LearnerAddress<E>, Untried)>,
    tree: Option<Tree<E::State>>,
    last: Option<Growth>,
}

impl<E: Environment> Explorer<E> {
    /// One that trains nothing.
    pub fn new(environment: E, values: Values<E>, search: Search, exploration: impl Into<Exploration>) -> Self {
        Self { environment, values, search, exploration: exploration.into(), learner: None, tree: None, last: None }
    }

    /// Makes it send each full tree's values to `learner`.
    pub fn training(self, learner: impl Into<LearnerAddress<E>>, untried: Untried) -> Self {
        Self { learner: Some((learner.into(), untried)), ..self }
    }

    /// The former name of [`training`](Self::training).
    #[deprecated(note = "use `training`")]
    pub fn teaching(self, learner: impl Into<LearnerAddress<E>>, untried: Untried) -> Self {
        self.training(learner, untried)
    }

    /// How far its last full tree got.
    pub fn last_growth(&self) -> Option<Growth> {
        self.last
    }

    /// Its environment, and the tree in it.
    pub fn tree(&self) -> Option<(&E, &Tree<E::State>)> {
        self.tree.as_ref().map(|tree| (&self.environment, tree))
    }
}

#[actor]
impl<E: Environment> Explorer<E> {
    fn grow(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if let Some(tree) = &mut self.tree {
            if let Some(state) = tree.grow(&self.environment, self.exploration.at(ctx.tick()), ctx.rng()) {
                return self.values.ask(ctx, self.environment.sense(state));
            }
            self.last = Some(tree.back_up());
            let Some((learner, untried)) = self.learner else { return ctx.sleep() };
            ctx.send(learner, examples(&self.environment, tree, untried));
        }
        let root = self.environment.reset(ctx.rng());
        self.values.ask(ctx, self.environment.sense(&root));
        self.tree = Some(Tree::new(root, self.environment.actions(), self.search));
    }

    fn note(&mut self, answer: Answer<Vec<f32>>, _: &mut Sim<Self>) -> Result<()> {
        self.tree.as_mut().map_or(Ok(()), |tree| tree.value(&answer.value))
    }
}

fn examples<E: Environment>(environment: &E, tree: &Tree<E::State>, untried: Untried) -> Lessons<E::Sensors> {
    let examples = tree.training_rows().filter_map(|(state, is_last, values, tried)| {
        let target = match untried {
            Untried::Keep => Target::All(values.to_vec()),
            _ if is_last => return None,
            Untried::Ignore | Untried::Probe => {
                let probe = |action| Some(environment.step(&mut state.clone(), action)).filter(|step| step.is_last);
                let known = |action: usize| match tried[action] {
                    true => Some(values[action]),
                    false => (untried == Untried::Probe).then(|| probe(action))?.map(|step| step.reward as f32),
                };
                Target::Some((0..values.len()).filter_map(|action| Some((action, known(action)?))).collect())
            }
        };
        Some(Example::new(environment.sense(state), target))
    });
    Lessons(examples.collect())
}
