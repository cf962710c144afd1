//! Actors that send a message when something has come about: a time, enough messages, or enough neighbours.

mod count;
mod schedule;
mod threshold;

use lockstep_runtime::{Storable, state};

pub use self::{
    count::{MessageTrigger, NeighbourTrigger},
    schedule::{Row, Scheduler, SetTime, Timetable},
    threshold::{Sightings, Threshold},
};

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
