//! Deep Q-learning: from experience to the examples in a learner's replay.

use lockstep_runtime::state;
use serde::{Deserialize, Serialize};

use super::{design::Design, experience::Experience, hyper::Hyper};
use crate::{
    learn::{Example, Lessons, Target},
    tensor::Tensor,
};

/// The steps that are collected before training starts. The normalisation is fixed from then on, since the replay
/// holds normalised observations.
pub(super) const WARM_UP: u64 = 2000;
/// The size of a typical reward, as the network sees it.
const TYPICAL_REWARD: f64 = 0.1;

/// One row of a network's inputs. A list would be taken for an axis where there is only one input.
#[derive(Serialize, Deserialize)]
pub(super) enum Row {
    One(Tensor),
    Several(Vec<Tensor>),
}

/// What rewards are multiplied by, so that their units do not matter. It is fixed once any reward is not 0.
#[state]
#[derive(Default)]
pub(super) struct RewardScale(Option<f32>);

pub(super) fn epsilon(steps: u64, hyper: &Hyper) -> f64 {
    (1.0 - steps as f64 / hyper.exploration as f64).max(hyper.least_epsilon)
}

impl RewardScale {
    pub fn lessons(&mut self, experience: &Experience, design: &Design, hyper: &Hyper) -> Lessons<Row> {
        let rows = experience.complete_rows();
        if self.0.is_none() {
            let square = |&row: &usize| f64::from(experience.over_steps(row, 1).reward).powi(2);
            let size = (rows.iter().map(square).sum::<f64>() / rows.len() as f64).sqrt();
            self.0 = (size > 0.0).then(|| (TYPICAL_REWARD / size) as f32);
        }
        let inputs = design.for_policy(experience.inputs());
        let example = |&row: &usize| {
            let outcome = experience.over_steps(row, hyper.return_steps);
            let target = Target::Action {
                action: design.head().combination_of(experience.sample(row)),
                reward: outcome.reward * self.0.unwrap_or(1.0),
                then: outcome.next.map(|next| (outcome.discount, Row::of(inputs, next))),
            };
            Example::new(Row::of(inputs, row), target)
        };
        Lessons(rows.iter().map(example).collect())
    }
}

impl Row {
    fn of(inputs: &[Tensor], row: usize) -> Self {
        let one = |input: &Tensor| Tensor { shape: input.shape[1..].to_vec(), ..input.pick(&[row]) };
        if let [only] = inputs { Self::One(one(only)) } else { Self::Several(inputs.iter().map(one).collect()) }
    }
}
