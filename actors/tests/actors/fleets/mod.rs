//! Fleets. Every run here is watched by a checker that knows nothing of the planner.

mod checker;
mod operations;
mod traffic;
mod transport;
