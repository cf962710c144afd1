//! What the clock is asked for, and why it stops.

use serde::{Deserialize, Serialize};

/// How far to advance.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Goal {
    pub tick: u64,
    /// Whether to return after the first tick in which something happens.
    pub step: bool,
    /// Whether time passes even if nothing is left to do.
    pub wait: bool,
}

/// Why the engine stopped advancing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pause {
    Reached,
    Stepped,
    Idle,
    Ended,
    Interrupted,
    /// The coordinator of a cluster wants a checkpoint.
    Yielded,
}
