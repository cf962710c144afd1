//! The views for operations: who was doing what, and why a model chose as it did.

pub(super) mod journey;
pub(super) mod scores;
mod span;
pub(super) mod timeline;
