//! Actors that send a message when something has come about: a time, enough messages, or enough neighbours.

mod count;
mod predicate;
mod schedule;
mod threshold;

pub use self::{
    count::{MessageTrigger, NeighbourTrigger},
    predicate::{Always, Predicate},
    schedule::{Row, Scheduler, SetTime, Timetable},
    threshold::{Sightings, Threshold},
};
