//! Why a run is over.

/// Why a run is over.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It came to its last tick.
    TickLimit,
    /// Nothing was left to do.
    Idle,
    /// An actor ended it, for this reason.
    Ended(String),
    /// Its owner ended it early.
    Interrupted,
}
