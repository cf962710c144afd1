//! JSON in which numbers have the types that HASH gives them in Python.

use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::scene::{
    engine::Engine,
    fields::{Fields, number, whole},
    keys::{Key, Kind, is_built_in_number},
    project::Project,
};

#[derive(Clone, Copy)]
enum Numbers<'a> {
    /// The web engine's values come through JavaScript, so each whole number is an `int`.
    Whole,
    AsWritten,
    Float,
    Declared(&'a Key),
}

/// A value that no keys file speaks of.
pub struct Loose<'a>(&'a Value, Numbers<'a>);

impl<'a> Loose<'a> {
    pub fn new(value: &'a Value, engine: Engine) -> Self {
        Self(value, if engine == Engine::Web { Numbers::Whole } else { Numbers::AsWritten })
    }
}

impl Serialize for Loose<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let Self(value, numbers) = *self;
        let inner = |key: Option<_>| key.map_or(Numbers::AsWritten, Numbers::Declared);
        match (value, numbers) {
            (_, Numbers::AsWritten) => value.serialize(to),
            (Value::Number(given), Numbers::Whole) => match given.as_f64().and_then(whole) {
                Some(whole) => to.serialize_i64(whole),
                None => given.serialize(to),
            },
            (Value::Number(_), Numbers::Declared(key)) if key.kind != Kind::Number => value.serialize(to),
            (Value::Number(given), _) => given.as_f64().serialize(to),
            (Value::Array(items), Numbers::Declared(key)) => {
                to.collect_seq(items.iter().map(|item| Loose(item, inner(key.child.as_deref()))))
            }
            (Value::Object(fields), Numbers::Declared(key)) => {
                to.collect_map(fields.iter().map(|(name, value)| (name, Loose(value, inner(key.fields.get(name))))))
            }
            (Value::Array(items), _) => to.collect_seq(items.iter().map(|item| Loose(item, numbers))),
            (Value::Object(fields), _) => {
                to.collect_map(fields.iter().map(|(name, value)| (name, Loose(value, numbers))))
            }
            _ => value.serialize(to),
        }
    }
}

pub struct AgentFields<'a> {
    pub fields: &'a Fields,
    pub project: &'a Project,
    pub has_outbox: bool,
}

impl Serialize for AgentFields<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let numbers = |name: &str| match self.project.engine {
            Engine::Web => Numbers::Whole,
            Engine::Native if is_built_in_number(name) => Numbers::Float,
            Engine::Native => self.project.keys.get(name).map_or(Numbers::AsWritten, Numbers::Declared),
        };
        let shown = self.fields.iter().filter(|(name, _)| self.has_outbox || *name != "messages");
        to.collect_map(shown.map(|(name, value)| (name, Loose(value, numbers(name)))))
    }
}

/// Writes whole numbers as JavaScript would, so that a state does not show which language wrote it.
pub fn drop_fractions(value: &mut Value) {
    match value {
        Value::Number(given) if given.is_f64() => *value = number(given.as_f64().unwrap_or_default()),
        Value::Array(items) => items.iter_mut().for_each(drop_fractions),
        Value::Object(fields) => fields.values_mut().for_each(drop_fractions),
        _ => {}
    }
}
