//! How to run a world.

use std::{any::Any, sync::Arc};

use super::share::Share;
use crate::{
    base::{
        error::{Error, Result},
        limits::Limits,
    },
    metrics::probe::Probe,
    time::When,
};

/// How to run a world. Only the seed and the last tick bear on its answer.
///
/// ```
/// # use lockstep_runtime::Options;
/// let options = Options::new().seed(7).ticks(1000).threads(2);
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) seed: Option<u64>,
    pub(crate) ticks: Option<u64>,
    /// Becomes `ticks` when the world declares its calendar.
    pub(crate) until: Option<When>,
    pub(crate) threads: Option<usize>,
    pub(crate) limits: Limits,
    pub(crate) probe: Option<Arc<Probe>>,
    /// Set where the build need not keep all actors.
    pub(crate) share: Option<Share>,
    pub(crate) settings: Vec<Arc<dyn Any + Send + Sync>>,
}

pub(crate) struct ProgramsAllowed;

/// A setting under which a world may start no programs, as when it is rebuilt from a file that is only being looked at.
pub struct ProgramsRefused;

impl Options {
    /// The most threads that a run can be given.
    pub const MAX_THREADS: usize = 256;

    /// Seed 0, the world's own last tick, and as many threads as its size pays for.
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn checked_threads(&self) -> Result<Option<usize>> {
        match self.threads.filter(|threads| !(1..=Self::MAX_THREADS).contains(threads)) {
            Some(wrong) => {
                Err(Error::input(format!("a run cannot have {wrong} threads; use 1 to {}", Self::MAX_THREADS)))
            }
            None => Ok(self.threads),
        }
    }

    /// The seed of all random streams. When resuming, one that is not the checkpoint's forks the run.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Stops after this tick, in place of the world's own last.
    pub fn ticks(self, last: u64) -> Self {
        Self { ticks: Some(last), until: None, ..self }
    }

    /// As [`ticks`](Self::ticks), also for a duration or a date, which need a world with a calendar.
    pub fn until(self, end: impl Into<When>) -> Self {
        match end.into() {
            When::Tick(last) => self.ticks(last),
            time => Self { ticks: None, until: Some(time), ..self },
        }
    }

    /// Spreads the actors over this many threads, however few they are.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Limits that take the place of the world's own.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Lets a worker run worlds that start programs of their own, which whoever sends it a run then chooses.
    pub fn allow_programs(self) -> Self {
        self.setting(ProgramsAllowed)
    }

    /// Has `Simulation::run` measure metrics for the summary's `series`. It serves `lockstep-cli` alone.
    #[doc(hidden)]
    pub fn probe(self, probe: Arc<Probe>) -> Self {
        Self { probe: Some(probe), ..self }
    }

    /// A choice about this machine, such as a device, for [`Builder::setting`](crate::Builder::setting) to find by type.
    pub fn setting(mut self, setting: impl Any + Send + Sync) -> Self {
        self.settings.push(Arc::new(setting));
        self
    }
}
