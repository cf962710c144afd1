//! Training ONNX models, with ONNX Runtime as the only numeric engine.
//!
//! A [`Trainer`] derives a training step (forward pass, gradients, optimiser) from a model's graph as another ONNX
//! graph. A [`Learner`] is an actor that has one run beside the simulation, on examples that other actors send it.

mod convolution;
mod example;
mod gradient;
mod graph;
mod learner;
mod network;
mod replay;
mod rounds;
mod settings;
mod state;
mod step;
mod trainer;
mod worker;

pub use self::{
    example::{Example, Target},
    learner::{Learner, Lessons, Progress},
    network::{Activation, Network},
    settings::{Loss, Optimiser, Replay, Training},
    trainer::{Losses, Trainer},
};
