//! Training ONNX models, with ONNX Runtime as the only numeric engine.
//!
//! A [`Trainer`] derives a training step (forward pass, gradients, optimiser) from a model's graph as another ONNX
//! graph. A [`Learner`] is an actor that has one run beside the simulation, on examples that other actors send it.

mod dataset;
mod example;
mod gradient;
pub(crate) mod graph;
mod inspect;
mod learner;
mod network;
mod predictor;
mod replay;
mod rewrite;
mod rounds;
mod settings;
mod state;
mod step;
mod surrogate;
mod trainable;
mod trainer;
mod worker;

pub(crate) use self::{dataset::Dataset, learner::OneAtATime, predictor::Predictor, surrogate::Surrogate};
pub use self::{
    example::{Example, Target},
    learner::{Learner, Lessons, Progress},
    network::{Activation, Network},
    settings::{Loss, Optimiser, Replay, Training},
    trainable::Trainable,
    trainer::{Losses, Trainer},
};
