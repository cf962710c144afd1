//! From the points of a sweep to its jobs, and back to its rows.

use std::{collections::BTreeSet, ops::RangeInclusive, path::PathBuf};

use lockstep_runtime::{
    Blueprint, Error, Result,
    params::{Schema, Values},
    time::When,
};
use serde_json::Value;

use super::{journal::Journal, limit::check_count, plan::Point, pool::Job, report::Report};
use crate::{base::output::brief, flags::choice::paths_in};

/// A world's points, times its seeds.
pub(super) struct Study {
    world: Blueprint,
    schema: Schema,
    base: Values,
    points: Vec<Point>,
    keys: Vec<String>,
    seeds: RangeInclusive<u64>,
    end: Option<When>,
}

impl Study {
    /// A point with a value that is not allowed becomes failed runs, unless all points have one.
    pub fn new(world: Blueprint, base: Values, points: Vec<Point>, first_seed: u64, seeds: u64) -> Result<Self> {
        check_count(points.len() as f64 * seeds as f64)?;
        let last_seed = first_seed.checked_add(seeds - 1);
        let last_seed = last_seed.ok_or_else(|| Error::input("there are not so many seeds after --seed; lower it"))?;
        let mut keys = Vec::new();
        for key in points.iter().flat_map(|point| point.values.keys()) {
            if !keys.contains(key) {
                keys.push(key.clone());
            }
        }
        let study =
            Self { world, schema: world.schema(), base, points, keys, seeds: first_seed..=last_seed, end: None };
        if study.points.iter().all(|point| study.values(point).is_err()) {
            study.values(&study.points[0])?;
        }
        Ok(study)
    }

    /// Ends every run there, whatever its point says.
    pub fn until(self, end: Option<When>) -> Self {
        Self { end, ..self }
    }

    /// The parameters that vary.
    pub fn keys(&self) -> Vec<String> {
        self.keys.clone()
    }

    pub fn runs(&self) -> usize {
        self.points.len() * self.seeds.clone().count()
    }

    /// The files that the runs' parameters name.
    pub fn files(&self) -> Vec<PathBuf> {
        let all = self.points.iter().map(|point| &point.values).chain([&self.base]);
        all.flat_map(|values| paths_in(&self.schema, values)).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Every point gets the same seeds, so that differences between points are less down to chance.
    pub fn jobs(&self) -> impl Iterator<Item = Job> + Send {
        let allowed = self.points.iter().filter_map(|point| Some((point, self.values(point).ok()?)));
        allowed.flat_map(move |(point, values)| self.seeds.clone().map(move |seed| self.job(point, &values, seed)))
    }

    fn job(&self, point: &Point, values: &Values, seed: u64) -> Job {
        let (ticks, until) = match self.end {
            None => (point.ticks, None),
            Some(When::Tick(last)) => (Some(last), None),
            Some(time) => (None, Some(time.to_string())),
        };
        Job { world: self.world.name().to_owned(), values: values.clone(), seed, ticks, until }
    }

    fn values(&self, point: &Point) -> Result<Values> {
        let mut values = self.base.clone();
        point.values.iter().try_for_each(|(key, value)| self.schema.set(&mut values, key, value))?;
        Ok(values)
    }

    /// What `key` is in a run with `values`.
    fn value_of(&self, key: &str, values: &Values) -> Value {
        let Ok(param) = self.schema.get(key) else { return Value::Null };
        let whole = values.get(param.name()).unwrap_or(param.default());
        key.split('.').skip(1).fold(whole, |value, step| &value[step]).clone()
    }

    pub fn describe(&self, job: &Job) -> String {
        let settings = self.keys.iter().map(|key| format!("{key}={}", brief(&self.value_of(key, &job.values))));
        settings.chain([format!("seed {}", job.seed)]).collect::<Vec<_>>().join(", ")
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
            let values = self.values(point);
            let mut runs = Vec::new();
            for seed in self.seeds.clone() {
                let outcome = match &values {
                    Ok(values) => journal.outcome(&self.job(point, values, seed))?,
                    Err(refusal) => Some(Err(refusal.clone())),
                };
                runs.extend(outcome.map(|outcome| (seed, outcome)));
            }
            let shown = |key: &String| match (&values, point.values.get(key)) {
                (Err(_), Some(refused)) => refused.clone(),
                _ => self.value_of(key, values.as_ref().unwrap_or(&self.base)),
            };
            if !runs.is_empty() {
                report.add(number, self.keys.iter().map(|key| (key.clone(), shown(key))).collect(), &runs)?;
            }
        }
        Ok(())
    }
}
