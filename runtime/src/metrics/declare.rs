//! What a world measures.

use std::{
    any::TypeId,
    sync::{Arc, Mutex, PoisonError},
};

use serde::Serialize;
use serde_json::Value;

use crate::{
    actor::{Simulated, address::Handle},
    base::{
        error::{Error, Result},
        id::ActorId,
    },
    params::Values,
    run::{builder::Builder, reporter::Every},
    shard::fault::caught,
    state::State,
};

pub(super) const AGENT_COLUMNS: [&str; 3] = ["tick", "actor", "type"];

type Measure = Arc<Mutex<dyn Fn(&State<'_>) -> Result<Value> + Send>>;
type AgentMeasure = Box<dyn Fn(&State<'_>, ActorId) -> Result<Value> + Send>;

/// The metrics of one actor type.
pub(super) struct AgentMetrics {
    actor_type: TypeId,
    pub actors: fn(&State<'_>) -> Vec<ActorId>,
    pub columns: Vec<(String, AgentMeasure)>,
}

#[derive(Default)]
pub(crate) struct Declared {
    world: Vec<(String, Measure)>,
    pub(super) agents: Vec<AgentMetrics>,
    every: Option<u64>,
}

/// Metrics, which cost nothing unless they are [recorded](Self::record_metrics).
impl Builder {
    /// Adds a figure that is followed over time. Each [`result`](Self::result) that is no list is one already.
    ///
    /// A struct or map gives several columns, such as `wealth.mean` and `wealth.max`, which are plotted together.
    pub fn metric<T: Serialize>(&mut self, name: &str, measure: impl Fn(&State<'_>) -> T + Send + 'static) {
        let measure = move |state: &State<'_>| to_value(measure(state));
        self.check_column(name, &["tick"]);
        if self.metrics.world.iter().any(|(known, _)| known == name) {
            self.check::<()>(Err(Error::twice(format!("a metric named {name:?}"), "give each another name")));
        }
        self.metrics.world.push((name.to_owned(), Arc::new(Mutex::new(measure))));
    }

    /// Adds a column to the table that has a row for each `A`. Types may share a column.
    pub fn agent_metric<A: Simulated, T: Serialize>(&mut self, name: &str, measure: impl Fn(&A) -> T + Send + 'static) {
        self.agent_metric_by_handle(name, move |state, actor: Handle<A>| state.actor(actor).map(&measure));
    }

    /// As [`agent_metric`](Self::agent_metric), for what an actor does not hold itself, such as its position.
    pub fn agent_metric_by_handle<A: Simulated, T: Serialize>(
        &mut self,
        name: &str,
        measure: impl Fn(&State<'_>, Handle<A>) -> T + Send + 'static,
    ) {
        self.check_column(name, &AGENT_COLUMNS);
        let all = &mut self.metrics.agents;
        let position = all.iter().position(|known| known.actor_type == TypeId::of::<A>()).unwrap_or_else(|| {
            let actors = |state: &State<'_>| state.actors::<A>().map(|(actor, _)| actor.id()).collect();
            all.push(AgentMetrics { actor_type: TypeId::of::<A>(), actors, columns: Vec::new() });
            all.len() - 1
        });
        let measure = move |state: &State<'_>, actor| to_value(measure(state, Handle::new(actor)));
        let is_taken = all[position].columns.iter().any(|(known, _)| known == name);
        all[position].columns.push((name.to_owned(), Box::new(measure)));
        if is_taken {
            let what = format!("a metric of {} named {name:?}", crate::snapshot::types::short_name::<A>());
            self.check::<()>(Err(Error::twice(what, "give each another name")));
        }
    }

    /// Measures at each multiple of `ticks`, instead of after each tick in which something happened.
    pub fn metrics_every(&mut self, ticks: u64) {
        self.metrics.every = Some(ticks);
    }

    /// Whether the world has any [`agent_metric`](Self::agent_metric).
    pub fn has_agent_metrics(&self) -> bool {
        !self.metrics.agents.is_empty()
    }

    /// The world's metrics so far, for a reporter of one's own to measure.
    pub fn sampler(&mut self) -> Sampler {
        let mut results = Vec::new();
        for (name, measure) in std::mem::take(&mut self.results) {
            let shared: Measure = Arc::new(Mutex::new(measure));
            results.push((name.clone(), shared.clone()));
            self.results.push((name, Box::new(move |state| call(&shared, state))));
        }
        results.retain(|(name, _)| name != "tick" && self.metrics.world.iter().all(|(metric, _)| metric != name));
        let every = self.metrics.every.map_or(Every::BusyTick, Every::Ticks);
        Sampler { results, metrics: self.metrics.world.clone(), every }
    }

    fn check_column(&mut self, name: &str, taken: &[&str]) {
        if taken.contains(&name) {
            self.check::<()>(Err(Error::input(format!("the table has its own column {name:?}; rename that metric"))));
        }
    }
}

/// Measures a world's metrics. See [`Builder::sampler`].
#[derive(Clone)]
pub struct Sampler {
    results: Vec<(String, Measure)>,
    metrics: Vec<(String, Measure)>,
    every: Every,
}

impl Sampler {
    /// How often the world asks to be measured.
    pub fn every(&self) -> Every {
        self.every
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.results.iter().chain(&self.metrics).map(|(name, _)| name.as_str()).chain(["actors", "messages"])
    }

    /// The results that are no lists, the metrics, and the counts `actors` and `messages`, by name.
    pub fn sample(&mut self, state: &State<'_>) -> Result<Values> {
        let mut values = Values::new();
        self.results.retain(|(name, measure)| {
            // A result need not have a value before the run's end.
            let value = caught("it", || call(measure, state)).unwrap_or_default();
            let is_kept = !value.is_array();
            values.extend(is_kept.then(|| (name.clone(), value)));
            is_kept
        });
        for (name, measure) in &self.metrics {
            let value = caught("it", || call(measure, state));
            values.insert(name.clone(), value.map_err(|error| unmeasurable(error, name, state))?);
        }
        values.entry("actors").or_insert(state.count_all().into());
        values.entry("messages").or_insert(state.messages().into());
        Ok(values)
    }
}

pub(super) fn unmeasurable(error: Error, name: &str, state: &State<'_>) -> Error {
    error.context(format!("cannot work out the metric {name} at tick {}", state.tick()))
}

fn call(measure: &Measure, state: &State<'_>) -> Result<Value> {
    measure.lock().unwrap_or_else(PoisonError::into_inner)(state)
}

fn to_value<T: Serialize>(value: T) -> Result<Value> {
    crate::codec::json::to_value(&value)
}
