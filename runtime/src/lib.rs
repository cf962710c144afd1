//! A deterministic actor-model simulation runtime on actix.

mod error;
mod id;
pub mod metrics;
pub mod params;
pub mod text;
pub mod trace;

pub use error::{Error, ErrorKind, Result};
pub use id::{ActorId, MessageId};
