//! What all runs of a sweep or a search have in common.

use std::{collections::BTreeSet, path::PathBuf};

use lockstep_runtime::{
    Blueprint, Checkpoint, Result,
    params::{Schema, Values},
    time::When,
};
use serde_json::Value;

use super::pool::{Job, WarmState};
use crate::{
    base::{catalog::Catalog, output::brief},
    flags::choice::{Choice, paths_in},
};

/// A world, the parameters that do not vary, and perhaps a state to go on from.
pub(super) struct Subject {
    world: Blueprint,
    schema: Schema,
    base: Values,
    from: Option<WarmState>,
    /// Where `--ticks` ends every run.
    end: Option<When>,
}

impl Subject {
    pub fn new(choice: &Choice, from: Option<&PathBuf>, catalog: &Catalog) -> Result<Self> {
        let Some(path) = from else {
            let world = choice.blueprint(catalog)?;
            return Ok(Self {
                world,
                schema: world.schema(),
                base: choice.values(&world)?,
                from: None,
                end: choice.ticks,
            });
        };
        let checkpoint = Checkpoint::open(path)?;
        let world = catalog.blueprint(choice.world.as_deref().or(Some(checkpoint.world())))?;
        world.changes(&checkpoint, &Values::new())?;
        let base = choice.on_top_of(checkpoint.params().clone(), &world)?;
        world.changes(&checkpoint, &base)?;
        let from = Some(WarmState { path: path.clone(), checkpoint });
        Ok(Self { world, schema: world.schema(), base, from, end: choice.ticks })
    }

    pub fn name(&self) -> &'static str {
        self.world.name()
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub fn base(&self) -> &Values {
        &self.base
    }

    /// The tick at which the runs begin.
    pub fn first_tick(&self) -> u64 {
        self.from.as_ref().map_or(0, |from| from.checkpoint.tick())
    }

    /// Refuses to vary a parameter that would have no effect.
    pub fn check_varied(&self, key: &str) -> Result<()> {
        if self.from.is_some() { self.schema.check_what_if(key) } else { Ok(()) }
    }

    /// The parameters of a run in which `varied` are set.
    pub fn values(&self, varied: &Values) -> Result<Values> {
        let mut values = self.base.clone();
        varied.iter().try_for_each(|(key, value)| self.schema.set(&mut values, key, value))?;
        Ok(values)
    }

    /// What `key` is in a run with `values`.
    pub fn value_of(&self, key: &str, values: &Values) -> Value {
        let Ok(param) = self.schema.get(key) else { return Value::Null };
        let whole = values.get(param.name()).unwrap_or(param.default());
        key.split('.').skip(1).fold(whole, |value, step| &value[step]).clone()
    }

    /// `ticks` counts unless `--ticks` was given.
    pub fn job(&self, values: Values, seed: u64, ticks: Option<u64>) -> Job {
        let end = self.end.or(ticks.map(When::Tick));
        Job { world: self.name().to_owned(), values, seed, end, from: self.from.clone(), probe: None }
    }

    pub fn describe(&self, job: &Job, keys: &[String]) -> String {
        let settings = keys.iter().map(|key| format!("{key}={}", brief(&self.value_of(key, &job.values))));
        settings.chain([format!("seed {}", job.seed)]).collect::<Vec<_>>().join(", ")
    }

    /// The checkpoint, and the files that the parameters name, with those in `varied`.
    pub fn files<'a>(&'a self, varied: impl Iterator<Item = &'a Values>) -> Vec<PathBuf> {
        let named = varied.chain([&self.base]).flat_map(|values| paths_in(&self.schema, values));
        let all: BTreeSet<_> = named.chain(self.from.as_ref().map(|from| from.path.clone())).collect();
        all.into_iter().collect()
    }
}

/// Parameters as they are typed: `rooms=5, rule=fifo`.
pub(super) fn settings(values: &Values) -> String {
    values.iter().map(|(key, value)| format!("{key}={}", brief(value))).collect::<Vec<_>>().join(", ")
}
