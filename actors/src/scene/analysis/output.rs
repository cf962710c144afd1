//! One output: operations that make a figure of the agents.

use std::{cmp::Ordering, sync::Once};

use lockstep_runtime::{
    metrics::{as_number, from_number},
    prelude::*,
};
use serde::Deserialize;
use serde_json::Value;

use crate::scene::fields::{Fields, find, is_same, number, whole};

/// Lists in several filters multiply.
const MOST_PARTS: usize = 1000;

#[derive(Clone, Deserialize)]
#[serde(tag = "op", rename_all = "snake_case")]
enum Operation {
    Filter {
        #[serde(default)]
        field: Path,
        comparison: Comparison,
        #[serde(default)]
        value: Value,
    },
    Get {
        field: Path,
    },
    Count,
    Sum,
    Min,
    Max,
    Mean,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Comparison {
    Eq,
    Neq,
    Lt,
    Lte,
    Gt,
    Gte,
}

/// A field's name, perhaps with dots, or a place in a list. An empty one stands for the value itself.
#[derive(Clone, Default, Deserialize)]
#[serde(from = "Value")]
struct Path(String);

/// An agent, or what `get` has taken from it.
#[derive(Clone, Copy)]
enum Item<'a> {
    Agent(&'a Fields),
    Value(&'a Value),
}

pub(super) struct Output {
    name: String,
    operations: Vec<Operation>,
    warning: Once,
}

impl Output {
    /// A filter with a list splits it into one output for each value, named `NAME_VALUE`.
    pub fn parse(name: &str, operations: &Value) -> Result<Vec<Self>> {
        let operations = Vec::<Operation>::deserialize(operations).map_err(Error::input)?;
        check_order(&operations)?;
        let mut parts = vec![(name.to_owned(), Vec::new())];
        for operation in operations {
            let choices = operation.split();
            if parts.len() * choices.len() > MOST_PARTS {
                return Err(Error::input(format!("it splits into more than {MOST_PARTS} outputs; list fewer values")));
            }
            let pairs = parts.iter().flat_map(|part| choices.iter().map(move |choice| (part, choice)));
            let extended = pairs.map(|((name, before), (suffix, operation))| {
                (format!("{name}{suffix}"), before.iter().chain([operation]).cloned().collect())
            });
            parts = extended.collect();
        }
        Ok(parts.into_iter().map(|(name, operations)| Self { name, operations, warning: Once::new() }).collect())
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// A number; null for the least, greatest or mean of nothing; or after a last `get` a list.
    pub fn measure<'a>(&self, agents: impl Iterator<Item = &'a Fields>) -> Value {
        let mut items: Vec<_> = agents.map(Item::Agent).collect();
        for operation in &self.operations {
            let figure = match operation {
                Operation::Filter { field, comparison, value } => {
                    items.retain(|&item| comparison.holds(field.in_item(item).unwrap_or(&Value::Null), value));
                    continue;
                }
                Operation::Get { field } => {
                    let found = items.iter().filter_map(|&item| field.in_item(item)).filter(|value| !value.is_null());
                    items = found.map(Item::Value).collect();
                    continue;
                }
                Operation::Count => return items.len().into(),
                Operation::Sum => Some(self.numbers(&items).sum()),
                Operation::Min => self.numbers(&items).reduce(f64::min),
                Operation::Max => self.numbers(&items).reduce(f64::max),
                Operation::Mean => {
                    let (sum, count) =
                        self.numbers(&items).fold((0.0, 0.0), |(sum, count), each| (sum + each, count + 1.0));
                    (count > 0.0).then(|| sum / count)
                }
            };
            return figure
                .map(|figure| if whole(figure).is_some() { number(figure) } else { from_number(figure) })
                .into();
        }
        values(&items).cloned().collect()
    }

    fn numbers(&self, items: &[Item<'_>]) -> impl Iterator<Item = f64> {
        values(items).filter_map(|value| {
            let number = as_number(value);
            if number.is_none() {
                let name = &self.name;
                self.warning
                    .call_once(|| tracing::warn!("the output {name:?} leaves out what is no number, such as {value}"));
            }
            number
        })
    }
}

fn values<'a>(items: &[Item<'a>]) -> impl Iterator<Item = &'a Value> {
    items.iter().filter_map(|&item| if let Item::Value(value) = item { Some(value) } else { None })
}

fn check_order(operations: &[Operation]) -> Result<()> {
    let selects = |operation: &&Operation| matches!(operation, Operation::Filter { .. } | Operation::Get { .. });
    let (selection, rest) = operations.split_at(operations.iter().take_while(selects).count());
    let has_values = selection.iter().any(|operation| matches!(operation, Operation::Get { .. }));
    match rest {
        [_, _, ..] => Err(Error::input("an operation follows count, sum, min, max or mean; put that one last")),
        [Operation::Count] => Ok(()),
        _ if has_values => Ok(()),
        _ => Err(Error::input("it gives whole agents; count them, or get a field")),
    }
}

impl Operation {
    /// The operations that it stands for, each with what it adds to the output's name.
    fn split(self) -> Vec<(String, Self)> {
        let Self::Filter { field, comparison, value: Value::Array(values) } = &self else {
            return vec![(String::new(), self)];
        };
        let part = |value: &Value| Self::Filter { field: field.clone(), comparison: *comparison, value: value.clone() };
        values.iter().map(|value| (format!("_{}", bare(value)), part(value))).collect()
    }
}

impl Comparison {
    /// Only two numbers, two texts or two booleans have an order.
    fn holds(self, found: &Value, wanted: &Value) -> bool {
        let order = || match (found, wanted) {
            (Value::String(found), Value::String(wanted)) => Some(found.cmp(wanted)),
            (Value::Bool(found), Value::Bool(wanted)) => Some(found.cmp(wanted)),
            _ => found.as_f64()?.partial_cmp(&wanted.as_f64()?),
        };
        match self {
            Self::Eq => is_same(found, wanted),
            Self::Neq => !is_same(found, wanted),
            Self::Lt => order().is_some_and(Ordering::is_lt),
            Self::Lte => order().is_some_and(Ordering::is_le),
            Self::Gt => order().is_some_and(Ordering::is_gt),
            Self::Gte => order().is_some_and(Ordering::is_ge),
        }
    }
}

impl From<Value> for Path {
    fn from(field: Value) -> Self {
        Self(bare(&field))
    }
}

impl Path {
    fn in_item<'a>(&self, item: Item<'a>) -> Option<&'a Value> {
        let step = |item, name: &str| match item {
            Item::Agent(fields) | Item::Value(Value::Object(fields)) => find(fields, name),
            Item::Value(value) if name.is_empty() => Some(value),
            Item::Value(value) => value.get(name.parse::<usize>().ok()?),
        };
        step(item, &self.0).or_else(|| {
            let (first, rest) = self.0.split_once('.')?;
            rest.split('.').try_fold(step(item, first)?, |value, name| step(Item::Value(value), name))
        })
    }
}

/// Text without its quotes.
fn bare(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
