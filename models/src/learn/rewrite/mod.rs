//! Changes to the graph inside a training step. The model that comes out of training has none of them.

mod batch;
mod lower;
mod opset;
mod recurrent;
mod replace;

pub(super) use self::{
    batch::free_batch_axis,
    lower::{is_composite, lower},
    opset::{OLDEST_OPSET, upgrade},
};
