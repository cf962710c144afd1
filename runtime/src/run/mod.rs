//! Building a world and running it.

mod builder;
mod checkpoint;
mod clock;
mod files;
mod launch;
mod options;
mod reporter;
mod simulation;
mod state;
mod watching;
mod world;

pub use builder::Builder;
pub use checkpoint::Checkpoint;
pub use options::Options;
pub use reporter::{Every, Reporter};
pub use simulation::{Ending, Simulation};
pub use state::State;
pub use world::{Blueprint, World};
