//! Bayesian networks that are estimated from rows of data, as for making up a population.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{Error, Random, Result, params::unknown};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};

/// The most combinations of values that one query may have to go through.
const MOST_COMBINATIONS: usize = 50_000_000;

/// Variables, which are fields of the rows, and which of them depend on which.
///
/// ```
/// use lockstep_models::bayes::Structure;
/// use serde_json::json;
///
/// let rows = [(20, "student"), (21, "nurse"), (50, "nurse"), (60, "nurse")].map(|(age, job)| json!({"age": age, "job": job}));
/// let network = Structure::new().buckets("age", [0.0, 30.0, 100.0]).category("job").edge("age", "job").fit(rows)?;
/// assert_eq!(network.probability(json!({"job": "student"}), json!({"age": 25}))?, 0.5);
/// assert_eq!(network.probability(json!({"age": 25}), json!({"job": "student"}))?, 1.0);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Structure {
    variables: Vec<(String, States)>,
    edges: Vec<(String, String)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum States {
    /// In order of first appearance.
    Categories(Vec<Value>),
    /// The edges, and whether all numbers seen were whole.
    Buckets(Vec<f64>, bool),
}

impl Structure {
    /// No variables yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a variable whose every distinct value is a state.
    pub fn category(mut self, name: &str) -> Self {
        self.variables.push((name.to_owned(), States::Categories(Vec::new())));
        self
    }

    /// Adds a number, whose states are the stretches from each edge up to the next. Samples are uniform within one.
    pub fn buckets(mut self, name: &str, edges: impl Into<Vec<f64>>) -> Self {
        self.variables.push((name.to_owned(), States::Buckets(edges.into(), true)));
        self
    }

    /// Makes `child` depend on `parent`.
    pub fn edge(mut self, parent: &str, child: &str) -> Self {
        self.edges.push((parent.to_owned(), child.to_owned()));
        self
    }

    /// Counts the rows, which are structs or maps. A cycle among the edges is refused.
    pub fn fit(self, rows: impl IntoIterator<Item: Serialize>) -> Result<BayesNet> {
        let mut network = BayesNet { variables: self.parents_first()? };
        for (number, row) in rows.into_iter().enumerate() {
            network.count(&fields(row)?).map_err(|cause| cause.context(format!("row {}", number + 1)))?;
        }
        if network.variables.iter().any(|variable| variable.overall.is_empty()) {
            return Err(Error::input("a Bayesian network cannot be fitted to no rows; give it some"));
        }
        Ok(network)
    }

    fn parents_first(mut self) -> Result<Vec<Variable>> {
        let names = || self.variables.iter().map(|(name, _)| name.as_str());
        if let Some(undeclared) =
            self.edges.iter().flat_map(|(a, b)| [a, b]).find(|end| names().all(|name| name != *end))
        {
            return Err(unknown("variable", undeclared, names()));
        }
        let mut seen = BTreeSet::new();
        if let Some(name) = names().find(|&name| !seen.insert(name)) {
            return Err(Error::input(format!("the variable {name} is declared twice; keep one")));
        }
        let mut ordered: Vec<Variable> = Vec::new();
        while !self.variables.is_empty() {
            let parents = |child: &String| -> Option<Vec<usize>> {
                let edges = self.edges.iter().filter(|(_, to)| to == child);
                edges.map(|(parent, _)| ordered.iter().position(|known| known.name == *parent)).collect()
            };
            let ready = self.variables.iter().enumerate().find_map(|(at, (name, _))| Some((at, parents(name)?)));
            let Some((at, parents)) = ready else {
                let stuck: Vec<&str> = self.variables.iter().map(|(name, _)| name.as_str()).collect();
                return Err(Error::input(format!(
                    "there is a cycle among {}; remove one of its edges",
                    stuck.join(", ")
                )));
            };
            let (name, states) = self.variables.remove(at);
            if matches!(&states, States::Buckets(edges, _) if edges.len() < 2 || !edges.is_sorted_by(|a, b| a < b && (b - a).is_finite()))
            {
                return Err(Error::input(format!("{name} needs two or more finite edges, in rising order")));
            }
            ordered.push(Variable { name, states, parents, counts: BTreeMap::new(), overall: Vec::new() });
        }
        Ok(ordered)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Variable {
    name: String,
    states: States,
    parents: Vec<usize>,
    /// By the parents' states, and then by its own.
    counts: BTreeMap<Vec<usize>, Vec<u64>>,
    overall: Vec<u64>,
}

impl Variable {
    fn state_of(&self, value: &Value) -> Result<usize> {
        match &self.states {
            States::Categories(known) => known.iter().position(|each| each == value).ok_or_else(|| {
                Error::input(format!(
                    "{} is never {value} in the rows; it is one of {}",
                    self.name,
                    Value::from(&known[..])
                ))
            }),
            States::Buckets(edges, _) => {
                let bucket =
                    value.as_f64().and_then(|number| edges.partition_point(|&edge| edge <= number).checked_sub(1));
                let outside =
                    || Error::input(format!("{} is {value}, which is in none of the buckets {edges:?}", self.name));
                bucket.filter(|bucket| bucket + 1 < edges.len()).ok_or_else(outside)
            }
        }
    }

    /// Its counts given the earlier variables' states, or over all rows if none had those.
    fn counts(&self, states: &[usize]) -> &[u64] {
        self.counts.get(&self.parents.iter().map(|&parent| states[parent]).collect::<Vec<_>>()).unwrap_or(&self.overall)
    }

    fn draw_value(&self, state: usize, rng: Random<'_>) -> Value {
        match &self.states {
            States::Categories(known) => known[state].clone(),
            States::Buckets(edges, true) => {
                rng.range(edges[state].ceil() as i64..edges[state + 1].ceil() as i64).into()
            }
            States::Buckets(edges, false) => rng.range(edges[state]..edges[state + 1]).into(),
        }
    }
}

/// A fitted network. [`Structure::fit`] makes one.
///
/// Events and evidence are structs or maps with some of the variables, or `()` for none. All answers are exact.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BayesNet {
    /// Parents come before their children.
    variables: Vec<Variable>,
}

impl BayesNet {
    /// The chance of `event`, given `evidence`.
    pub fn probability(&self, event: impl Serialize, evidence: impl Serialize) -> Result<f64> {
        let event = self.states(&fields(event)?)?;
        let evidence = self.states(&fields(evidence)?)?;
        let mut both = 0.0;
        let mut all = 0.0;
        self.enumerate(&evidence, evidence.len().max(event.len()), &mut |states, chance| {
            all += chance;
            both +=
                chance * f64::from(event.iter().zip(states).all(|(wanted, state)| wanted.is_none_or(|w| w == *state)));
        })?;
        if all > 0.0 { Ok(both / all) } else { Err(impossible()) }
    }

    /// Makes up a row that agrees with `evidence`.
    pub fn sample<T: DeserializeOwned>(&self, evidence: impl Serialize, rng: Random<'_>) -> Result<T> {
        let given = fields(evidence)?;
        let evidence = self.states(&given)?;
        let mut chosen = None;
        let mut total = 0.0;
        self.enumerate(&evidence, evidence.len(), &mut |states, chance| {
            total += chance;
            if rng.unit() * total <= chance {
                chosen = Some(states.to_vec());
            }
        })?;
        let mut states = chosen.ok_or_else(impossible)?;
        for variable in &self.variables[states.len()..] {
            let counts = variable.counts(&states);
            let mut left = rng.range(0..counts.iter().sum::<u64>());
            states.push(
                counts.iter().take_while(|&&count| left.checked_sub(count).map(|rest| left = rest).is_some()).count(),
            );
        }
        let value = |variable: &Variable, state| {
            given.get(&variable.name).cloned().unwrap_or_else(|| variable.draw_value(state, rng))
        };
        let row =
            self.variables.iter().zip(states).map(|(variable, state)| (variable.name.clone(), value(variable, state)));
        serde_json::from_value(Value::Object(row.collect()))
            .map_err(|cause| Error::input(format!("a sample does not fit its type: {cause}")))
    }

    fn count(&mut self, row: &Map<String, Value>) -> Result<()> {
        let mut states = Vec::new();
        for variable in &mut self.variables {
            let value = row.get(&variable.name).ok_or_else(|| Error::input(format!("it has no {}", variable.name)))?;
            match &mut variable.states {
                States::Categories(known) if !known.contains(value) => known.push(value.clone()),
                States::Categories(_) => {}
                States::Buckets(_, is_whole) => *is_whole &= !value.is_f64(),
            }
            let state = variable.state_of(value)?;
            let parents = variable.parents.iter().map(|&parent| states[parent]);
            for counts in [variable.counts.entry(parents.collect()).or_default(), &mut variable.overall] {
                counts.resize(counts.len().max(state + 1), 0);
                counts[state] += 1;
            }
            states.push(state);
        }
        Ok(())
    }

    /// By variable, up to the last that is given.
    fn states(&self, given: &Map<String, Value>) -> Result<Vec<Option<usize>>> {
        let mut states = Vec::new();
        let names = || self.variables.iter().map(|variable| variable.name.as_str());
        for (name, value) in given {
            let at = names().position(|known| known == name).ok_or_else(|| unknown("variable", name, names()))?;
            states.resize(states.len().max(at + 1), None);
            states[at] = Some(self.variables[at].state_of(value)?);
        }
        Ok(states)
    }

    /// Visits each possible combination of the first `depth` variables that agrees with the evidence, with its chance.
    fn enumerate(&self, evidence: &[Option<usize>], depth: usize, visit: &mut dyn FnMut(&[usize], f64)) -> Result<()> {
        let mut open = vec![(Vec::new(), 1.0)];
        let mut visited = 0;
        while let Some((states, chance)) = open.pop() {
            visited += 1;
            if visited > MOST_COMBINATIONS {
                return Err(Error::input(format!(
                    "a query has over {MOST_COMBINATIONS} combinations; use fewer buckets"
                )));
            }
            if states.len() == depth {
                visit(&states, chance);
                continue;
            }
            let counts = self.variables[states.len()].counts(&states);
            let fixed = evidence.get(states.len()).copied().flatten();
            let total = counts.iter().sum::<u64>() as f64;
            for (state, &count) in counts
                .iter()
                .enumerate()
                .filter(|&(state, &count)| count > 0 && fixed.is_none_or(|fixed| fixed == state))
            {
                open.push(([&states[..], &[state]].concat(), chance * count as f64 / total));
            }
        }
        Ok(())
    }
}

fn fields(row: impl Serialize) -> Result<Map<String, Value>> {
    match serde_json::to_value(row).map_err(Error::input)? {
        Value::Object(fields) => Ok(fields),
        Value::Null => Ok(Map::new()),
        other => Err(Error::input(format!("{other} has no named fields; use a struct or a map"))),
    }
}

fn impossible() -> Error {
    Error::input("the rows make that evidence impossible; ask about something that can happen")
}
