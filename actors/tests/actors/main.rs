//! Tests of the library actors, one module for each concern.

mod cranes;
mod fleets;
mod flows;
mod process;
mod scenes;
mod search;
mod triggers;
