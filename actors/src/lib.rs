//! Triggers, cranes, A*, queues and scenes for Lockstep simulations.
