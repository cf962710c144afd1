//! What a world declares of its observations and actions.

pub(crate) mod actions;
pub(crate) mod clip;
pub(crate) mod domain;
