//! A deterministic actor-model simulation runtime on actix.

// Lets the macros name this crate from inside it.
extern crate self as lockstep_runtime;

mod error;
mod id;
pub mod look;
pub mod metrics;
pub mod params;
pub mod text;
pub mod trace;

pub use error::{Error, ErrorKind, Result};
pub use id::{ActorId, MessageId};
pub use lockstep_macros::params;
pub use serde;
