//! `lockstep sweep`.

use std::path::{Path, PathBuf};

use lockstep_runtime::{
    Error, Result,
    files::OutputFile,
    metrics::Table,
    params::{Schema, Values},
};

use super::{
    chart,
    experiments::File,
    flags::SharedFlags,
    journal::Journal,
    optimise::Optimise,
    plan::{self, Point},
    precision::{Precision, more_seeds},
    report::{Report, SweepMeans},
    runner::Runner,
    study::Study,
};
use crate::{
    base::{catalog::Catalog, output::Output},
    flags::{choice::key_and_value, number::positive},
    params_file::warn_of_replaced,
    plot::Plot,
};

/// How many seeds there are, unless it is said, where intervals are the point of a sweep.
const SEEDS_FOR_INTERVALS: u64 = 10;

/// Run a world over many parameters and seeds, into one table
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep sweep exchange --vary coins=1,10,100 --vary agents=100..500:200 --seeds 10 --plot gini.svg
  lockstep sweep exchange --vary 'coins=uniform(1,100)' --samples 50 --out coins.parquet
  lockstep sweep clinic --vary rooms=4..7 --baseline rooms=5 --precision wait_p90=5% --show wait_p90,reneged
  lockstep sweep --from warm.ckpt --vary rooms=4..8 --seeds 20
  lockstep sweep exchange --experiments experiments.json --experiment 'Coin values'")]
pub(crate) struct Sweep {
    /// Vary a parameter: 1,2,5 or FIRST..LAST[:STEP] or linspace(FIRST,LAST,COUNT) or logspace(...), or draw it from
    /// uniform, log-uniform, normal, log-normal, poisson, exponential, beta or gamma(...). Lists are [1,2],[3,4] and
    /// text with commas is "a,b","c"
    #[arg(long, value_name = "KEY=VALUES", value_parser = key_and_value)]
    vary: Vec<(String, String)>,
    /// How many points to draw from the distributions
    #[arg(long, value_name = "N", default_value = "10", value_parser = positive)]
    samples: u64,
    /// Run each point with N seeds, counting up from --seed [default: 1, or 10 with --baseline or --precision]
    #[arg(long, value_name = "N", value_parser = positive)]
    seeds: Option<u64>,
    /// Compare each point, seed by seed, with the one that has this value instead; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    baseline: Vec<(String, String)>,
    /// Add seeds until a result's intervals reach no further to each side than 5% of its mean, or than 0.5; may be repeated
    #[arg(long, value_name = "RESULT=5%", value_parser = Precision::parse)]
    precision: Vec<Precision>,
    /// The most seeds that --precision goes to
    #[arg(long, value_name = "N", default_value = "1000", requires = "precision", value_parser = positive)]
    max_seeds: u64,
    /// Print and draw only these results, or groups of results; the table has all
    #[arg(long, value_name = "RESULT,...", value_delimiter = ',')]
    show: Vec<String>,
    #[command(flatten)]
    shared: SharedFlags,
}

impl Sweep {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let experiments = self.shared.experiments.open()?;
        if experiments.as_ref().is_some_and(File::is_optimization) {
            return self.into_search()?.search(experiments.as_ref(), catalog, out);
        }
        let mut study = self.study(experiments.as_ref(), catalog)?;
        let files = self.shared.inputs(study.subject(), study.files(), experiments.as_ref())?;
        Table::check_name(self.table())?;
        let journal = Journal::lock(self.table(), &files)?;
        let table = Table::lock(&files, "--out", self.table())?;
        let plot = self.shared.plot.as_deref().map(|path| Plot::lock(&files, "--plot", path)).transpose()?;

        let mut runner = self.shared.runner.start(catalog, journal, &files, study.files())?;
        let shortfalls = self.run(&mut study, &mut runner)?;
        let journal = runner.finish();

        // Errors alone are not worth an earlier sweep's results.
        let has_results = study.has_results(&journal)?;
        let is_written = |output: &OutputFile| has_results || !output.has_contents();
        let has_table = is_written(&table);
        let mut sweep_means = match has_table {
            true => table.replace_with(|draft| self.report(&study, &journal, Some(draft)))?,
            false => self.report(&study, &journal, None)?,
        };
        if has_results && !self.show.is_empty() {
            sweep_means.keep_only(&self.show).map_err(|error| error.context("--show"))?;
        }
        if let Some(plot) = plot.filter(is_written) {
            chart::plot(title(&study, &sweep_means), &sweep_means).save_in(&plot)?;
        }
        if self.shared.json { sweep_means.print_json(out) } else { sweep_means.print(out) }?;

        let runs = sweep_means.runs();
        let planned = study.runs();
        if runs < planned {
            return Err(Error::system(format!("interrupted after {runs} of {planned} runs; the same command goes on")));
        }
        journal.remove()?;
        for (precision, shortfall) in self.precision.iter().zip(shortfalls) {
            let verdict = precision.verdict(shortfall, study.seeds());
            if shortfall <= 1.0 { tracing::info!("{verdict}") } else { tracing::warn!("{verdict}") }
        }
        self.conclude(&sweep_means, has_table)
    }

    fn into_search(self) -> Result<Optimise> {
        if self.seeds.is_some() || !self.baseline.is_empty() || !self.precision.is_empty() || !self.show.is_empty() {
            return Err(Error::input(
                "this experiment is an optimization, which takes no --seeds, --baseline, --precision or --show here; \
                 leave them out, or run it with `optimise`",
            ));
        }
        Ok(Optimise::of_sweep(self.shared, self.vary))
    }

    fn table(&self) -> &Path {
        self.shared.out.as_ref().map_or("sweep.csv".as_ref(), PathBuf::as_path)
    }

    fn first_seed(&self) -> u64 {
        self.shared.choice.seed.unwrap_or(0)
    }

    fn study(&self, experiments: Option<&File>, catalog: &Catalog) -> Result<Study> {
        let subject = self.shared.subject(catalog)?;
        let points = self.points(subject.schema(), experiments)?;
        let read = |(key, text): &(String, String)| Ok((key.clone(), subject.schema().read(key, text)?));
        let baseline =
            self.baseline.iter().map(read).collect::<Result<Values>>().map_err(|it| it.context("--baseline"))?;
        warn_of_replaced("--baseline", self.baseline.iter().map(|(key, _)| key.as_str()));
        let seeds = match self.seeds {
            _ if self.precision.is_empty() && baseline.is_empty() => self.seeds.unwrap_or(1),
            Some(seeds) => seeds,
            None => SEEDS_FOR_INTERVALS.min(self.max_seeds),
        };
        let study = Study::new(subject, points, &baseline, self.first_seed(), seeds)?;
        if !self.precision.is_empty() {
            if seeds > self.max_seeds {
                return Err(Error::input(format!(
                    "--seeds is above the {} of --max-seeds; raise that",
                    self.max_seeds
                )));
            }
            study.check_seeds(self.max_seeds).map_err(|error| error.context("with --max-seeds"))?;
        }
        Ok(study)
    }

    fn points(&self, schema: &Schema, experiments: Option<&File>) -> Result<Vec<Point>> {
        let points = plan::from_flags(schema, &self.vary, self.samples as usize, self.first_seed())?;
        match experiments {
            Some(file) => plan::product(&file.points(schema, self.first_seed())?, &points),
            None => Ok(points),
        }
    }

    /// Does the runs, with more seeds for as long as a precision asks for them. Returns the shortfall of each.
    fn run(&self, study: &mut Study, runner: &mut Runner<'_>) -> Result<Vec<f64>> {
        loop {
            let is_whole = runner.run(|| study.jobs(), 0, |job| study.describe(job))?;
            if !is_whole || self.precision.is_empty() || !study.has_results(runner.journal())? {
                return Ok(Vec::new());
            }
            let sweep_means = self.report(study, runner.journal(), None)?;
            let shortfalls = self.precision.iter().map(|it| it.shortfall(&sweep_means)).collect::<Result<Vec<_>>>()?;
            let worst = shortfalls.iter().copied().fold(0.0, f64::max);
            if worst <= 1.0 || study.seeds() == self.max_seeds {
                return Ok(shortfalls);
            }
            study.set_seeds(more_seeds(study.seeds(), worst).min(self.max_seeds))?;
        }
    }

    fn report(&self, study: &Study, journal: &Journal, table: Option<&OutputFile>) -> Result<SweepMeans> {
        let mut report = Report::create(table, study.keys(), self.shared.confidence)?;
        study.report(journal, &mut report)?;
        report.finish()
    }

    fn conclude(&self, sweep_means: &SweepMeans, has_table: bool) -> Result<()> {
        let runs = sweep_means.runs();
        let table = self.table().display();
        match sweep_means.failed() {
            _ if !has_table => return Err(Error::from(format!("every run failed, so {table} is left as it was"))),
            0 => tracing::info!("{table} has the {runs} runs, from seed {}", self.first_seed()),
            failed if failed == runs => return Err(Error::from(format!("every run failed; {table} has the errors"))),
            failed => tracing::warn!("{failed} of {runs} runs failed; {table} has their errors"),
        }
        Ok(())
    }
}

fn title(study: &Study, sweep_means: &SweepMeans) -> String {
    let world = study.subject().name();
    match (sweep_means.least_count(), study.seeds()) {
        (_, 1) => world.into(),
        (Some(least), seeds) if (least as u64) < seeds => format!("{world}, means of {least} to {seeds} seeds"),
        (_, seeds) => format!("{world}, means of {seeds} seeds"),
    }
}
