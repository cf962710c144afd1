//! The training actor of n-step DQN.

use std::collections::VecDeque;

use lockstep_runtime::{Result, Sim, Tick, actor};
use serde::{Deserialize, Serialize};

use super::{Environment, Exploration, LearnerAddress, Values, best, check_width, pilot::Episode};
use crate::{
    inference::Answer,
    learn::{Example, Lessons, Target},
};

/// An actor that plays episode after episode with ε-greedy actions, a step a tick, and sends a learner n-step returns.
///
/// A return goes on from the target network's value n steps later or at the time limit, but not after the
/// environment's own end.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
#[must_use]
pub struct Player<E: Environment> {
    environment: E,
    values: Values<E>,
    learner: LearnerAddress<E>,
    exploration: Exploration,
    steps: usize,
    discount: f64,
    most_steps: u64,
    /// In a list, since a state may itself be stored as nil.
    state: Option<[E::State; 1]>,
    /// The states, actions and rewards whose returns are not complete.
    recent: VecDeque<(E::State, usize, f64)>,
    episode: Episode,
    last: Option<Episode>,
}

impl<E: Environment> Player<E> {
    /// One with 3-step returns, a discount of 0.99, and episodes of up to 1,000 steps.
    pub fn new(
        environment: E,
        values: Values<E>,
        learner: impl Into<LearnerAddress<E>>,
        exploration: impl Into<Exploration>,
    ) -> Self {
        Self {
            environment,
            values,
            learner: learner.into(),
            exploration: exploration.into(),
            steps: 3,
            discount: 0.99,
            most_steps: 1000,
            state: None,
            recent: VecDeque::new(),
            episode: Episode::default(),
            last: None,
        }
    }

    /// Sets n, and the discount for each step.
    pub fn returns(self, steps: usize, discount: f64) -> Self {
        Self { steps: steps.max(1), discount, ..self }
    }

    /// Sets the time limit.
    pub fn most_steps(self, most_steps: u64) -> Self {
        Self { most_steps, ..self }
    }

    /// The last episode that is over.
    pub fn last_episode(&self) -> Option<Episode> {
        self.last
    }
}

#[actor]
impl<E: Environment> Player<E> {
    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let [state] = self.state.get_or_insert_with(|| [self.environment.reset(ctx.rng())]);
        self.values.ask(ctx, self.environment.sense(state));
    }

    fn act(&mut self, Answer { value: values }: Answer<Vec<f32>>, ctx: &mut Sim<Self>) -> Result<()> {
        let Some([state]) = &mut self.state else { return Ok(()) };
        check_width(&values, self.environment.actions())?;
        let explores = ctx.rng().chance(self.exploration.at(ctx.tick()));
        let before = state.clone();
        let action = if explores { ctx.rng().below(values.len()) } else { best(&values) };
        let step = self.environment.step(state, action);
        self.recent.push_back((before, action, step.reward));

        let is_over = self.episode.add(step, self.most_steps);
        let mut examples = Vec::new();
        while self.recent.len() >= if is_over { 1 } else { self.steps } {
            let reward = self.recent.iter().rfold(0.0, |later, (.., reward)| reward + self.discount * later) as f32;
            let discount = self.discount.powi(self.recent.len() as i32) as f32;
            let then = (!step.is_last).then(|| (discount, self.environment.sense(state)));
            let (first, action, _) = self.recent.pop_front().expect("there is one");
            examples.push(Example::new(self.environment.sense(&first), Target::Action { action, reward, then }));
        }
        if !examples.is_empty() {
            ctx.send(self.learner, Lessons(examples));
        }
        if is_over {
            self.last = Some(std::mem::take(&mut self.episode));
            self.state = None;
        }
        Ok(())
    }
}
