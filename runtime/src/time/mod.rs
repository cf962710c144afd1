//! Real time: durations such as `8.hours()`, and the [`Calendar`] that turns them and dates into ticks.
//!
//! ```
//! use lockstep_runtime::{prelude::*, time::{Calendar, Units, date}};
//!
//! let calendar = Calendar::new(1.minutes())?.starting(date(2028, 2, 28).at(8, 0, 0, 0))?;
//! let mut world = Builder::new(Options::new());
//! world.ticks(calendar.ticks(1.days() + "90min".parse()?)?);
//! world.set_calendar(calendar)?;
//! let mut simulation = world.start()?;
//! simulation.run_until(1530)?;
//! let state = simulation.state();
//! assert_eq!(state.calendar().unwrap().display(state.tick()), "2028-02-29 09:30");
//! # Ok::<(), Error>(())
//! ```

mod calendar;
mod duration;
#[cfg(test)]
mod tests;
mod when;

pub use jiff::civil::{DateTime, date};

pub use self::{
    calendar::Calendar,
    duration::{Duration, Units},
    when::When,
};
