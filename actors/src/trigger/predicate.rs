//! Which messages or neighbours a trigger counts.

use lockstep_runtime::{Storable, state};

/// A test that an actor can keep. It is a type and no closure, so that it can be saved and sent to a worker.
pub trait Predicate<T>: Storable + Unpin {
    /// Whether `value` passes.
    fn holds(&self, value: &T) -> bool;
}

/// The test that everything passes.
#[state]
#[derive(Clone, Copy, Debug, Default)]
pub struct Always;

impl<T> Predicate<T> for Always {
    fn holds(&self, _: &T) -> bool {
        true
    }
}
