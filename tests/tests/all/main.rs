//! Tests across packages and of the binary, one module per concern.

mod cartpole;
mod checkpoints;
mod cluster;
mod faults;
mod inference;
mod inspector;
mod learning;
mod library;
mod metrics;
mod mistakes;
mod model_command;
mod new;
mod one_answer;
mod onnx_runtime;
mod pinned;
mod python;
mod recovery;
mod rig;
mod run;
mod stored;
mod sweep;
mod trace;
mod training;
mod usage;
mod verify;
mod worlds;
