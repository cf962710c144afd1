//! From examples to training steps: all that training changes.

use lockstep_runtime::{Error, Result, Storable};
use serde::{Deserialize, Serialize};

use super::{
    dataset::Dataset,
    example::{Example, Target},
    replay::ReplayBuffer,
    trainer::Trainer,
};
use crate::{library::Device, model::Model, session::Session, tensor::Tensor, typed::Inputs};

#[derive(Serialize, Deserialize)]
#[serde(rename = "Pupil")]
pub(super) struct TrainingState {
    trainer: Trainer,
    memory: ReplayBuffer,
    /// After how many steps the target network is renewed.
    target_every: u64,
    /// None until an example needs it.
    target: Option<Model>,
    #[serde(skip)]
    target_session: Option<Session>,
}

impl TrainingState {
    pub fn new(trainer: Trainer, memory: ReplayBuffer) -> Self {
        Self { trainer, memory, target_every: 500, target: None, target_session: None }
    }

    pub fn trainer(&self) -> &Trainer {
        &self.trainer
    }

    pub fn set_target_every(&mut self, steps: u64) {
        self.target_every = steps;
    }

    pub fn add_examples<O: Storable>(&mut self, examples: &[Example<O>]) -> Result<()> {
        examples.iter().try_for_each(|example| self.memory.push(example))
    }

    /// The rows of each step on a dataset.
    pub fn batches<'a>(&self, dataset: &'a Dataset, seed: u64) -> impl Iterator<Item = Vec<usize>> + use<'a> {
        dataset.batches(self.memory.replay, seed)
    }

    /// Takes a step on some rows of a dataset, and returns its loss.
    pub fn train_on(&mut self, dataset: &Dataset, rows: &[usize], device: Device) -> Result<f32> {
        self.trainer.use_device(device);
        dataset.train(&mut self.trainer, rows)
    }

    /// Takes a step on a batch from memory, and returns its loss.
    pub fn train_step<O: Storable>(&mut self, seed: u64, device: Device) -> Result<f32> {
        self.trainer.use_device(device);
        let picks = self.memory.draw(seed);
        let mut observations = Vec::new();
        let mut wanted = Vec::new();
        for &(at, _) in &picks {
            let (observation, target) = self.memory.get::<Example<O>>(at)?.into_parts();
            observations.push(observation);
            wanted.push(target);
        }
        let inputs = self.tensors(&observations)?;
        let columns = self.trainer.prepare(&inputs.iter().collect::<Vec<_>>())?[1];
        let mut next_values = self.best_values(&wanted, device)?.into_iter();

        let mut targets = vec![0.0; picks.len() * columns];
        let mut importance = vec![0.0; picks.len() * columns];
        let rows = targets.chunks_mut(columns).zip(importance.chunks_mut(columns));
        for ((target, (_, weight)), (targets, importance)) in wanted.iter().zip(&picks).zip(rows) {
            let misfit = || Error::input(format!("an example's target does not fit the model's {columns} outputs"));
            let mut set = |(at, value): (usize, f32)| {
                *targets.get_mut(at).ok_or_else(misfit)? = value;
                importance[at] = *weight;
                Ok(())
            };
            match target {
                Target::All(values) if values.len() == columns => values.iter().copied().enumerate().try_for_each(set),
                Target::Class(class) if *class < columns => {
                    (0..columns).try_for_each(|at| set((at, f32::from(at == *class))))
                }
                Target::Some(values) => values.iter().copied().try_for_each(set),
                Target::Action { action, reward, then } => {
                    let next_value = then.as_ref().and_then(|(discount, _)| Some(discount * next_values.next()?));
                    set((*action, reward + next_value.unwrap_or(0.0)))
                }
                _ => Err(misfit()),
            }?;
        }
        let losses = self.trainer.step(&inputs, &targets, Some(&importance))?;
        picks.iter().zip(losses.rows).for_each(|(&(at, _), loss)| self.memory.update_priority(at, loss));
        if self.trainer.steps().is_multiple_of(self.target_every) && self.target.is_some() {
            self.target = Some(self.trainer.model()?);
            self.target_session = None;
        }
        Ok(losses.mean)
    }

    fn tensors(&self, observations: &[impl Serialize]) -> Result<Vec<Tensor>> {
        let model = self.trainer.original();
        let mut inputs = Inputs::new(model.inputs());
        if inputs.fill(observations).map_err(|(_, why)| model.error(why))? < observations.len() {
            return Err(model.error("the examples differ in shape; pad them to one"));
        }
        Ok(inputs.finish())
    }

    /// The target network's best value for each observation that a target goes on from.
    fn best_values<O: Storable>(&mut self, targets: &[Target<O>], device: Device) -> Result<Vec<f32>> {
        let next_observations = targets.iter().filter_map(|target| match target {
            Target::Action { then: Some((_, observation)), .. } => Some(observation),
            _ => None,
        });
        let next_observations: Vec<&O> = next_observations.collect();
        if next_observations.is_empty() {
            return Ok(Vec::new());
        }
        let inputs = self.tensors(&next_observations)?;
        let session = match (&mut self.target_session, &mut self.target) {
            (Some(session), _) => session,
            (closed, Some(model)) => closed.insert(Session::new(model, device)?),
            (closed, missing) => closed.insert(Session::new(missing.insert(self.trainer.model()?), device)?),
        };
        let values = session.run_rows_unchecked(&inputs.iter().collect::<Vec<_>>())?.swap_remove(self.trainer.output());
        let rows = values.values::<f32>()?.chunks(values.row_len().max(1));
        Ok(rows.map(|row| row.iter().copied().fold(f32::NEG_INFINITY, f32::max)).collect())
    }
}
