//! What a vehicle is asked to do, and how that ends.

use std::{collections::VecDeque, fmt};

use lockstep_runtime::{Snapshot, log, prelude::*};

use super::layout::{Layout, Place};

/// An instruction to a vehicle, or to its controller for whichever is free. Tasks are done by priority, and then in
/// order of arrival.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Task {
    /// What to carry, if anything.
    pub cargo: Option<ActorId>,
    /// Where to go first, if not to wherever the cargo is.
    pub from: Option<Place>,
    /// Where it ends.
    pub to: Place,
    /// Higher goes first.
    pub priority: i32,
    /// Who gets the [`TaskReport`]. With nobody, a failure is logged as a warning.
    pub report_to: Option<Recipient<TaskReport>>,
}

impl Task {
    /// Drive to a place.
    pub fn go(to: impl Into<Place>) -> Self {
        Self { cargo: None, from: None, to: to.into(), priority: 0, report_to: None }
    }

    /// Fetch an actor from where it is in the world's space or grid, and take it to a place.
    pub fn carry(cargo: impl Into<ActorId>, to: impl Into<Place>) -> Self {
        Self { cargo: Some(cargo.into()), ..Self::go(to) }
    }

    /// Loads at this place, as cargo with no position needs. With no cargo, the vehicle spends the times to load and
    /// unload all the same, for goods that are not actors.
    pub fn from(self, place: impl Into<Place>) -> Self {
        Self { from: Some(place.into()), ..self }
    }

    /// Sets the priority.
    pub fn priority(self, priority: i32) -> Self {
        Self { priority, ..self }
    }

    /// Asks for a report.
    pub fn report_to(self, recipient: impl Into<Recipient<TaskReport>>) -> Self {
        Self { report_to: Some(recipient.into()), ..self }
    }

    /// The node to load at, if any, and the last one.
    pub(super) fn stops(&self, layout: &Layout, world: &Snapshot) -> Result<(Option<u32>, u32), Failure> {
        let to = layout.node(self.to).ok_or(Failure::Unreachable)?;
        let from = match (self.from, self.cargo) {
            (None, None) => return Ok((None, to)),
            (Some(place), _) => layout.node(place),
            (None, Some(cargo)) => {
                layout.node_for(world.position_of(cargo).ok_or_else(|| Failure::lacking(cargo, world))?)
            }
        };
        let from = from.filter(|&from| layout.roads().connects(from, to)).ok_or(Failure::Unreachable)?;
        Ok((Some(from), to))
    }
}

/// How a task ended. It is caused by the task, and its sender is the vehicle if there was one. It arrives in the tick
/// in which the task ends; after a failure or with cargo in the next, when the cargo acts again.
#[message]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TaskReport {
    /// The vehicle, unless the controller found none that could do it.
    pub vehicle: Option<ActorId>,
    /// The task's cargo.
    pub cargo: Option<ActorId>,
    /// The task's destination.
    pub to: Place,
    /// Why it was not done, if it was not.
    pub failure: Option<Failure>,
}

/// Why a task was not done.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// One of its places is not in the layout, or no way leads there even with nothing closed.
    Unreachable,
    /// The cargo does not exist, has no position, or is not where it should be.
    Missing,
    /// Another has the cargo.
    Taken,
    /// The whole fleet is stuck. Any cargo is put down where the vehicle stands.
    Jammed,
}

impl Failure {
    pub(super) fn lacking(cargo: ActorId, world: &Snapshot) -> Self {
        if world.holder(cargo).is_some() { Self::Taken } else { Self::Missing }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unreachable => "no way leads there",
            Self::Missing => "the cargo is missing, or has no position and the task no `from`",
            Self::Taken => "the cargo is already taken",
            Self::Jammed => "the vehicles cannot get past each other",
        })
    }
}

/// A task, with the message that brought it.
#[state]
pub(super) struct Order {
    pub task: Task,
    pub cause: Cause,
    /// Whether it was reported that no vehicle can get to it.
    pub is_cut_off: bool,
}

impl Order {
    pub fn new(task: Task, cause: Cause) -> Self {
        Self { task, cause, is_cut_off: false }
    }

    pub fn enqueue(self, queue: &mut VecDeque<Self>) {
        queue.insert(queue.partition_point(|order| order.task.priority >= self.task.priority), self);
    }

    pub fn close<A: Simulated>(self, vehicle: Option<ActorId>, failure: Option<Failure>, ctx: &Sim<A>) {
        let Task { cargo, to, report_to, .. } = self.task;
        let report = TaskReport { vehicle, cargo, to, failure };
        match (report_to, failure) {
            (Some(recipient), _) if cargo.is_some() => ctx.because(self.cause).send(recipient, report),
            (Some(recipient), None) => ctx.because(self.cause).send_now(recipient, report),
            // Asking again at once would never let the tick end.
            (Some(recipient), Some(_)) => ctx.because(self.cause).send(recipient, report),
            (None, Some(failure)) => log!(ctx, WARN, "the task that ends at {to} failed: {failure}"),
            (None, None) => {}
        }
    }
}
