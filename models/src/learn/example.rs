//! What a model learns from.

use serde::{Deserialize, Serialize};

/// An observation, as an [`Inference`](crate::Inference) actor would take it, and what to learn from it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Example<O> {
    observation: O,
    target: Target<O>,
}

impl<O> Example<O> {
    /// The model should answer `observation` with `target`.
    pub fn new(observation: O, target: Target<O>) -> Self {
        Self { observation, target }
    }

    /// What the model should answer.
    pub fn target(&self) -> &Target<O> {
        &self.target
    }

    pub(super) fn into_parts(self) -> (O, Target<O>) {
        (self.observation, self.target)
    }
}

/// What a model should give for an observation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Target<O> {
    /// A value for each output.
    All(Vec<f32>),
    /// Values for some outputs, by index. The others do not count.
    Some(Vec<(usize, f32)>),
    /// 1 for this output, and 0 for the others.
    Class(usize),
    /// A reward for one action, plus what can still be earned by the target network's best value.
    Action {
        /// The output that it is for.
        action: usize,
        /// What followed it, discounted.
        reward: f32,
        /// Unless the episode ended: the discount by then, and the observation then.
        then: Option<(f32, O)>,
    },
}
