//! Triggers, cranes, A*, queues and scenes for Lockstep simulations.

pub mod search;
