//! Examples that are trained on for some epochs and then dropped, as on-policy methods need.

use lockstep_runtime::{Result, message};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};

use super::{settings::Replay, trainer::Trainer};
use crate::tensor::Tensor;

/// Rows for a [`Learner`](super::Learner), which takes its `Replay`'s batch size and its passes as the epochs.
#[message]
pub(crate) struct Dataset {
    pub inputs: Vec<Tensor>,
    pub targets: Tensor,
    pub importance: Option<Tensor>,
}

impl Dataset {
    /// The rows of each step: every epoch has them all in a new order, and fills its last batch from its first.
    pub(super) fn batches(&self, replay: Replay, seed: u64) -> impl Iterator<Item = Vec<usize>> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let rows = self.targets.shape()[0];
        let steps = rows.div_ceil(replay.batch);
        let mut order: Vec<usize> = (0..rows).collect();
        (0..steps * replay.passes.ceil() as usize).map(move |step| {
            if step % steps == 0 {
                order.shuffle(&mut rng);
            }
            order.iter().cycle().skip(step % steps * replay.batch).take(replay.batch).copied().collect()
        })
    }

    /// Takes a step on some rows, and returns its loss.
    pub(super) fn train(&self, trainer: &mut Trainer, rows: &[usize]) -> Result<f32> {
        let inputs: Vec<Tensor> = self.inputs.iter().map(|input| input.pick(rows)).collect();
        let importance = self.importance.as_ref().map(|importance| importance.pick(rows));
        let importance = importance.as_ref().map(Tensor::values).transpose()?;
        Ok(trainer.step(&inputs, self.targets.pick(rows).values()?, importance)?.mean)
    }
}
