//! ONNX inference and learning for Lockstep simulations.

#[doc(hidden)]
pub mod onnx;
