//! What every layer needs.

pub(crate) mod actor_thread;
pub(crate) mod digest;
pub(crate) mod erased;
pub(crate) mod error;
pub(crate) mod halt;
pub(crate) mod id;
pub(crate) mod limits;
pub(crate) mod messages;
pub(crate) mod names;
pub(crate) mod order;
pub(crate) mod parallel;
pub(crate) mod phase;
pub(crate) mod prefetch;
pub(crate) mod random;
pub(crate) mod rearrangement;
pub(crate) mod signals;
pub(crate) mod status;
