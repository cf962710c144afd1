//! A point in a run, as people give it.

use std::fmt;

use jiff::civil::DateTime;

use super::{calendar::Calendar, duration::Duration};
use crate::base::error::{Error, Result};

/// A tick, or a time that a [`Calendar`] turns into one. Each of the three converts into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum When {
    /// This tick.
    Tick(u64),
    /// So long after tick 0.
    After(Duration),
    /// This date and time.
    At(DateTime),
}

impl When {
    /// Its tick. A time is an error without a calendar, or between two ticks.
    pub fn tick(self, calendar: Option<&Calendar>) -> Result<u64> {
        match (self, calendar) {
            (Self::Tick(tick), _) => Ok(tick),
            (Self::After(duration), Some(calendar)) => calendar.ticks(duration),
            (Self::At(date), Some(calendar)) => calendar.tick_at(date),
            (time, None) => Err(Error::input(format!(
                "{time} is real time, but a tick has no length here; give a number of ticks, or give the world a calendar"
            ))),
        }
    }
}

impl fmt::Display for When {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tick(tick) => tick.fmt(f),
            Self::After(duration) => duration.fmt(f),
            Self::At(date) => date.fmt(f),
        }
    }
}

impl From<u64> for When {
    fn from(tick: u64) -> Self {
        Self::Tick(tick)
    }
}

impl From<Duration> for When {
    fn from(duration: Duration) -> Self {
        Self::After(duration)
    }
}

impl From<DateTime> for When {
    fn from(date: DateTime) -> Self {
        Self::At(date)
    }
}
