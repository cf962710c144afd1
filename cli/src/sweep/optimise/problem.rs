//! A search among a world's parameters, from its first run to those that confirm the winner.

use std::{path::PathBuf, sync::Arc};

use lockstep_runtime::{Error, Result, metrics::Probe, params::Values};

use super::{
    goal::{Goal, Objective, Score},
    range::Range,
    search::{Known, Point, Search, Stage, Trial},
};
use crate::sweep::{
    journal::Journal,
    pool::{Job, Outcome},
    runner::Runner,
    subject::Subject,
};

/// How many runs there are, and with which seeds.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub first_seed: u64,
    pub search: usize,
    /// Those of the winner, on seeds that the search has not seen.
    pub fresh: usize,
}

/// A run that has finished.
pub(super) struct Run {
    /// None for a fresh run of the winner.
    pub stage: Option<Stage>,
    pub trial: Trial,
    pub score: Result<Score>,
}

pub(super) struct Problem<'a> {
    pub subject: &'a Subject,
    pub ranges: &'a [Range],
    pub goal: Goal<'a>,
    pub budget: Budget,
    pub ticks: Option<u64>,
    pub probe: Option<Arc<Probe>>,
}

impl Known for Problem<'_> {
    fn allows(&self, point: &Point) -> bool {
        self.check(point).unwrap_or(false)
    }

    fn objective(&self, point: &Point) -> Option<f64> {
        self.values(point).and_then(|values| self.goal.known_loss(&values)).ok()?
    }
}

impl Problem<'_> {
    pub fn keys(&self) -> Vec<String> {
        self.ranges.iter().map(|range| range.key().to_owned()).collect()
    }

    /// The parameters that vary.
    pub fn params(&self, point: &Point) -> Values {
        self.ranges.iter().zip(point).map(|(range, &level)| (range.key().to_owned(), range.value(level))).collect()
    }

    /// All parameters that are set.
    pub fn values(&self, point: &Point) -> Result<Values> {
        self.subject.values(&self.params(point))
    }

    pub fn middle(&self) -> Point {
        self.ranges.iter().map(|range| range.axis().levels / 2).collect()
    }

    /// Whether a point is worth a run.
    pub fn check(&self, point: &Point) -> Result<bool> {
        let values = self.values(point)?;
        Ok(self.goal.known_loss(&values)?.is_none_or(f64::is_finite) & self.goal.allows(&values)?)
    }

    /// The files that the runs start from.
    pub fn files(&self) -> Vec<PathBuf> {
        let alone = |range: &Range, value| Values::from_iter([(range.key().to_owned(), value)]);
        let listed =
            self.ranges.iter().flat_map(|range| range.listed_values().iter().map(|it| alone(range, it.clone())));
        self.subject.files(listed.collect::<Vec<_>>().iter())
    }

    pub fn seed(&self, trial: &Trial) -> u64 {
        self.budget.first_seed + trial.seed
    }

    fn job(&self, trial: &Trial) -> Result<Job> {
        let job = self.subject.job(self.values(&trial.point)?, self.seed(trial), self.ticks);
        Ok(Job { probe: self.probe.clone(), ..job })
    }

    pub fn outcome(&self, run: &Run, journal: &Journal) -> Result<Outcome> {
        Ok(journal.outcome(&self.job(&run.trial)?)?.expect("the journal has each run that has finished"))
    }

    /// Does the runs, and tells whether it got through them all. The journal gives those that were done before.
    pub fn solve(&self, runner: &mut Runner<'_>, runs: &mut Vec<Run>) -> Result<bool> {
        let axes = self.ranges.iter().map(Range::axis).collect();
        let constraints = self.goal.constraints().len();
        let mut search = Search::new(axes, self, constraints, self.budget.search, self.budget.first_seed);
        while let Some((stage, trials)) = search.ask() {
            let before = runs.len();
            if !self.run_round(runner, Some(stage), trials, runs)? {
                return Ok(false);
            }
            for run in &runs[before..] {
                let values = run.score.as_ref().ok().map(|Score { objective, sides }| {
                    let loss = self.goal.objective().loss(objective.number);
                    [loss].into_iter().chain(sides.iter().map(|sides| sides.excess)).collect::<Vec<_>>()
                });
                search.tell(&run.trial.point, values.as_deref());
            }
        }
        if runs.is_empty() {
            return Err(Error::input(
                "no values of the parameters were found that meet --subject-to; widen their ranges",
            ));
        }
        let Some(winner) = search.best() else { return Ok(true) };
        let seeds = (self.budget.search as u64..).take(self.budget.fresh);
        self.run_round(runner, None, seeds.map(|seed| Trial { point: winner.clone(), seed }).collect(), runs)
    }

    fn run_round(
        &self,
        runner: &mut Runner<'_>,
        stage: Option<Stage>,
        trials: Vec<Trial>,
        runs: &mut Vec<Run>,
    ) -> Result<bool> {
        let jobs = trials.iter().map(|trial| self.job(trial)).collect::<Result<Vec<_>>>()?;
        let later = self.budget.search + self.budget.fresh - runs.len() - jobs.len();
        let keys = self.keys();
        let is_whole = runner.run(|| jobs.iter().cloned(), later as u64, |job| self.subject.describe(job, &keys))?;
        let outcomes = jobs.iter().map(|job| runner.journal().outcome(job)).collect::<Result<Vec<_>>>()?;

        let sound: Vec<_> = outcomes.iter().flatten().flatten().collect();
        if !sound.is_empty() && runs.iter().all(|run| run.score.is_err()) {
            self.goal.check_names(&sound)?;
        }
        for ((trial, job), outcome) in trials.into_iter().zip(&jobs).zip(outcomes) {
            let score = match outcome {
                Some(Ok(run)) => self.goal.score(&job.values, &run)?,
                Some(Err(error)) => Err(error),
                None => continue,
            };
            runs.push(Run { stage, trial, score });
        }
        Ok(is_whole)
    }

    pub fn title(&self) -> String {
        let objective = self.goal.objective();
        let aim = if matches!(objective, Objective::Maximise(_)) { "greatest" } else { "least" };
        format!("{}, the {aim} {}", self.subject.name(), objective.label())
    }
}
