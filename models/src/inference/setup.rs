//! What an inference actor has besides its state.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use lockstep_runtime::{ActorId, Error};

use crate::{
    environment::{ExternalTrainer, recorder::Recorder},
    library::Device,
    model::Model,
    session::Session,
    spaces::domain::Spaces,
};

/// What a world's `build` gives an inference actor. It is provided and not state, as `build` makes it again.
#[derive(Default)]
pub(super) struct Setup {
    pub name: Option<String>,
    pub model: Option<Model>,
    pub device: Device,
    pub spaces: Spaces,
    pub trainer: Option<Arc<ExternalTrainer>>,
    /// Lockstep's own trainer, and this policy's number there.
    pub recorder: Option<(Arc<Recorder>, usize)>,
    /// Whether it acts at random while it has no model.
    pub may_be_random: bool,
    /// Opened early, so that a bad model fails before the run begins.
    pub session: Mutex<Option<Session>>,
}

#[derive(Default)]
pub(super) struct Setups(pub BTreeMap<ActorId, Setup>);

/// As a setting, the models that take the place of a world's own, by policy. A training replaces them as it goes.
#[derive(Clone, Default)]
pub struct LatestModels(Arc<Mutex<BTreeMap<String, Model>>>);

impl LatestModels {
    /// Stands for each policy that has no model under its own name.
    pub const ANY: &str = "*";

    /// For the runs that are built from now on.
    pub fn replace(&self, models: impl IntoIterator<Item = (String, Model)>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(models);
    }

    pub(super) fn get(&self, policy: &str) -> Option<Model> {
        let models = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        models.get(policy).or(models.get(Self::ANY)).cloned()
    }
}

pub(super) fn no_model() -> Error {
    Error::input("this world has no model to ask; give one with --model FILE.onnx, which `train` can make")
}
