//! The rounds of training that a learner has begun and not yet collected.

use std::collections::VecDeque;

use lockstep_runtime::{Result, Storable};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser::Error};

use super::{
    state::TrainingState,
    worker::{Outcome, Pending, Train, Work, WorkerHandle},
};
use crate::library::Device;

pub(super) struct Rounds {
    /// Here until the first round, so that a learner that is only read or moved starts no thread.
    state: Option<TrainingState>,
    worker: Option<WorkerHandle>,
    pending: VecDeque<Pending>,
}

impl Rounds {
    pub fn new(state: TrainingState, outcomes: Vec<Outcome>) -> Self {
        let pending = outcomes.into_iter().map(|outcome| Pending::new(outcome.into())).collect();
        Self { state: Some(state), worker: None, pending }
    }

    /// The state, before the first round.
    pub fn state_mut(&mut self) -> Option<&mut TrainingState> {
        self.state.as_mut()
    }

    pub fn begin<O: Storable>(&mut self, work: Work<O>, seed: u64, device: Device) -> Result<()> {
        if let Some(state) = self.state.take() {
            self.worker = Some(WorkerHandle::start(state)?);
        }
        let worker = self.worker.as_ref().ok_or(NO_WORKER)?;
        let outcome = Pending::default();
        let previous = self.pending.back().cloned();
        worker.train(Train { work, seed, device, previous, outcome: outcome.clone() });
        self.pending.push_back(outcome);
        Ok(())
    }

    /// Waits until all rounds that have begun are done.
    pub fn wait(&self) {
        self.pending.back().map(|round| round.wait());
    }

    pub fn take_oldest(&mut self) -> Option<Pending> {
        self.pending.pop_front()
    }
}

const NO_WORKER: &str = "the learner's thread could not be started; resume from the last checkpoint";

/// What is stored is the state after all rounds that have begun, so it does not depend on how far they have come.
impl Serialize for Rounds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let outcomes: Vec<&Outcome> = self.pending.iter().map(|round| round.wait()).collect();
        let write = |state: &TrainingState| (state, outcomes).serialize(serializer);
        match (&self.state, &self.worker) {
            (Some(state), _) => write(state),
            (None, Some(worker)) => worker.with_state(write).map_err(S::Error::custom)?,
            (None, None) => Err(S::Error::custom(NO_WORKER)),
        }
    }
}

impl<'de> Deserialize<'de> for Rounds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|(state, outcomes)| Self::new(state, outcomes))
    }
}
