//! Processes: what their code can do, and the actor that runs it.

pub(super) mod arrivals;
pub(super) mod context;
pub(super) mod entity;
pub(super) mod handle;
pub(super) mod locals;
pub(super) mod progress;
mod transport;
pub(super) mod wait;
