//! Free-form fields, and the values in them that the engine reads.

use lockstep_runtime::{Error, Result};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// An agent's state, or the globals.
pub type Fields = serde_json::Map<String, Value>;

/// Reads a field, where one that is missing counts as null.
pub(super) fn field<T: DeserializeOwned>(fields: &Fields, name: &str) -> Result<T> {
    let value = fields.get(name).unwrap_or(&Value::Null);
    T::deserialize(value).map_err(|cause| match value {
        Value::Null => Error::input(format!("the field {name} is missing")),
        _ => Error::input(format!("the field {name} is wrong: {cause}")),
    })
}

pub(super) fn chain(fields: &Fields) -> Result<Vec<String>> {
    Ok(field::<Option<_>>(fields, "behaviors")?.unwrap_or_default())
}

pub(super) fn position(fields: &Fields) -> Result<Option<[f64; 3]>> {
    Ok(field::<Option<Position>>(fields, "position")?.map(|Position(point)| point))
}

/// Ids may be strings or numbers, and neither they nor names heed case.
pub(super) fn key(id_or_name: &Value) -> Option<String> {
    match id_or_name {
        Value::String(text) => Some(text.to_lowercase()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// Deep equality in which 1 and 1.0 are the same, as in JavaScript.
pub(super) fn is_same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Number(a), Value::Number(b)) => a == b || (a.is_f64() != b.is_f64() && a.as_f64() == b.as_f64()),
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b)),
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(name, a)| b.get(name).is_some_and(|b| is_same(a, b)))
        }
        _ => one == other,
    }
}

/// A whole number is written without a fraction, as JavaScript would.
pub(super) fn number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 9e15 { (value as i64).into() } else { value.into() }
}

/// Up to three coordinates, of which those left out are 0.
#[derive(Clone, Copy, serde::Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(super) struct Position(pub [f64; 3]);

impl TryFrom<Vec<f64>> for Position {
    type Error = String;

    fn try_from(given: Vec<f64>) -> Result<Self, String> {
        let point = Self([0, 1, 2].map(|axis| given.get(axis).copied().unwrap_or(0.0)));
        if given.len() <= 3 { Ok(point) } else { Err(format!("it has {} coordinates, and may have 3", given.len())) }
    }
}

impl From<Position> for Value {
    fn from(Position(point): Position) -> Self {
        point.map(number).into()
    }
}

/// A whole number of 0 or more, also if written as `3.0`.
#[derive(Clone, Copy, Default, serde::Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Whole(pub u64);

impl TryFrom<f64> for Whole {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        let is_whole = number.fract() == 0.0 && (0.0..9e15).contains(&number);
        if is_whole { Ok(Self(number as u64)) } else { Err(format!("{number} is no whole number of 0 or more")) }
    }
}
