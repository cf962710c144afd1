//! What flows from one part to the next.

use lockstep_runtime::{Storable, message};

/// What an [`Item`] can carry.
pub trait Load: Storable + Clone + Unpin {}

impl<T: Storable + Clone + Unpin> Load for T {}

/// A customer, part or job on its way through a process.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Item<T = ()> {
    /// The tick in which it entered the process.
    pub born: u64,
    /// Higher goes first, where a line goes by priority.
    pub priority: i32,
    /// Anything else about it.
    pub load: T,
}

impl<T> Item<T> {
    /// One of priority 0.
    pub fn new(born: u64, load: T) -> Self {
        Self { born, priority: 0, load }
    }
}
