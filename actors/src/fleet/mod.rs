//! Fleets of vehicles that never collide.
//!
//! A [`Layout`] says where they can drive, and a [`Fleet`] adds them to a world. Each [`Vehicle`] works off its
//! [`Task`]s. The [`TrafficController`] grants every move, and hands the tasks that it is sent to free vehicles.
//!
//! ```
//! use lockstep_actors::{
//!     fleet::{Fleet, Layout, Task},
//!     search::GridMap,
//! };
//! use lockstep_runtime::prelude::*;
//!
//! // One lane, with a bay in the middle.
//! let map = GridMap::new(7, 2, |[x, y]| y == 0 || x == 3)?;
//! let mut world = Builder::new(Options::new());
//! let (_, vehicles) = Fleet::new(Layout::grid(&map)).spawn(&mut world, [[0, 0], [6, 0]])?;
//! world.send(vehicles[0], Task::go([6, 0]));
//! world.send(vehicles[1], Task::go([0, 0]));
//! let mut simulation = world.start()?;
//! simulation.run()?;
//! let state = simulation.state();
//! assert_eq!(state.actor(vehicles[0]).unwrap().place(&state).cell(), Some([6, 0]));
//! assert_eq!(state.actor(vehicles[1]).unwrap().place(&state).cell(), Some([0, 0]));
//! # Ok::<(), Error>(())
//! ```

mod battery;
mod builder;
mod chargers;
mod controller;
mod dispatch;
mod jams;
mod layout;
mod look;
mod planner;
mod protocol;
mod settings;
mod task;
mod vehicle;

pub use self::{
    battery::Battery,
    builder::Fleet,
    controller::{Close, Open, TrafficController},
    dispatch::{Candidate, Offer, Pick},
    jams::Incident,
    layout::{Layout, Place},
    task::{Failure, Task, TaskReport},
    vehicle::{Usage, Vehicle},
};
