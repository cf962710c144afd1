//! What an inference actor has besides its state.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use lockstep_runtime::{ActorId, Error};

use crate::{environment::ExternalTrainer, library::Device, model::Model, session::Session, spaces::domain::Spaces};

/// What a world's `build` gives an inference actor. It is provided and not state, as `build` makes it again.
#[derive(Default)]
pub(super) struct Setup {
    pub name: Option<String>,
    pub model: Option<Model>,
    pub device: Device,
    pub spaces: Spaces,
    pub trainer: Option<Arc<ExternalTrainer>>,
    /// Opened early, so that a bad model fails before the run begins.
    pub session: Mutex<Option<Session>>,
}

#[derive(Default)]
pub(super) struct Setups(pub BTreeMap<ActorId, Setup>);

pub(super) fn no_model() -> Error {
    Error::input("this world has no model to ask; give one with --model FILE.onnx")
}
