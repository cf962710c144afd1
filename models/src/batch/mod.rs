//! Where the rows are in a model's tensors. ONNX has no notion of a batch, and shapes alone do not tell.

mod candidates;
pub(crate) mod layout;
mod probe;
pub(crate) mod rows;
mod sample;
pub(crate) mod search;
