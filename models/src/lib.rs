//! ONNX inference and learning for Lockstep simulations.

mod library;
#[doc(hidden)]
pub mod onnx;

pub use library::{Device, OnnxRuntime};
