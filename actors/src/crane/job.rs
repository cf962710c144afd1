//! What a crane is asked to do, and how it goes about that.

use std::fmt;

use lockstep_runtime::{Storable, prelude::*};

use super::motion::Point;

/// An instruction to a crane. Jobs are done by priority, and then in order of arrival.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Job {
    /// What to carry.
    pub cargo: ActorId,
    /// Where to pick it, if not wherever it is when the job starts.
    pub from: Option<Point>,
    /// Where to place it.
    pub to: Point,
    /// Higher goes first.
    pub priority: i32,
    /// Who gets the [`JobReport`]. With nobody, a failure is logged as a warning.
    pub report_to: Option<Recipient<JobReport>>,
}

impl Job {
    /// Carry `cargo` from wherever it is.
    pub fn new(cargo: impl Into<ActorId>, to: Point) -> Self {
        Self { cargo: cargo.into(), from: None, to, priority: 0, report_to: None }
    }

    /// Picks at this point. Cargo that is not there counts as missing.
    pub fn from(self, point: Point) -> Self {
        Self { from: Some(point), ..self }
    }

    /// Sets the priority.
    pub fn priority(self, priority: i32) -> Self {
        Self { priority, ..self }
    }

    /// Asks for a report.
    pub fn report_to(self, recipient: impl Into<Recipient<JobReport>>) -> Self {
        Self { report_to: Some(recipient.into()), ..self }
    }
}

/// How a job ended. It is caused by the job, and arrives in the tick in which the cargo acts again.
#[message]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobReport {
    /// The job's cargo.
    pub cargo: ActorId,
    /// The job's destination.
    pub to: Point,
    /// Why it was not done, if it was not.
    pub failure: Option<Failure>,
}

/// Why a job was not done.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// The crane's [`Work`] does not take it.
    Refused,
    /// The hook cannot get to one of its ends.
    OutOfReach,
    /// The cargo does not exist, or is not where it should be.
    Missing,
    /// Another has the cargo.
    Taken,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Refused => "the crane does not take such jobs",
            Self::OutOfReach => "it is out of reach",
            Self::Missing => "the cargo is missing",
            Self::Taken => "the cargo is already taken",
        })
    }
}

/// Which jobs a crane takes, and how long it works at each end.
pub trait Work: Storable + Unpin {
    /// The filter on instructions.
    fn accepts(&self, _job: &Job, _world: &lockstep_runtime::Snapshot) -> bool {
        true
    }

    /// The ticks of picking, of which there is at least one, and those of placing.
    fn ticks(&mut self, job: &Job, rng: Random<'_>) -> [u64; 2];
}

/// Work that takes every job, and always as long.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Times {
    pick: u64,
    place: u64,
}

impl Times {
    /// So many ticks to pick, and so many to place.
    pub fn new(pick: u64, place: u64) -> Self {
        Self { pick, place }
    }
}

impl Work for Times {
    fn ticks(&mut self, _: &Job, _: Random<'_>) -> [u64; 2] {
        [self.pick, self.place]
    }
}
