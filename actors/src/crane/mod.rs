//! Cranes, which take any actor out of the world and put it back elsewhere.
//!
//! A [`Hoist`] is all of a crane's logic, and [`Crane`] is the actor around it. Its [`Motion`] says where the hook can go
//! and how long that takes, and its [`Work`] which jobs it takes and how long picking and placing take. Overhead cranes
//! can share a [`Runway`].
//!
//! A job that starts in tick t ends in t + approach + pick + move + place − 1. The cargo acts until picking ends, and
//! again at its new place from the tick after the job. In between its mail and timers wait.
//!
//! ```
//! use lockstep_actors::crane::{Crane, Jib, Job, Pace, Times};
//! use lockstep_runtime::prelude::*;
//!
//! #[state]
//! struct Crate;
//!
//! #[actor]
//! impl Crate {}
//!
//! let mut world = Builder::new(Options::new());
//! world.add_space(Space::<2>::unbounded());
//! let cargo = world.spawn(Crate);
//! world.place(cargo, [3.0, 0.0]);
//! let jib = Jib::new([0.0; 3], Pace::Speed(9.0)).reach(1.0..=5.0);
//! let crane = world.spawn(Crane::new(jib, Times::new(5, 3)));
//! world.send(crane, Job::new(cargo, [0.0, 3.0, 0.0]));
//! let mut simulation = world.start()?;
//! simulation.run()?;
//! assert_eq!((simulation.state().tick(), simulation.state().plane().position(cargo)), (18, Some([0.0, 3.0])));
//! # Ok::<(), Error>(())
//! ```

mod actor;
mod hoist;
mod job;
mod motion;
mod mounting;
mod runway;

pub use self::{
    actor::{Breakdown, Crane, Repair},
    hoist::{Hoist, Usage},
    job::{Failure, Job, JobReport, Times, Work},
    motion::{Jib, Motion, Overhead, Pace, Point},
    runway::Runway,
};
