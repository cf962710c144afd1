//! Building a world and running it.

pub(crate) mod builder;
pub(crate) mod checkpoint;
pub(crate) mod clock;
pub mod debugging;
pub(crate) mod ending;
pub(crate) mod options;
pub(crate) mod origin;
pub(crate) mod remote;
mod reporters;
pub(crate) mod requests;
pub(crate) mod running;
pub(crate) mod share;
pub(crate) mod simulation;
pub(crate) mod summary;
mod watchdog;
pub(crate) mod world;
