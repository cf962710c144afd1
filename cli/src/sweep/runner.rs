//! Doing many runs, each of which goes into a journal.

use std::{collections::HashSet, num::NonZero, path::PathBuf};

use indicatif::ProgressBar;
use lockstep_runtime::{Options, Result, files::FileSet};

use super::{
    journal::{Earlier, Journal, Stamp},
    pool::{Job, LocalPool, Pool},
};
use crate::{
    base::{catalog::Catalog, interrupt::Interrupt, logging},
    flags::machine,
};

/// The errors of later runs are in the table alone.
const MOST_WARNINGS: usize = 5;

#[derive(clap::Args)]
pub(super) struct RunnerFlags {
    /// How many runs go on at once [default: the cores, divided by --threads]
    #[arg(short, long, value_name = "N", value_parser = machine::threads)]
    jobs: Option<usize>,
    /// The threads of each run
    #[arg(long, value_name = "N", default_value = "1", value_parser = machine::threads)]
    threads: usize,
    /// Keep the runs from before an interruption even if the program or a data file has changed; otherwise no flag is needed
    #[arg(long)]
    resume: bool,
    /// Discard the runs from before an interruption
    #[arg(long, conflicts_with = "resume")]
    restart: bool,
    #[command(flatten)]
    machine: machine::Machine,
    #[cfg(feature = "redis")]
    #[command(flatten)]
    cluster: crate::cluster::Workers,
}

impl RunnerFlags {
    /// Begins the journal, or takes it over. `named` are the files that the runs' parameters name.
    pub fn start<'a>(
        &self,
        catalog: &'a Catalog,
        mut journal: Journal,
        files: &FileSet,
        named: Vec<PathBuf>,
    ) -> Result<Runner<'a>> {
        let pool = self.pool(catalog, self.options()?.setting(files.clone()))?;
        journal.begin(&Stamp::of(named), self.earlier())?;
        let bar = logging::progress("run", Some(0));
        Ok(Runner {
            pool,
            journal,
            files: files.clone(),
            interrupt: Interrupt::catch()?,
            bar,
            failures: 0,
            is_new: true,
        })
    }

    pub fn options(&self) -> Result<Options> {
        self.machine.options()
    }

    fn earlier(&self) -> Earlier {
        match (self.resume, self.restart) {
            (true, _) => Earlier::Keep,
            (_, true) => Earlier::Discard,
            _ => Earlier::KeepIfCurrent,
        }
    }

    fn pool<'a>(&self, catalog: &'a Catalog, options: Options) -> Result<Box<dyn Pool + 'a>> {
        #[cfg(feature = "redis")]
        if let Some(cluster) = self.cluster.cluster()? {
            return Ok(Box::new(super::pool::ClusterPool { catalog, options, cluster }));
        }
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let at_once = self.jobs.unwrap_or((cores / self.threads).max(1));
        Ok(Box::new(LocalPool { catalog, options: options.threads(self.threads), at_once }))
    }
}

pub(super) struct Runner<'a> {
    pool: Box<dyn Pool + 'a>,
    journal: Journal,
    files: FileSet,
    interrupt: Interrupt,
    bar: ProgressBar,
    failures: usize,
    /// Whether it has yet to be given jobs.
    is_new: bool,
}

impl Runner<'_> {
    /// Runs the jobs that the journal lacks, and tells whether it got through them all. Equal jobs share a run.
    /// `later` is how many are known to follow.
    pub fn run<I: Iterator<Item = Job> + Send>(
        &mut self,
        jobs: impl Fn() -> I,
        later: u64,
        describe: impl Fn(&Job) -> String,
    ) -> Result<bool> {
        let mut missing: HashSet<_> = jobs().filter(|job| !self.journal.has(job)).map(|job| job.key()).collect();
        let mut left = missing.len();
        if std::mem::take(&mut self.is_new) && jobs().any(|job| self.journal.has(&job)) {
            // Later rounds depend on this one, so the journal may well have more than it asks for.
            let planned = jobs().count() + later as usize;
            let kept = jobs().filter(|job| self.journal.has(job)).count();
            let kept = if left == 0 { self.journal.runs().clamp(kept, planned) } else { kept };
            tracing::info!("resuming: {kept} of {planned} runs are done");
        }
        self.bar.set_length(self.bar.position() + left as u64 + later);
        if left == 0 || self.interrupt.requested() {
            return Ok(left == 0);
        }
        self.pool.run(&mut jobs().filter(|job| missing.remove(&job.key())), &self.interrupt, &mut |job, outcome| {
            self.files.check()?;
            if let Err(error) = &outcome {
                self.failures += 1;
                self.bar.set_message(format!("({} failed)", self.failures));
                if self.failures <= MOST_WARNINGS {
                    tracing::warn!("the run with {} failed: {error}", describe(job));
                }
            }
            self.bar.inc(1);
            left -= 1;
            self.journal.record(job, outcome, self.files.take_readings())
        })?;
        Ok(left == 0)
    }

    pub fn journal(&self) -> &Journal {
        &self.journal
    }

    /// Ends the progress bar.
    pub fn finish(self) -> Journal {
        self.journal
    }
}
