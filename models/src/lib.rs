//! ONNX inference and learning for Lockstep simulations.
