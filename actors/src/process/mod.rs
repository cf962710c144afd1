//! The parts of a process: [`Item`]s flow from a [`Source`] through [`Station`]s, [`Delay`]s, [`Conveyor`]s and
//! [`Rack`]s to a [`Sink`], or to any actor that handles them. Passing one on takes no time.
//!
//! ```
//! use lockstep_actors::process::{Sink, Source, Station, Time};
//! use lockstep_runtime::prelude::*;
//!
//! let mut world = Builder::new(Options::new());
//! let exit = world.spawn(Sink::<()>::new());
//! let till = world.spawn(Station::new(1, Time::Constant(15.0), exit));
//! world.spawn(Source::new(Time::Constant(10.0), (), till).limit(3));
//! let mut simulation = world.start()?;
//! simulation.run()?;
//! assert_eq!(simulation.state().actor(till).unwrap().line().waits().mean(), Some(5.0));
//! # Ok::<(), Error>(())
//! ```

mod ends;
mod line;
mod rounding;
mod station;
mod statistics;
mod storage;
mod time;

use lockstep_runtime::{Storable, message};

pub use self::{
    ends::{Sink, Source},
    line::Line,
    station::Station,
    statistics::{Level, Tally},
    storage::{Conveyor, Delay, Rack, Retrieve},
    time::Time,
};

/// What an [`Item`] can carry.
pub trait Load: Storable + Clone + Unpin {}

impl<T: Storable + Clone + Unpin> Load for T {}

/// A customer, part or job on its way through a process.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Item<T = ()> {
    /// The tick in which it entered the process.
    pub born: u64,
    /// Higher goes first, where a line goes by priority.
    pub priority: i32,
    /// Anything else about it.
    pub load: T,
}

impl<T> Item<T> {
    /// One of priority 0.
    pub fn new(born: u64, load: T) -> Self {
        Self { born, priority: 0, load }
    }
}
