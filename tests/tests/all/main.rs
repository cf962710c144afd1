//! Tests across packages and of the binary, one module per concern.

mod model_command;
mod onnx_runtime;
mod usage;
