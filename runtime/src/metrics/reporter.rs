//! Code that looks at a run between ticks.

use crate::{base::error::Result, state::State};

/// When a reporter is called, besides with the initial and the final state. A number means [`Ticks`](Self::Ticks).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Every {
    /// At each multiple of so many ticks, whether or not anything happened in it.
    Ticks(u64),
    /// After each tick in which something happened.
    BusyTick,
}

impl From<u64> for Every {
    fn from(ticks: u64) -> Self {
        Self::Ticks(ticks)
    }
}

/// Something that looks at a run between ticks. The run waits for it, and fails with its error.
pub trait Reporter: Send {
    /// Called at most once for a tick, also across a resume.
    fn report(&mut self, state: &State<'_>) -> Result<()>;

    /// Called before a checkpoint is written: all that was reported must now survive a crash.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Called once when the run is over, also if it failed.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
