//! Lifelong multi-agent path finding. It knows nothing of actors: vehicles and nodes are numbers, and its ticks are the
//! fleet's steps.

mod agent;
mod guidance;
mod lanes;
mod passing;
mod pibt;
mod roads;
mod router;
mod traffic;

pub use self::{
    roads::{Direction, Edge, NONE, Roads},
    traffic::{Event, Traffic},
};
