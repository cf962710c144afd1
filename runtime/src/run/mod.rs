//! Building a world and running it.

pub(crate) mod builder;
mod checkpoint;
pub(crate) mod clock;
mod divergence;
mod files;
pub(crate) mod launch;
mod options;
mod outputs;
mod reporter;
mod simulation;
mod state;
mod summary;
mod watching;
mod world;

pub use builder::Builder;
pub use checkpoint::Checkpoint;
pub use divergence::Divergence;
pub use options::Options;
pub use reporter::{Every, Reporter};
pub use simulation::{Ending, Simulation};
pub use state::State;
pub use summary::Summary;
pub use world::{Blueprint, World};
