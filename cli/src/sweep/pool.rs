//! The runs of a sweep or a search, and the cores or workers that do them.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError, mpsc},
    thread,
};

use indicatif::ProgressBar;
use lockstep_runtime::{
    Builder, Checkpoint, Ending, Error, Options, Result, Summary, metrics::Probe, params::Values, time::When,
};

use crate::base::{catalog::Catalog, interrupt::Interrupt, watch::run_watched};

pub(crate) type Outcome = Result<Summary>;

/// A checkpoint that runs go on from.
#[derive(Clone)]
pub(crate) struct WarmState {
    pub path: PathBuf,
    pub checkpoint: Checkpoint,
}

/// One run.
#[derive(Clone)]
pub(crate) struct Job {
    pub world: String,
    pub values: Values,
    pub seed: u64,
    /// The tick of a time may differ from point to point.
    pub end: Option<When>,
    pub from: Option<WarmState>,
    pub probe: Option<Arc<Probe>>,
}

impl Job {
    /// The same for equal jobs, in whatever order their parameters were given. Journals keep it, so it has to stay.
    pub(super) fn key(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        let ticks = if let Some(When::Tick(last)) = self.end { Some(last) } else { None };
        (&self.world, &self.values, self.seed, ticks).hash(&mut hasher);
        self.end.iter().filter(|_| ticks.is_none()).for_each(|time| time.to_string().hash(&mut hasher));
        self.from.iter().for_each(|from| (&from.path, from.checkpoint.tick()).hash(&mut hasher));
        self.probe.iter().for_each(|probe| probe.hash(&mut hasher));
        hasher.finish()
    }

    pub(super) fn builder(&self, catalog: &Catalog, options: Options) -> Result<Builder> {
        let options = self.end.into_iter().fold(options.seed(self.seed), Options::until);
        let options = self.probe.iter().cloned().fold(options, Options::probe);
        let world = catalog.blueprint(Some(&self.world))?;
        let Some(WarmState { path, checkpoint }) = &self.from else { return world.builder(&self.values, options) };
        let builder = world.what_if(checkpoint.clone(), &self.values, options)?;
        match builder.last_tick().filter(|&last| last <= checkpoint.tick()) {
            Some(last) => Err(Error::input(format!(
                "{} is at tick {} and the run stops after {last}; go further with --ticks",
                path.display(),
                checkpoint.tick()
            ))),
            None => Ok(builder),
        }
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
