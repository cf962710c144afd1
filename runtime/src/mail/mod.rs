//! Messages on their way.

pub(crate) mod envelope;
pub(crate) mod lanes;
pub(crate) mod packed;
pub(crate) mod payloads;
pub(crate) mod timers;
