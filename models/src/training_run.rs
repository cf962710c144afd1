//! What makes a world a training run.

use lockstep_runtime::{Builder, Handle, State, Storable};

use crate::{
    learn::{Learner, Progress},
    model::Model,
};

type Reader = dyn Fn(&State<'_>) -> Option<(Model, Progress)> + Send + Sync;

/// Marks a world as one for the `train` command, by naming its learner and the length of an iteration.
pub struct TrainingRun {
    ticks: u64,
    read: Box<Reader>,
}

impl TrainingRun {
    /// Also has the world measured after each iteration, with the metrics `iteration`, `steps` and `loss` added.
    pub fn declare<O: Storable>(world: &mut Builder, learner: Handle<Learner<O>>, ticks_per_iteration: u64) {
        let ticks = ticks_per_iteration.max(1);
        let read = move |state: &State<'_>| Some((state.actor(learner)?.model().clone(), state.view(learner)?.clone()));
        world.provide(Self { ticks, read: Box::new(read) });
        world.metrics_every(ticks);
        world.metric("iteration", move |state| state.tick() / ticks);
        world.metric("steps", move |state| state.view(learner).map(|progress| progress.steps));
        world.metric("loss", move |state| state.view(learner).and_then(|progress| progress.loss));
    }

    /// How many ticks make an iteration.
    pub fn ticks_per_iteration(&self) -> u64 {
        self.ticks
    }

    /// The learner's latest model and its progress, unless the learner is gone.
    pub fn outcome(&self, state: &State<'_>) -> Option<(Model, Progress)> {
        (self.read)(state)
    }
}
