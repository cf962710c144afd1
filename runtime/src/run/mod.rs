//! Building a world and running it.

pub(crate) mod builder;
pub(crate) mod checkpoint;
pub(crate) mod clock;
pub(crate) mod files;
pub(crate) mod options;
pub(crate) mod reporter;
pub(crate) mod simulation;
pub(crate) mod summary;
pub(crate) mod watching;
pub(crate) mod world;

pub use builder::Builder;
pub use checkpoint::Checkpoint;
pub use options::Options;
pub use reporter::{Every, Reporter};
pub use simulation::{Ending, Simulation};
pub use summary::Summary;
pub use world::{Blueprint, World};
