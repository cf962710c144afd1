//! `lockstep sweep`.

mod chart;
mod experiments;
mod journal;
mod limit;
mod plan;
mod pool;
mod report;
mod spread;
mod statistics;
mod study;
#[cfg(test)]
mod tests;

use std::{collections::HashSet, num::NonZero, path::PathBuf};

use lockstep_runtime::{
    Error, Options, Result,
    files::{FileSet, OutputFile},
    metrics::Table,
    params::Schema,
    text,
};

use self::{
    journal::{Earlier, Journal, Stamp},
    plan::Point,
    pool::{LocalPool, Pool},
    report::{Report, SweepMeans},
    study::Study,
};
use crate::{
    base::{catalog::Catalog, interrupt::Interrupt, logging, output::Output},
    flags::{
        choice::{Choice, key_and_value},
        machine,
        number::positive,
    },
    plot::Plot,
};

/// The errors of later runs are in the table alone.
const MOST_WARNINGS: usize = 5;

/// Run a world over many parameters and seeds, into one table
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep sweep exchange --vary coins=1,10,100 --vary agents=100..500:200 --seeds 10 --plot gini.svg
  lockstep sweep exchange --vary 'coins=uniform(1,100)' --samples 50 --out coins.parquet
  lockstep sweep exchange --experiments experiments.json --experiment 'Coin values'")]
pub(crate) struct Sweep {
    #[command(flatten)]
    choice: Choice,
    /// Vary a parameter: 1,2,5 or FIRST..LAST[:STEP] or linspace(FIRST,LAST,COUNT) or logspace(...), or draw it from
    /// uniform, log-uniform, normal, log-normal, poisson, exponential, beta or gamma(...)
    #[arg(long, value_name = "KEY=VALUES", value_parser = key_and_value)]
    vary: Vec<(String, String)>,
    /// How many points to draw from the distributions
    #[arg(long, value_name = "N", default_value = "10", value_parser = positive)]
    samples: u64,
    /// Run each point with N seeds, counting up from --seed
    #[arg(long, value_name = "N", default_value = "1", value_parser = positive)]
    seeds: u64,
    /// Take the points from a HASH experiments.json
    #[arg(long, value_name = "FILE")]
    experiments: Option<PathBuf>,
    /// The experiment to run, if the file has several
    #[arg(long, value_name = "NAME", requires = "experiments")]
    experiment: Option<String>,
    /// The table, CSV or Parquet, with a row for each run
    #[arg(short, long, value_name = "FILE", default_value = "sweep.csv")]
    out: PathBuf,
    /// Draw the means and their intervals as SVG or PNG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The level of the confidence intervals
    #[arg(long, value_name = "LEVEL", default_value = "0.95", value_parser = level)]
    confidence: f64,
    /// How many runs go on at once [default: the cores, divided by --threads]
    #[arg(short, long, value_name = "N", value_parser = machine::threads)]
    jobs: Option<usize>,
    /// The threads of each run
    #[arg(long, value_name = "N", default_value = "1", value_parser = machine::threads)]
    threads: usize,
    /// Keep an interrupted sweep's runs even if the program or a data file has changed; otherwise no flag is needed
    #[arg(long)]
    resume: bool,
    /// Discard an interrupted sweep's runs
    #[arg(long, conflicts_with = "resume")]
    restart: bool,
    /// Print one JSON object a point
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: machine::Machine,
    #[cfg(feature = "redis")]
    #[command(flatten)]
    cluster: crate::cluster::Workers,
}

impl Sweep {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let world = self.choice.blueprint(catalog)?;
        let schema = world.schema();
        let base = self.choice.values(&world)?;
        let files = self.choice.inputs(&schema, &base)?;
        let study = Study::new(world, base, self.points(&schema)?, self.choice.seed.unwrap_or(0), self.seeds)?;
        let study = study.until(self.choice.ticks);
        study.files().iter().chain(&self.experiments).try_for_each(|path| files.add_input(path))?;
        let pool = self.pool(catalog, self.machine.options()?.setting(files.clone()))?;

        Table::check_name(&self.out)?;
        let mut journal = Journal::lock(&self.out, &files)?;
        let table = Table::lock(&files, "--out", &self.out)?;
        let plot = self.plot.as_deref().map(|path| Plot::lock(&files, "--plot", path)).transpose()?;
        journal.begin(&Stamp::of(study.files()), self.earlier())?;
        run_missing(&study, &*pool, &mut journal, &files)?;

        // Errors alone are not worth an earlier sweep's results.
        let has_results = study.has_results(&journal)?;
        let is_written = |output: &OutputFile| has_results || !output.has_contents();
        let report_to = |output: Option<&OutputFile>| {
            let mut report = Report::create(output, study.keys(), self.confidence)?;
            study.report(&journal, &mut report)?;
            report.finish()
        };
        let has_table = is_written(&table);
        let sweep_means = if has_table { table.replace_with(|draft| report_to(Some(draft))) } else { report_to(None) }?;
        if let Some(plot) = plot.filter(is_written) {
            chart::plot(self.title(world.name(), &sweep_means), &sweep_means).save_in(&plot)?;
        }
        sweep_means.print(self.json, out)?;

        let runs = sweep_means.runs();
        let planned = study.runs();
        if runs < planned {
            return Err(Error::system(format!("interrupted after {runs} of {planned} runs; the same command goes on")));
        }
        journal.remove()?;
        self.conclude(&sweep_means, has_table)
    }

    fn earlier(&self) -> Earlier {
        match (self.resume, self.restart) {
            (true, _) => Earlier::Keep,
            (_, true) => Earlier::Discard,
            _ => Earlier::KeepIfCurrent,
        }
    }

    fn title(&self, world: &str, sweep_means: &SweepMeans) -> String {
        match sweep_means.least_count() {
            _ if self.seeds == 1 => world.into(),
            Some(least) if (least as u64) < self.seeds => format!("{world}, means of {least} to {} seeds", self.seeds),
            _ => format!("{world}, means of {} seeds", self.seeds),
        }
    }

    fn conclude(&self, sweep_means: &SweepMeans, has_table: bool) -> Result<()> {
        let runs = sweep_means.runs();
        let table = self.out.display();
        match sweep_means.failed() {
            _ if !has_table => return Err(Error::from(format!("every run failed, so {table} is left as it was"))),
            0 => tracing::info!("{table} has the {runs} runs, from seed {}", self.choice.seed.unwrap_or(0)),
            failed if failed == runs => return Err(Error::from(format!("every run failed; {table} has the errors"))),
            failed => tracing::warn!("{failed} of {runs} runs failed; {table} has their errors"),
        }
        Ok(())
    }

    fn points(&self, schema: &Schema) -> Result<Vec<Point>> {
        let seed = self.choice.seed.unwrap_or(0);
        let mut points = plan::from_flags(schema, &self.vary, self.samples as usize, seed)?;
        if let Some(path) = &self.experiments {
            let listed = experiments::points(path, &text::read(path)?, self.experiment.as_deref(), schema, seed)?;
            points = plan::product(&listed, &points)?;
        }
        Ok(points)
    }

    fn pool<'a>(&self, catalog: &'a Catalog, options: Options) -> Result<Box<dyn Pool + 'a>> {
        #[cfg(feature = "redis")]
        if let Some(cluster) = self.cluster.cluster()? {
            return Ok(Box::new(pool::ClusterPool { catalog, options, cluster }));
        }
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let at_once = self.jobs.unwrap_or((cores / self.threads).max(1));
        Ok(Box::new(LocalPool { catalog, options: options.threads(self.threads), at_once }))
    }
}

/// Runs the jobs that the journal lacks. Points that are equal, as random samples can be, share their runs.
fn run_missing(study: &Study, pool: &dyn Pool, journal: &mut Journal, files: &FileSet) -> Result<()> {
    let mut missing: HashSet<_> = study.jobs().filter(|job| !journal.has(job)).map(|job| job.key()).collect();
    let kept = study.jobs().filter(|job| journal.has(job)).count();
    if kept > 0 {
        tracing::info!("resuming: {kept} of {} runs are done", study.runs());
    }
    let bar = logging::progress("run", Some(missing.len() as u64));
    let mut failures = 0;
    pool.run(&mut study.jobs().filter(|job| missing.remove(&job.key())), &Interrupt::catch()?, &mut |job, outcome| {
        files.check()?;
        if let Err(error) = &outcome {
            failures += 1;
            bar.set_message(format!("({failures} failed)"));
            if failures <= MOST_WARNINGS {
                tracing::warn!("the run with {} failed: {error}", study.describe(job));
            }
        }
        bar.inc(1);
        journal.record(job, outcome, files.take_readings())
    })
}

fn level(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|level| *level > 0.0 && *level < 1.0).ok_or("it must be above 0 and below 1, as 0.95 is")
}
