//! The flags of `lockstep optimise`, and the files that it writes.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use lockstep_runtime::{
    Error, ErrorKind, Result,
    files::{FileSet, is_stream},
    metrics::Table,
    text,
    time::When,
};

use super::{
    chart,
    goal::{Goal, Objective},
    hash::Optimization,
    observations::Observations,
    problem::{Budget, Problem},
    range::Range,
    report::{Verdict, write_table},
};
use crate::{
    base::expression::{Constraint, Expression},
    base::{catalog::Catalog, files::extension, output::Output},
    flags::{choice::key_and_value, number::positive},
    plot::Plot,
    sweep::{experiments::File, flags::SharedFlags, journal::Journal, limit::check_count, subject::Subject},
};

const DEFAULT_RUNS: u64 = 100;
const MOST_PARAMETERS: usize = 32;

/// Search for the parameters that give the best result
#[derive(clap::Args)]
#[command(
    visible_alias = "optimize",
    group = clap::ArgGroup::new("aim").args(["minimise", "maximise", "fit", "experiments"]).required(true),
    after_help = "Examples:
  lockstep optimise clinic --vary nurses=1..6 --vary rooms=3..9 --minimise '4*nurses + rooms' --subject-to 'wait_p90<=15'
  lockstep optimise schelling --vary needed=1..12 --vary radius=1,2 --maximise happy_share --runs 40
  lockstep optimise wolf-sheep --vary 'sheep_birth=uniform(0.1,0.6)' --fit observed.csv"
)]
pub(crate) struct Optimise {
    #[command(flatten)]
    shared: SharedFlags,
    /// Search a parameter: among FIRST..LAST, in uniform(LOW,HIGH) or log-uniform(LOW,HIGH), or among a,b,c
    #[arg(long, value_name = "KEY=RANGE", value_parser = key_and_value)]
    vary: Vec<(String, String)>,
    #[command(flatten)]
    aim: Aim,
}

/// The flags that `sweep` lacks.
#[derive(clap::Args, Default)]
struct Aim {
    /// Seek the least mean of this arithmetic over results and parameters
    #[arg(long, visible_alias = "minimize", value_name = "EXPRESSION", allow_hyphen_values = true)]
    minimise: Option<String>,
    /// Seek the greatest mean
    #[arg(long, visible_alias = "maximize", value_name = "EXPRESSION", allow_hyphen_values = true)]
    maximise: Option<String>,
    /// Seek the least distance between the world's metrics and this table, which has a column `tick` or `time`
    #[arg(long, value_name = "FILE")]
    fit: Option<PathBuf>,
    /// Accept only parameters for which this holds on average, as in 'wait_p90<=15'; may be repeated
    #[arg(long, value_name = "COMPARISON", allow_hyphen_values = true)]
    subject_to: Vec<String>,
    /// How many runs to do in all [default: 100]
    #[arg(long, value_name = "N", value_parser = positive)]
    runs: Option<u64>,
    /// How many of them measure the winner on fresh seeds [default: an eighth, from 4 to 30, or fewer in a tiny search]
    #[arg(long, value_name = "N", value_parser = positive)]
    seeds: Option<u64>,
    /// The winner's parameters, as JSON for --params [default: beside the table, as NAME.best.json]
    #[arg(long, value_name = "FILE")]
    best: Option<PathBuf>,
}

impl Optimise {
    /// For an `optimization` experiment that was given to `sweep`.
    pub(in crate::sweep) fn of_sweep(shared: SharedFlags, vary: Vec<(String, String)>) -> Self {
        Self { shared, vary, aim: Aim::default() }
    }

    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        self.search(self.shared.experiments.open()?.as_ref(), catalog, out)
    }

    pub(in crate::sweep) fn search(
        &self,
        experiments: Option<&File>,
        catalog: &Catalog,
        out: &mut Output,
    ) -> Result<()> {
        let subject = &self.shared.subject(catalog)?;
        let hash = experiments.map(|file| Optimization::of(file, subject.schema())).transpose()?;
        let ranges = self.ranges(subject, hash.as_ref().map_or_else(Vec::new, |hash| hash.ranges.clone()))?;
        let keys: Vec<_> = ranges.iter().map(|range| range.key().to_owned()).collect();
        let budget = self.budget(hash.as_ref().map_or(DEFAULT_RUNS, |hash| hash.runs))?;
        let mut ticks = hash.as_ref().and_then(|hash| hash.ticks);
        let objective = match hash {
            Some(hash) => hash.objective,
            None => self.objective(subject, &ranges, catalog)?,
        };
        let mut probe = None;
        if let Objective::Fit(observations) = &objective {
            ticks = observations.ticks().last().copied();
            probe = Some(Arc::new(observations.probe()));
        }
        let constraint =
            |text: &String| Constraint::parse(text).map_err(|it| it.context(format!("--subject-to {text:?}")));
        let constraints = self.aim.subject_to.iter().map(constraint).collect::<Result<_>>()?;
        let goal = Goal::new(subject, &keys, objective, constraints);
        let problem = Problem { subject, ranges: &ranges, goal, budget, ticks, probe };
        // A mistake in an expression shows at any point.
        problem.check(&problem.middle())?;
        let files = self.shared.inputs(subject, problem.files(), experiments)?;
        self.aim.fit.iter().try_for_each(|path| files.add_input(path))?;
        self.solve(&problem, &files, catalog, out)
    }

    fn solve(&self, problem: &Problem<'_>, files: &FileSet, catalog: &Catalog, out: &mut Output) -> Result<()> {
        Table::check_name(self.table())?;
        let journal = Journal::lock(self.table(), files)?;
        let table = Table::lock(files, "--out", self.table())?;
        let plot = self.shared.plot.clone().or_else(|| cfg!(feature = "plot").then(|| self.beside_table("svg")));
        let plot = plot.map(|path| Plot::lock(files, "--plot", &path)).transpose()?;
        let best = self.aim.best.clone().unwrap_or_else(|| self.beside_table("best.json"));
        if ["toml", "yaml", "yml"].contains(&extension(&best).as_str()) {
            return Err(Error::input(format!(
                "--best writes JSON, so {} is misnamed; end it with .json",
                best.display()
            )));
        }
        let best = files.lock_output("--best", &best)?;

        let mut runner = self.shared.runner.start(catalog, journal, files, problem.files())?;
        let mut runs = Vec::new();
        let is_resumed = runner.journal().runs() > 0;
        let solved = problem.solve(&mut runner, &mut runs);
        let journal = runner.finish();
        if solved.as_ref().is_err_and(|error| error.kind() == ErrorKind::Input) && runs.is_empty() && !is_resumed {
            // The first round has shown a mistake in the command, which is no search to go on with.
            return journal.remove().and(solved.map(drop));
        }
        let is_whole = solved?;

        // Errors alone are not worth an earlier search's results.
        let has_table = runs.iter().any(|run| run.score.is_ok()) || !table.has_contents();
        if has_table {
            table.replace_with(|draft| write_table(draft, problem, &runs, &journal))?;
        }
        if !is_whole {
            let planned = problem.budget.search + problem.budget.fresh;
            let message = format!("interrupted after {} of {planned} runs; the same command goes on", runs.len());
            return Err(Error::system(message));
        }
        let verdict = Verdict::new(problem, &runs, self.shared.confidence);
        if let Some((plot, verdict)) = plot.zip(verdict.as_ref()) {
            chart::plot(problem, &runs, verdict, &journal, self.shared.confidence)?.save_in(&plot)?;
        }
        journal.remove()?;

        let table = self.table().display();
        let errors: Vec<_> = runs.iter().filter_map(|run| run.score.as_ref().err()).collect();
        let Some(verdict) = verdict else {
            let which = if errors.len() == runs.len() { "every run" } else { "every fresh run of the winner" };
            let fate = if has_table { "has the errors" } else { "is left as it was" };
            return Err(Error::from(format!(
                "{which} failed, and {table} {fate}; the last: {}",
                errors[errors.len() - 1]
            )));
        };
        if let Some(first) = errors.first() {
            tracing::warn!(
                "{} of {} runs failed, and {table} has their errors; the first: {first}",
                errors.len(),
                runs.len()
            );
        }
        verdict.check(problem)?;
        best.replace(format!("{:#}\n", serde_json::Value::from(problem.values(&verdict.point)?)).as_bytes())?;
        tracing::info!("{table} has the {} runs, and {} the winner's parameters", runs.len(), best.path().display());
        verdict.print(problem, self.shared.json, out)
    }

    fn table(&self) -> &Path {
        self.shared.out.as_deref().unwrap_or("optimise.csv".as_ref())
    }

    fn beside_table(&self, ending: &str) -> PathBuf {
        if is_stream(self.table()) { Path::new("optimise") } else { self.table() }.with_extension(ending)
    }

    fn ranges(&self, subject: &Subject, mut ranges: Vec<Range>) -> Result<Vec<Range>> {
        for (key, text) in &self.vary {
            ranges.push(
                Range::read(subject.schema(), key, text).map_err(|it| it.context(format!("--vary {key}={text}")))?,
            );
        }
        for (at, range) in ranges.iter().enumerate() {
            subject.check_varied(range.key())?;
            if ranges[..at].iter().any(|earlier| earlier.key() == range.key()) {
                return Err(Error::input(format!("{} is varied twice; give it one range", range.key())));
            }
        }
        match ranges.len() {
            0 => Err(Error::input("there is nothing to search; name a parameter, as in --vary rooms=1..9")),
            1..=MOST_PARAMETERS => Ok(ranges),
            _ => Err(Error::input(format!("a search is limited to {MOST_PARAMETERS} parameters; fix some with --set"))),
        }
    }

    fn budget(&self, default_runs: u64) -> Result<Budget> {
        let runs = self.aim.runs.unwrap_or(default_runs);
        check_count(runs as f64)?;
        let fresh = self.aim.seeds.unwrap_or(runs.div_ceil(8).clamp((runs / 3).clamp(2, 4), 30));
        if fresh < 2 {
            return Err(Error::input("an interval takes two seeds; raise --seeds"));
        }
        if runs < fresh.saturating_add(2) {
            return Err(Error::input(format!(
                "{runs} runs are too few: {fresh} measure the winner, and a search takes two at least; raise --runs"
            )));
        }
        let first_seed = self.shared.choice.seed.unwrap_or(0);
        first_seed
            .checked_add(runs)
            .ok_or_else(|| Error::input("there are not so many seeds after --seed; lower it"))?;
        Ok(Budget { first_seed, search: (runs - fresh) as usize, fresh: fresh as usize })
    }

    fn objective(&self, subject: &Subject, ranges: &[Range], catalog: &Catalog) -> Result<Objective> {
        let parse = |flag, text| Expression::parse(text).map_err(|error| error.context(format!("{flag} {text:?}")));
        let path = match &self.aim {
            Aim { minimise: Some(text), .. } => return parse("--minimise", text).map(Objective::Minimise),
            Aim { maximise: Some(text), .. } => return parse("--maximise", text).map(Objective::Maximise),
            Aim { fit, .. } => fit.as_ref().expect("the flags require an aim"),
        };
        let middle =
            ranges.iter().map(|range| (range.key().to_owned(), range.value(range.axis().levels / 2))).collect();
        let calendar = || {
            let world = subject
                .job(subject.values(&middle)?, 0, Some(u64::MAX))
                .builder(catalog, self.shared.runner.options()?)?;
            Ok(world.calendar().cloned())
        };
        let observations = Observations::parse(path, &text::read(path)?, calendar)?;
        let first = observations.ticks()[0];
        if first < subject.first_tick() {
            return Err(Error::input(format!(
                "{} begins at tick {first}, before the checkpoint's {}; leave out its earlier rows",
                path.display(),
                subject.first_tick()
            )));
        }
        let last = observations.ticks()[observations.ticks().len() - 1];
        if let Some(When::Tick(end)) = self.shared.choice.ticks
            && end < last
        {
            return Err(Error::input(format!(
                "{} goes on to tick {last}; leave out --ticks, or its later rows",
                path.display()
            )));
        }
        Ok(Objective::Fit(observations))
    }
}
