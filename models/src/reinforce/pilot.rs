//! Acting by a trained network.

use lockstep_runtime::{Result, Sim, Tick, actor, state};
use serde::{Deserialize, Serialize};

use super::{
    Environment, Step, Values,
    tree::{Search, Tree},
};
use crate::inference::Answer;

/// How an episode went, or has gone so far.
#[state]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Episode {
    /// The sum of its rewards, undiscounted.
    pub reward: f64,
    /// How many actions were taken.
    pub steps: u64,
    /// Whether the environment ended it.
    pub has_ended: bool,
}

impl Episode {
    /// Adds a step, and tells whether the episode is over.
    pub(super) fn add(&mut self, step: Step, most_steps: u64) -> bool {
        *self = Self { reward: self.reward + step.reward, steps: self.steps + 1, has_ended: step.is_last };
        step.is_last || self.steps >= most_steps
    }
}

/// An actor that takes the best action in each tick, for one episode unless it is [repeating](Self::repeating).
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
#[must_use]
pub struct Pilot<E: Environment> {
    environment: E,
    values: Values<E>,
    most_steps: u64,
    search: Search,
    #[serde(rename = "is_tireless")]
    is_repeating: bool,
    /// In a list, since a state may itself be stored as nil.
    state: Option<[E::State; 1]>,
    tree: Option<Tree<E::State>>,
    episode: Episode,
    last: Option<Episode>,
}

impl<E: Environment> Pilot<E> {
    /// One that goes by the network alone, for so many steps at most.
    pub fn new(environment: E, values: Values<E>, most_steps: u64) -> Self {
        Self {
            environment,
            values,
            most_steps,
            search: Search::new(0, 1.0),
            is_repeating: false,
            state: None,
            tree: None,
            episode: Episode::default(),
            last: None,
        }
    }

    /// Makes it grow a tree for each step, within the tick. Each node takes two rounds of `send_now`.
    pub fn planning(self, search: Search) -> Self {
        Self { search, ..self }
    }

    /// Makes it begin a new episode whenever one is over.
    pub fn repeating(self) -> Self {
        Self { is_repeating: true, ..self }
    }

    /// The former name of [`repeating`](Self::repeating).
    #[deprecated(note = "use `repeating`")]
    pub fn tireless(self) -> Self {
        self.repeating()
    }

    /// Its environment, and where it is in that, once it has started.
    pub fn situation(&self) -> Option<(&E, &E::State)> {
        self.state.as_ref().map(|[state]| (&self.environment, state))
    }

    /// The tree behind its last step.
    pub fn tree(&self) -> Option<&Tree<E::State>> {
        self.tree.as_ref()
    }

    /// The episode that it is in, or ended with.
    pub fn episode(&self) -> Episode {
        self.episode
    }

    /// The last episode that is over.
    pub fn last_episode(&self) -> Option<Episode> {
        self.last
    }
}

#[actor]
impl<E: Environment> Pilot<E> {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.state = Some([self.environment.reset(ctx.rng())]);
        self.episode = Episode::default();
    }

    fn look_ahead(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if let Some([state]) = &self.state {
            self.tree = Some(Tree::new(state.clone(), self.environment.actions(), self.search));
            self.values.ask(ctx, self.environment.sense(state));
        }
    }

    fn weigh(&mut self, answer: Answer<Vec<f32>>, ctx: &mut Sim<Self>) -> Result<()> {
        let (Some(tree), Some([state])) = (&mut self.tree, &mut self.state) else { return Ok(()) };
        tree.value(&answer.value)?;
        if let Some(further) = tree.grow(&self.environment, 0.0, ctx.rng()) {
            self.values.ask(ctx, self.environment.sense(further));
            return Ok(());
        }
        let step = self.environment.step(state, tree.plan());
        self.values.reward(ctx, step.reward);
        if self.episode.add(step, self.most_steps) {
            let last = self.environment.sense(state);
            if step.is_last {
                self.values.terminate(ctx, last)
            } else {
                self.values.truncate(ctx, last)
            }
            self.last = Some(self.episode);
            if self.is_repeating || self.values.wants_more_episodes() { self.started(ctx) } else { ctx.sleep() }
        }
        Ok(())
    }
}
