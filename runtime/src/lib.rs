//! A deterministic actor-model simulation runtime on actix.
//!
//! Actors exchange messages in ticks. A world, its parameters and a seed give one answer on any number of threads or
//! machines, and a trace can tell of every message who sent it, when and why.
//!
//! ```
//! use lockstep_runtime::prelude::*;
//!
//! #[message]
//! struct Coin;
//!
//! #[state]
//! struct Trader { coins: u32 }
//!
//! #[actor]
//! impl Trader {
//!     fn give(&mut self, _: Tick, ctx: &mut Sim<Self>) {
//!         if self.coins > 0 {
//!             self.coins -= 1;
//!             ctx.send(ctx.random::<Trader>(), Coin);
//!         }
//!     }
//!
//!     fn receive(&mut self, _: Coin, _: &mut Sim<Self>) {
//!         self.coins += 1;
//!     }
//! }
//!
//! #[params]
//! struct Market {
//!     /// How many traders there are.
//!     #[param(default = 100, min = 1)]
//!     traders: usize,
//! }
//!
//! impl World for Market {
//!     const NAME: &str = "market";
//!
//!     fn build(&self, world: &mut Builder) -> Result<()> {
//!         world.spawn_many(self.traders, |_, _| Trader { coins: 5 });
//!         world.ticks(50);
//!         world.result("richest", |state| state.actors::<Trader>().map(|(_, trader)| trader.coins).max());
//!         Ok(())
//!     }
//! }
//!
//! let mut one = Simulation::new(&Market::default(), Options::new().seed(1))?;
//! let mut three = Simulation::new(&Market::default(), Options::new().seed(1).threads(3))?;
//! one.run()?;
//! three.run()?;
//! assert_eq!(one.state().digest()?, three.state().digest()?);
//! println!("the richest has {}", one.results()?["richest"]);
//! # Ok::<(), Error>(())
//! ```
//!
//! Start with [`Sim`], which is all that a handler can do, [`Builder`], which sets a world up, and [`Simulation`].

// Lets the macros name this crate from inside it.
extern crate self as lockstep_runtime;

mod actor;
mod base;
#[cfg(feature = "redis")]
mod cluster;
mod codec;
mod contest;
mod engine;
#[doc(hidden)]
pub mod files;
pub mod look;
mod mail;
mod memory;
pub mod metrics;
pub mod params;
mod run;
mod shard;
mod snapshot;
pub mod space;
mod state;
mod steward;
pub mod testing;
pub mod text;
pub mod time;
pub mod trace;

pub use actix;
pub use actor::{
    address::{Address, Handle, Handles, Recipient},
    registration::{Handled, Registration, Simulated},
    shared::Shared,
    sim::Sim,
    stream::Stream,
    views::Publishes,
};
pub use base::digest::Digest;
pub use base::error::{Error, ErrorKind, Result};
pub use base::id::{ActorId, MessageId};
pub use base::messages::{AfterMail, Cause, Mail, Storable, Tick, Timer, Turnover};
pub use base::random::Random;
pub use base::{limits::Limits, signals::Monitor, status::Call};
#[cfg(feature = "redis")]
pub use cluster::Cluster;
pub use codec::{from_bytes, to_bytes};
pub use contest::{Contest, Resource, Verdict};
pub use engine::{address_book::AddressBook, journal::Published};
pub use lockstep_macros::{actor, message, params, state};
pub use metrics::reporter::{Every, Reporter};
#[doc(hidden)]
pub use run::debugging;
pub use run::{
    builder::Builder,
    checkpoint::Checkpoint,
    ending::Ending,
    options::Options,
    simulation::Simulation,
    summary::Summary,
    world::{Blueprint, World},
};
pub use serde;
pub use snapshot::Snapshot;
pub use state::{State, divergence::Divergence};
pub use steward::{Decides, Steward};
pub use tracing;

/// How `#[state]` and `#[message]` store a field.
#[doc(hidden)]
pub mod __field {
    #[inline(always)]
    pub fn serialize<T: crate::Storable, S: serde::Serializer>(field: &T, to: S) -> Result<S::Ok, S::Error> {
        field.serialize(to)
    }

    #[inline(always)]
    pub fn deserialize<'de, T: crate::Storable, D: serde::Deserializer<'de>>(from: D) -> Result<T, D::Error> {
        T::deserialize(from)
    }
}

/// What nearly every model needs.
pub mod prelude {
    pub use lockstep_macros::{actor, message, params, state};

    pub use crate::{
        ActorId, AfterMail, Builder, Cause, Contest, Ending, Error, Handle, Options, Random, Recipient, Registration,
        Result, Shared, Sim, Simulated, Simulation, State, Tick, Timer, Verdict, World,
        look::{Colour, Figure, Look, Scenery, Shape},
        space::{Around, Cell, Grid, Space},
    };
}
