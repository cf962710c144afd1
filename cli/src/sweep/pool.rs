//! The runs of a sweep, and the cores or workers that do them.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Mutex, PoisonError, mpsc},
    thread,
};

use indicatif::ProgressBar;
use lockstep_runtime::{Builder, Ending, Error, Options, Result, Summary, params::Values};
use serde::{Deserialize, Serialize};

use crate::{
    base::{catalog::Catalog, interrupt::Interrupt, watch::run_watched},
    flags::time::when,
};

pub(crate) type Outcome = Result<Summary>;

/// One run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Job {
    pub world: String,
    pub values: Values,
    pub seed: u64,
    pub ticks: Option<u64>,
    /// A time in place of `ticks`, as `--ticks` takes it. Its tick may differ from point to point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<String>,
}

impl Job {
    /// The same for equal jobs, in whatever order their parameters were given.
    pub(super) fn key(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (&self.world, &self.values, self.seed, self.ticks).hash(&mut hasher);
        self.until.iter().for_each(|time| time.hash(&mut hasher));
        hasher.finish()
    }

    fn builder(&self, catalog: &Catalog, options: Options) -> Result<Builder> {
        let options = self.ticks.into_iter().fold(options.seed(self.seed), Options::ticks);
        let until = self.until.as_deref().map(when).transpose().map_err(Error::input)?;
        let options = until.into_iter().fold(options, Options::until);
        catalog.blueprint(Some(&self.world))?.builder(&self.values, options)
    }

    /// Runs it in this process. There is no outcome if it was interrupted.
    fn run(&self, catalog: &Catalog, options: Options, interrupt: &Interrupt) -> Option<Outcome> {
        let run = || {
            let mut simulation = self.builder(catalog, options)?.start()?;
            match run_watched(&mut simulation, interrupt, &ProgressBar::hidden())? {
                Ending::Interrupted => Ok(None),
                _ => simulation.summary().map(Some),
            }
        };
        run().transpose()
    }
}

/// Somewhere to run jobs.
pub(crate) trait Pool {
    /// Calls `done` for each job, in any order. Ctrl-C or an error from `done` leaves the rest undone.
    fn run(
        &self,
        jobs: &mut (dyn Iterator<Item = Job> + Send),
        interrupt: &Interrupt,
        done: &mut dyn FnMut(&Job, Outcome) -> Result<()>,
    ) -> Result<()>;
}

/// This machine.
pub(super) struct LocalPool<'a> {
    pub catalog: &'a Catalog,
    pub options: Options,
    pub at_once: usize,
}

impl Pool for LocalPool<'_> {
    fn run(
        &self,
        jobs: &mut (dyn Iterator<Item = Job> + Send),
        interrupt: &Interrupt,
        done: &mut dyn FnMut(&Job, Outcome) -> Result<()>,
    ) -> Result<()> {
        let jobs = Mutex::new(jobs);
        let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next().filter(|_| !interrupt.requested());
        thread::scope(|scope| {
            let (sender, finished) = mpsc::sync_channel(self.at_once);
            for sender in vec![sender; self.at_once] {
                scope.spawn(move || {
                    while let Some(job) = next()
                        && let Some(outcome) = job.run(self.catalog, self.options.clone(), interrupt)
                        && sender.send((job, outcome)).is_ok()
                    {}
                });
            }
            finished.into_iter().try_for_each(|(job, outcome)| done(&job, outcome))
        })
    }
}

/// The workers of a cluster.
#[cfg(feature = "redis")]
pub(super) struct ClusterPool<'a> {
    pub catalog: &'a Catalog,
    pub options: Options,
    pub cluster: lockstep_runtime::Cluster,
}

#[cfg(feature = "redis")]
impl Pool for ClusterPool<'_> {
    fn run(
        &self,
        jobs: &mut (dyn Iterator<Item = Job> + Send),
        interrupt: &Interrupt,
        done: &mut dyn FnMut(&Job, Outcome) -> Result<()>,
    ) -> Result<()> {
        let runs = jobs.map(|job| (job.clone(), job.builder(self.catalog, self.options.clone())));
        self.cluster.run_each(runs, interrupt.flag(), |job, outcome| done(&job, outcome))
    }
}
