//! ONNX inference and learning for Lockstep simulations.

mod environment;
mod inference;
mod library;
mod model;
#[doc(hidden)]
pub mod onnx;
mod session;
mod tensor;
mod typed;

pub use environment::Domain;
// The command line's side of the Python package.
#[doc(hidden)]
pub use environment::{Agents, Environment};
pub use inference::{Answer, Inference, NewModel, Policy};
pub use library::{Device, OnnxRuntime};
pub use model::{About, Dim, Model, Port};
pub use session::Session;
pub use tensor::{Element, ElementType, Tensor};
pub use typed::Choice;
