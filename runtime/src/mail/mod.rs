//! Messages on their way.

pub(crate) mod batch;
pub(crate) mod envelope;
mod heap;
mod lanes;
pub(crate) mod mailbox;
mod packed;
pub(crate) mod payloads;
pub(crate) mod timers;
