//! Tests across packages and of the binary, one module per concern.

mod checkpoints;
mod faults;
mod metrics;
mod mistakes;
mod cartpole;
mod inference;
mod model_command;
mod new;
mod one_answer;
mod onnx_runtime;
mod rig;
mod run;
mod sweep;
mod usage;
mod verify;
