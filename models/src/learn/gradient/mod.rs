//! Reverse-mode differentiation of an ONNX graph, written as more nodes of that graph.
//!
//! The rules use only operators that mean the same in every opset from 16 on.

mod backward;
mod convolution;
mod elementwise;
mod path;
mod reduction;
mod selection;

pub(super) use self::{backward::Backward, path::GradientPath};
