//! What a search is after, and how one run scores.

use std::collections::HashMap;

use lockstep_runtime::{
    Error, Result, Summary,
    metrics::flatten,
    params::{Values, unknown},
};
use serde_json::Value;

use super::observations::Observations;
use crate::base::expression::{Constraint, Expression, Quantity, Sides};
use crate::{base::output::brief, sweep::subject::Subject};

pub(super) enum Objective {
    Minimise(Expression),
    Maximise(Expression),
    Fit(Observations),
}

impl Objective {
    pub fn label(&self) -> String {
        match self {
            Self::Minimise(expression) | Self::Maximise(expression) => expression.text().to_owned(),
            Self::Fit(observations) => format!("distance from {}", observations.name()),
        }
    }

    /// On the scale of the search, where less is better.
    pub fn loss(&self, value: f64) -> f64 {
        if matches!(self, Self::Maximise(_)) { -value } else { value }
    }

    fn expression(&self) -> Option<&Expression> {
        match self {
            Self::Minimise(expression) | Self::Maximise(expression) => Some(expression),
            Self::Fit(_) => None,
        }
    }
}

/// What one run gave, all of it finite.
pub(super) struct Score {
    pub objective: Quantity,
    /// For each of [`Goal::constraints`].
    pub sides: Vec<Sides>,
}

pub(super) struct Goal<'a> {
    subject: &'a Subject,
    /// The parameters that vary.
    keys: &'a [String],
    objective: Objective,
    /// Those that take a run to check.
    constraints: Vec<Constraint>,
    /// Those on the varied parameters alone.
    rules: Vec<Constraint>,
}

impl<'a> Goal<'a> {
    pub fn new(subject: &'a Subject, keys: &'a [String], objective: Objective, constraints: Vec<Constraint>) -> Self {
        let mut goal = Self { subject, keys, objective, constraints: Vec::new(), rules: Vec::new() };
        (goal.rules, goal.constraints) = constraints.into_iter().partition(|it| goal.needs_no_run(it.names()));
        goal
    }

    pub fn objective(&self) -> &Objective {
        &self.objective
    }

    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn needs_no_run<'n>(&self, mut names: impl Iterator<Item = &'n str>) -> bool {
        names.all(|name| name.starts_with("params.") || self.is_varied(name))
    }

    fn is_varied(&self, name: &str) -> bool {
        self.keys.iter().any(|key| key == name)
    }

    /// Whether the parameters keep the constraints that need no run.
    pub fn allows(&self, values: &Values) -> Result<bool> {
        for rule in &self.rules {
            let sides = rule.evaluate(&|name| self.parameter(name, values))?;
            if !sides.is_some_and(|sides| sides.excess <= 0.0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The objective's loss, if it needs no run. It is infinite where there is none.
    pub fn known_loss(&self, values: &Values) -> Result<Option<f64>> {
        let Some(expression) = self.objective.expression().filter(|it| self.needs_no_run(it.names())) else {
            return Ok(None);
        };
        let value = expression.evaluate(&|name| self.parameter(name, values))?.filter(|it| it.number.is_finite());
        Ok(Some(value.map_or(f64::INFINITY, |value| self.objective.loss(value.number))))
    }

    fn parameter(&self, name: &str, values: &Values) -> Result<Option<Quantity>> {
        let key = name.strip_prefix("params.").unwrap_or(name);
        self.subject.schema().get(key)?;
        figure(name, &self.subject.value_of(key, values))
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        let constrained = self.constraints.iter().chain(&self.rules).flat_map(Constraint::names);
        self.objective.expression().into_iter().flat_map(Expression::names).chain(constrained)
    }

    /// Refuses a name that means nothing in any of these runs, of which there is at least one.
    pub fn check_names(&self, runs: &[&Summary]) -> Result<()> {
        if let Objective::Fit(observations) = &self.objective {
            observations.check_names(runs)?;
        }
        let results: Vec<_> = runs.iter().map(|run| results_of(run)).collect();
        let is_result = |name: &str| {
            // A group of results may be without a value as a whole.
            let is_in = |results: &HashMap<String, Value>| {
                let mut groups = name.match_indices('.').map(|(at, _)| &name[..at]);
                results.contains_key(name) || groups.any(|group| results.get(group).is_some_and(Value::is_null))
            };
            results.iter().any(is_in)
        };
        let is_parameter = |name: &str| self.subject.schema().get(name.strip_prefix("params.").unwrap_or(name)).is_ok();
        let is_known = |name: &&str| is_result(name.strip_prefix("results.").unwrap_or(name)) || is_parameter(name);
        let Some(name) = self.names().find(|name| !is_known(name)) else { return Ok(()) };
        let mut known: Vec<_> = results[0].keys().map(String::as_str).collect();
        known.sort_by_key(|name| (name.contains('.'), *name));
        known.extend(self.subject.schema().iter().map(|param| param.name()));
        Err(unknown("result or parameter", name, known))
    }

    /// The outer error is a mistake in the goal, and the inner one is why this run cannot be scored.
    pub fn score(&self, values: &Values, run: &Summary) -> Result<Result<Score>> {
        let results = results_of(run);
        let lookup = |name: &str| {
            let parameter = || self.parameter(name, values);
            match results.get(name.strip_prefix("results.").unwrap_or(name)) {
                _ if name.starts_with("params.") => parameter(),
                Some(result)
                    if self.is_varied(name) && Quantity::of(result).is_some_and(|it| parameter() != Ok(Some(it))) =>
                {
                    let remedy = format!("write results.{name} or params.{name}");
                    Err(Error::input(format!("{name} is both a result and a parameter that varies; {remedy}")))
                }
                Some(result) if !self.is_varied(name) => figure(name, result),
                _ if self.subject.schema().get(name).is_ok() => parameter(),
                _ => Ok(None),
            }
        };
        self.names().try_for_each(|name| lookup(name).map(drop))?;
        let objective = match &self.objective {
            Objective::Minimise(expression) | Objective::Maximise(expression) => expression.evaluate(&lookup)?,
            Objective::Fit(observations) => match observations.distance(run) {
                Ok(distance) => Some(Quantity::plain(distance)),
                Err(cause) => return Ok(Err(cause)),
            },
        };
        let sides = self.constraints.iter().map(|it| it.evaluate(&lookup)).collect::<Result<Vec<_>>>()?;
        let score = || {
            let objective = finite(&self.objective.label(), objective, |it| it.number)?;
            let sides = self.constraints.iter().zip(sides).map(|(it, sides)| finite(it.text(), sides, |it| it.excess));
            Ok(Score { objective, sides: sides.collect::<Result<_>>()? })
        };
        Ok(score())
    }
}

fn finite<T>(what: &str, value: Option<T>, number: fn(&T) -> f64) -> Result<T> {
    match value {
        Some(value) if number(&value).is_finite() => Ok(value),
        Some(value) => Err(Error::from(format!("{what} comes to {} in this run", number(&value)))),
        None => Err(Error::from(format!("{what} has no value in this run"))),
    }
}

/// By the names of their columns, with the run's own counts.
fn results_of(run: &Summary) -> HashMap<String, Value> {
    let counts = [("ticks", run.ticks), ("actors", run.actors), ("messages", run.messages)];
    let mut results = HashMap::from(counts.map(|(name, count)| (name.to_owned(), count.into())));
    for (name, value) in &run.results {
        flatten(name, value, &mut |name, value| drop(results.insert(name.to_owned(), value.clone())));
    }
    results
}

fn figure(name: &str, value: &Value) -> Result<Option<Quantity>> {
    match Quantity::of(value) {
        None if !value.is_null() => Err(Error::input(format!("{name} is {}, and no number", brief(value)))),
        quantity => Ok(quantity),
    }
}
