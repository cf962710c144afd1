//! Testing a state, a payload or the metrics, and noting what was never there to be tested.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
};

use lockstep_runtime::{ActorId, Error, Result, debugging::TypeOutline, time::Duration};
use serde_json::Value;

use super::syntax::Test;
use crate::{
    base::{
        expression::Quantity,
        output::{brief, cut},
    },
    debug::fields::{Field, find, unknown_field},
};

/// How many of a field's texts are listed when none was the one.
const MOST_TEXTS: usize = 12;

pub(super) struct Comparisons {
    tests: Vec<Test>,
    /// What messages call the owner of the fields.
    owner: String,
    /// How many bytes of each name stand for the owner, as in `Wolf.energy`.
    prefix: usize,
    sightings: RefCell<BTreeMap<String, Sighting>>,
}

#[derive(Default)]
struct Sighting {
    was_found: bool,
    /// The paths that there were in its place.
    others: Option<Vec<String>>,
    texts: BTreeSet<String>,
}

impl Comparisons {
    pub fn new(tests: &[Test], owner: &str, prefix: usize) -> Self {
        let sightings = tests.iter().flat_map(Test::names).map(|name| (name[prefix..].to_owned(), Sighting::default()));
        Self { tests: tests.to_vec(), owner: owner.to_owned(), prefix, sightings: RefCell::new(sightings.collect()) }
    }

    pub fn is_empty(&self) -> bool {
        self.tests.is_empty()
    }

    /// Refuses a field that none of these types has, if all are structs.
    pub fn check_fields<'a>(&self, types: impl IntoIterator<Item = &'a TypeOutline>) -> Result<()> {
        let fields: Option<Vec<_>> = types.into_iter().map(|kind| kind.fields).collect();
        let Some(fields) = fields.filter(|fields| !fields.is_empty()).map(|fields| fields.concat()) else {
            return Ok(());
        };
        match self.sightings.borrow().keys().find(|path| !fields.iter().any(|field| is_within(path, field))) {
            Some(path) => {
                Err(Error::input(format!("{}{}", unknown_field(&self.owner, path, &fields), self.hint(path))))
            }
            None => Ok(()),
        }
    }

    /// For a word that may have been meant as a text.
    fn hint(&self, path: &str) -> String {
        let is_compared = |test: &Test| matches!(test, Test::Numbers(_, _, right) if right.as_name() == Some(path));
        if self.tests.iter().any(is_compared) { format!(". A text goes in quotes: \"{path}\"") } else { String::new() }
    }

    pub fn hold(&self, value: &Value) -> Result<bool> {
        // All are tried, so that each name is looked for.
        self.tests.iter().try_fold(true, |all, test| Ok(self.holds(test, value)? && all))
    }

    fn holds(&self, test: &Test, value: &Value) -> Result<bool> {
        match test {
            Test::Is(name, is_wanted, literal) => match self.look_up(name, value) {
                Some(found) => Ok(self.is(name, &found, literal)? == *is_wanted),
                None => Ok(false),
            },
            Test::Numbers(left, sign, right) => {
                let found: Vec<_> = test.names().into_iter().map(|name| (name, self.look_up(name, value))).collect();
                let lookup = |name: &str| match found.iter().find(|(known, _)| *known == name) {
                    Some((_, Some(found))) if !found.is_null() => quantity(name, found).map(Some),
                    _ => Ok(None),
                };
                let Some((left, right)) = left.evaluate(&lookup)?.zip(right.evaluate(&lookup)?) else {
                    return Ok(false);
                };
                Ok(sign.admits(left.compare(right)?))
            }
        }
    }

    fn look_up(&self, name: &str, value: &Value) -> Option<Value> {
        let path = &name[self.prefix..];
        let mut sightings = self.sightings.borrow_mut();
        let sighting = sightings.get_mut(path).expect("each name has one");
        match find(value, path) {
            Field::Found(found) => {
                sighting.was_found = true;
                return Some(found.into_owned());
            }
            Field::Unknown(others) => sighting.others = Some(others),
            Field::Absent => {}
        }
        None
    }

    /// A variant of an enum is its name, whatever it holds, and an actor is its id.
    fn is(&self, name: &str, found: &Value, literal: &Value) -> Result<bool> {
        let text = match (found, literal) {
            (Value::Null, _) | (_, Value::Null) | (Value::Bool(_), Value::Bool(_)) => return Ok(found == literal),
            (Value::String(text), Value::String(_)) => text,
            (Value::Object(fields), Value::String(_)) if fields.len() == 1 => fields.keys().next().expect("it has one"),
            (Value::Number(_), Value::String(id)) if id.parse::<ActorId>().is_ok() => {
                return Ok(serde_json::from_value::<ActorId>(found.clone()).ok() == id.parse().ok());
            }
            _ => {
                return Err(Error::input(format!(
                    "{name} is {}, which cannot be compared with {literal}",
                    brief(found)
                )));
            }
        };
        let mut sightings = self.sightings.borrow_mut();
        let texts = &mut sightings.get_mut(&name[self.prefix..]).expect("each name has one").texts;
        if texts.len() <= MOST_TEXTS && !texts.contains(text) {
            texts.insert(text.clone());
        }
        Ok(literal == text.as_str())
    }

    /// `energy = 41, age = 3`.
    pub fn values(&self, value: &Value) -> String {
        let shown = |path: &String| format!("{path} = {}", brief(&find(value, path).into_value().unwrap_or_default()));
        self.sightings.borrow().keys().map(shown).collect::<Vec<_>>().join(", ")
    }

    /// A field that has been looked for in vain, and never found.
    pub fn doubt(&self) -> Option<Error> {
        self.sightings.borrow().iter().find_map(|(path, sighting)| {
            let others = sighting.others.as_ref().filter(|_| !sighting.was_found)?;
            Some(unknown_field(&self.owner, path, others))
        })
    }

    /// What may explain that they never held.
    pub fn remarks(&self) -> Vec<String> {
        let sightings = self.sightings.borrow();
        let remarks = sightings.iter().filter_map(|(path, Sighting { was_found, texts, .. })| match texts.len() {
            _ if !was_found => Some(format!("there was never a {path} to test")),
            1..=MOST_TEXTS => {
                let texts: Vec<_> = texts.iter().map(|text| format!("{:?}", cut(text))).collect();
                Some(format!("{path} was only ever {}", texts.join(", ")))
            }
            _ => None,
        });
        remarks.collect()
    }
}

/// Whether `path` is `name` or a part of it.
pub(super) fn is_within(path: &str, name: &str) -> bool {
    path.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn quantity(name: &str, value: &Value) -> Result<Quantity> {
    // In a state, a duration is its seconds and nanoseconds.
    let stored =
        || serde_json::from_value::<Duration>(value.as_array()?.as_slice().into()).ok().map(Quantity::duration);
    Quantity::of(value).or_else(stored).ok_or_else(|| {
        let remedy = match value {
            Value::String(_) => "compare it by == with a text in quotes".to_owned(),
            Value::Object(fields) => {
                format!("name a part, as {name}.{}", fields.keys().next().map_or("length", |key| key))
            }
            _ => format!("name a part, as {name}.0 or {name}.length"),
        };
        Error::input(format!("{name} is {}, and no number; {remedy}", brief(value)))
    })
}
