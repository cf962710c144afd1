//! ONNX inference and learning for Lockstep simulations.

mod library;
mod model;
#[doc(hidden)]
pub mod onnx;
mod session;
mod tensor;
mod typed;

pub use library::{Device, OnnxRuntime};
pub use model::{About, Dim, Model, Port};
pub use session::Session;
pub use tensor::{Element, ElementType, Tensor};
pub use typed::Choice;
