//! The runs of a sweep, and the cores that do them.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Mutex, PoisonError, mpsc},
    thread,
    time::Instant,
};

use indicatif::ProgressBar;
use lockstep_runtime::{Ending, Options, Result, params::Values};
use serde::{Deserialize, Serialize};

use crate::{
    Cli,
    interrupt::Interrupt,
    run::{Summary, run_watched},
};

pub(crate) type Outcome = Result<Summary>;

/// One run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Job {
    pub world: String,
    pub values: Values,
    pub seed: u64,
    pub ticks: Option<u64>,
}

impl Job {
    /// The same for equal jobs, in whatever order their parameters were given.
    pub(super) fn key(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (&self.world, &self.values, self.seed, self.ticks).hash(&mut hasher);
        hasher.finish()
    }

    /// Runs it in this process. There is no outcome if it was interrupted.
    pub fn run(&self, cli: &Cli, options: Options, interrupt: &Interrupt) -> Option<Outcome> {
        let options = self.ticks.into_iter().fold(options.seed(self.seed), Options::ticks);
        let run = || {
            let began = Instant::now();
            let mut simulation = cli.blueprint(Some(&self.world))?.builder(&self.values, options)?.start()?;
            match run_watched(&mut simulation, interrupt, &ProgressBar::hidden())? {
                Ending::Interrupted => Ok(None),
                ending => Summary::of(&self.world, &simulation, &ending, began.elapsed()).map(Some),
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
pub(super) struct Cores<'a> {
    pub cli: &'a Cli,
    pub options: Options,
    pub at_once: usize,
}

impl Pool for Cores<'_> {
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
                        && let Some(outcome) = job.run(self.cli, self.options.clone(), interrupt)
                        && sender.send((job, outcome)).is_ok()
                    {}
                });
            }
            finished.into_iter().try_for_each(|(job, outcome)| done(&job, outcome))
        })
    }
}
