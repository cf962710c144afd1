//! `lockstep sweep`.

mod chart;
mod experiments;
mod journal;
mod plan;
pub(crate) mod pool;
mod report;
mod spread;
mod statistics;
mod study;
#[cfg(test)]
mod tests;

use std::{collections::HashSet, num::NonZero, path::PathBuf};

use lockstep_runtime::{Error, Result, metrics::Table, params::Schema, text};

use self::{
    journal::{Earlier, Journal, Stamp},
    plan::Point,
    pool::{Cores, Pool},
    report::Report,
    study::Study,
};
use crate::{
    Cli,
    choice::{Choice, key_and_value, positive},
    files,
    interrupt::Interrupt,
    logging, machine,
    output::Output,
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
    pub fn execute(self, cli: &Cli, out: &mut Output) -> Result<()> {
        let world = self.choice.blueprint(cli)?;
        let (schema, base) = (world.schema(), self.choice.values(&world)?);
        let inputs = [self.choice.inputs(&schema, &base), self.experiments.iter().cloned().collect()].concat();
        let study = Study::new(world, base, self.points(&schema)?, self.choice.seed.unwrap_or(0), self.seeds)?;
        self.check_outputs(&[inputs, study.files()].concat())?;
        let pool = self.pool(cli)?;

        let earlier = match (self.resume, self.restart) {
            (true, _) => Earlier::Keep,
            (_, true) => Earlier::Discard,
            _ => Earlier::KeepIfCurrent,
        };
        let stamp = Stamp::of(study.files().into_iter().chain(std::env::current_exe()));
        let mut journal = Journal::open(&self.out, &stamp, earlier)?;
        run_missing(&study, &*pool, &mut journal)?;

        let mut report = Report::create(&self.out, study.keys(), self.confidence)?;
        study.report(&journal, &mut report)?;
        let findings = report.finish()?;
        if let Some(path) = &self.plot {
            let title = format!("{}, means of {} seeds", world.name(), self.seeds);
            chart::plot(if self.seeds == 1 { world.name().into() } else { title }, &findings).save(path)?;
        }
        findings.print(self.json, out)?;

        let (runs, failed) =
            findings.points.iter().fold((0, 0), |sum, point| (sum.0 + point.runs, sum.1 + point.failed));
        let (planned, table) = (study.runs(), self.out.display());
        if runs < planned {
            return Err(Error::system(format!("interrupted after {runs} of {planned} runs; the same command goes on")));
        }
        journal.remove()?;
        match failed {
            _ if failed == runs => return Err(Error::from(format!("every run failed; {table} has the errors"))),
            0 => tracing::info!("{table} has the {runs} runs, from seed {}", self.choice.seed.unwrap_or(0)),
            _ => tracing::warn!("{failed} of {runs} runs failed; {table} has their errors"),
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
        points.iter_mut().for_each(|point| point.ticks = self.choice.ticks.or(point.ticks));
        Ok(points)
    }

    fn check_outputs(&self, inputs: &[PathBuf]) -> Result<()> {
        files::check_distinct(&[("--out", self.out.clone())], inputs)?;
        Table::check_name(&self.out)?;
        files::check_writable(&self.out)?;
        self.plot.as_deref().map_or(Ok(()), Plot::check_name)
    }

    fn pool<'a>(&self, cli: &'a Cli) -> Result<Box<dyn Pool + 'a>> {
        #[cfg(feature = "redis")]
        if let Some(cluster) = self.cluster.cluster()? {
            return Ok(Box::new(pool::Hired { cli, options: self.machine.options()?, cluster }));
        }
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let at_once = self.jobs.unwrap_or((cores / self.threads).max(1));
        Ok(Box::new(Cores { cli, options: self.machine.options()?.threads(self.threads), at_once }))
    }
}

/// Runs the jobs that the journal lacks. Points that are equal, as random samples can be, share their runs.
fn run_missing(study: &Study, pool: &dyn Pool, journal: &mut Journal) -> Result<()> {
    let mut missing: HashSet<_> = study.jobs().filter(|job| !journal.has(job)).map(|job| job.key()).collect();
    let kept = study.jobs().filter(|job| journal.has(job)).count();
    if kept > 0 {
        tracing::info!("resuming: {kept} of {} runs are done", study.runs());
    }
    let (bar, mut failures) = (logging::progress("run", Some(missing.len() as u64)), 0);
    pool.run(&mut study.jobs().filter(|job| missing.remove(&job.key())), &Interrupt::catch()?, &mut |job, outcome| {
        if let Err(error) = &outcome {
            failures += 1;
            bar.set_message(format!("({failures} failed)"));
            if failures <= MOST_WARNINGS {
                tracing::warn!("the run with {} failed: {error}", study.describe(job));
            }
        }
        bar.inc(1);
        journal.record(job, outcome)
    })
}

fn level(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|level| *level > 0.0 && *level < 1.0).ok_or("it must be above 0 and below 1, as 0.95 is")
}
