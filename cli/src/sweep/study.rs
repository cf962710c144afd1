//! From the points of a sweep to its jobs, and back to its rows.

use std::{collections::HashMap, ops::RangeInclusive, path::PathBuf};

use lockstep_runtime::{Error, Result, params::Values};

use super::{
    journal::Journal,
    limit::check_count,
    plan::Point,
    pool::{Job, Outcome},
    report::Report,
    subject::Subject,
};

/// A world's points, times its seeds.
pub(super) struct Study {
    subject: Subject,
    points: Vec<Point>,
    /// For each point, the number of its baseline; or empty.
    baselines: Vec<usize>,
    keys: Vec<String>,
    seeds: RangeInclusive<u64>,
}

impl Study {
    /// A point with a value that is not allowed becomes failed runs, unless all points have one.
    ///
    /// A point's baseline is the same point with `baseline` set. Those that are not among the points are added.
    pub fn new(subject: Subject, points: Vec<Point>, baseline: &Values, first_seed: u64, seeds: u64) -> Result<Self> {
        let mut keys = Vec::new();
        for key in points.iter().flat_map(|point| point.values.keys()).chain(baseline.keys()) {
            if !keys.contains(key) {
                subject.check_varied(key)?;
                keys.push(key.clone());
            }
        }
        if points.iter().all(|point| subject.values(&point.values).is_err()) {
            subject.values(&points[0].values)?;
        }
        let mut study = Self { subject, points, baselines: Vec::new(), keys, seeds: first_seed..=first_seed };
        if !baseline.is_empty() {
            study.add_baselines(baseline).map_err(|error| error.context("--baseline"))?;
        }
        study.set_seeds(seeds)?;
        Ok(study)
    }

    fn add_baselines(&mut self, baseline: &Values) -> Result<()> {
        self.subject.values(baseline)?;
        let mut numbers = HashMap::new();
        for (number, point) in self.points.iter().enumerate() {
            numbers.entry((self.params(point), point.ticks)).or_insert(number);
        }
        while let Some(mut point) = self.points.get(self.baselines.len()).cloned() {
            point.values.extend(baseline.clone());
            let number = *numbers.entry((self.params(&point), point.ticks)).or_insert(self.points.len());
            self.points.extend((number == self.points.len()).then_some(point));
            self.baselines.push(number);
        }
        if self.baselines.iter().enumerate().all(|(number, &baseline)| number == baseline) {
            return Err(Error::input("there is nothing to compare with it; give other values with --vary"));
        }
        Ok(())
    }

    pub fn seeds(&self) -> u64 {
        self.seeds.end() - self.seeds.start() + 1
    }

    pub fn set_seeds(&mut self, seeds: u64) -> Result<()> {
        self.seeds = self.check_seeds(seeds)?;
        Ok(())
    }

    /// The first so many seeds, unless they are too many.
    pub fn check_seeds(&self, seeds: u64) -> Result<RangeInclusive<u64>> {
        check_count(self.points.len() as f64 * seeds as f64)?;
        let last = self.seeds.start().checked_add(seeds - 1);
        Ok(*self.seeds.start()
            ..=last.ok_or_else(|| Error::input("there are not so many seeds after --seed; lower it"))?)
    }

    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// The parameters that vary.
    pub fn keys(&self) -> Vec<String> {
        self.keys.clone()
    }

    pub fn runs(&self) -> usize {
        self.points.len() * self.seeds() as usize
    }

    /// The files that the runs start from.
    pub fn files(&self) -> Vec<PathBuf> {
        self.subject.files(self.points.iter().map(|point| &point.values))
    }

    /// Every point gets the same seeds, so that differences between points are less down to chance.
    pub fn jobs(&self) -> impl Iterator<Item = Job> + Send {
        let allowed = self.points.iter().filter_map(|point| Some((point, self.subject.values(&point.values).ok()?)));
        allowed.flat_map(move |(point, values)| {
            self.seeds.clone().map(move |seed| self.subject.job(values.clone(), seed, point.ticks))
        })
    }

    pub fn describe(&self, job: &Job) -> String {
        self.subject.describe(job, &self.keys)
    }

    /// Whether any run has finished without failing.
    pub fn has_results(&self, journal: &Journal) -> Result<bool> {
        for job in self.jobs() {
            if journal.outcome(&job)?.is_some_and(|outcome| outcome.is_ok()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Adds the runs that have finished, in the order of the plan.
    pub fn report(&self, journal: &Journal, report: &mut Report) -> Result<()> {
        for (number, point) in self.points.iter().enumerate() {
            let runs = self.finished(point, journal)?;
            if runs.is_empty() {
                continue;
            }
            let params = self.params(point);
            let baseline = self.baselines.get(number).map(|&baseline| &self.points[baseline]);
            match baseline.map(|baseline| (self.params(baseline), baseline)).filter(|(theirs, _)| *theirs != params) {
                Some((theirs, baseline)) => {
                    report.add(number, params, &runs, Some((theirs, &self.finished(baseline, journal)?)))?;
                }
                None => report.add(number, params, &runs, None)?,
            }
        }
        Ok(())
    }

    fn finished(&self, point: &Point, journal: &Journal) -> Result<Vec<(u64, Outcome)>> {
        let values = self.subject.values(&point.values);
        let mut runs = Vec::new();
        for seed in self.seeds.clone() {
            let outcome = match &values {
                Ok(values) => journal.outcome(&self.subject.job(values.clone(), seed, point.ticks))?,
                Err(refusal) => Some(Err(refusal.clone())),
            };
            runs.extend(outcome.map(|outcome| (seed, outcome)));
        }
        Ok(runs)
    }

    /// What each parameter that varies is at a point.
    fn params(&self, point: &Point) -> Values {
        let values = self.subject.values(&point.values);
        let shown = |key: &String| match (&values, point.values.get(key)) {
            (Err(_), Some(refused)) => refused.clone(),
            _ => self.subject.value_of(key, values.as_ref().unwrap_or(self.subject.base())),
        };
        self.keys.iter().map(|key| (key.clone(), shown(key))).collect()
    }
}
