//! What there is to train in a model: which output, and which of its initializers.

mod plan;
mod roles;
mod scores;
mod untie;

pub use self::plan::Trainable;
