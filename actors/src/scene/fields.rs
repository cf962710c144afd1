//! Free-form fields, and the values in them that the engine reads.

use lockstep_runtime::{Error, Random, Result};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// An agent's state, or the globals.
pub type Fields = serde_json::Map<String, Value>;

/// Among few fields, comparing the names is faster than hashing one.
pub(super) fn find<'a>(fields: &'a Fields, name: &str) -> Option<&'a Value> {
    if fields.len() > 32 {
        return fields.get(name);
    }
    fields.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
}

/// Reads a field, where one that is missing counts as null.
pub(super) fn field<T: DeserializeOwned>(fields: &Fields, name: &str) -> Result<T> {
    let value = find(fields, name).unwrap_or(&Value::Null);
    T::deserialize(value).map_err(|cause| match value {
        Value::Null => Error::input(format!("the field {name} is missing")),
        _ => Error::input(format!("the field {name} is wrong: {cause}")),
    })
}

/// A field that is a list, or else unset.
pub(super) fn list<'a>(fields: &'a Fields, name: &str) -> Result<&'a [Value]> {
    match find(fields, name) {
        None | Some(Value::Null) => Ok(&[]),
        Some(Value::Array(items)) => Ok(items),
        Some(other) => Err(Error::input(format!("the field {name} is {other}; make it a list"))),
    }
}

/// The names in `behaviors`.
pub(super) fn chain(fields: &Fields) -> Result<impl Iterator<Item = &str>> {
    let names = list(fields, "behaviors")?;
    match names.iter().find(|name| !name.is_string()) {
        Some(wrong) => Err(Error::input(format!("the field behaviors holds {wrong}; list the behaviours' names"))),
        None => Ok(names.iter().filter_map(Value::as_str)),
    }
}

pub(super) fn position(fields: &Fields) -> Result<Option<[f64; 3]>> {
    match find(fields, "position").and_then(point) {
        Some(point) => Ok(Some(point)),
        None => Ok(field::<Option<Position>>(fields, "position")?.map(|Position(point)| point)),
    }
}

/// A list of up to three numbers, padded with zeros.
#[inline]
pub(super) fn point(value: &Value) -> Option<[f64; 3]> {
    let given = value.as_array().filter(|given| given.len() <= 3)?;
    let mut point = [0.0; 3];
    for (coordinate, given) in point.iter_mut().zip(given) {
        *coordinate = given.as_f64()?;
    }
    Some(point)
}

/// What an agent is called in errors, traces and the inspector.
pub(super) fn name(fields: &Fields) -> Result<Option<String>> {
    match find(fields, "agent_name") {
        Some(Value::Number(number)) => Ok(Some(number.to_string())),
        _ => field(fields, "agent_name"),
    }
}

/// A random UUID of version 4.
pub(super) fn new_id(rng: Random<'_>) -> String {
    let [high, low] = [rng.bits(), rng.bits()];
    let parts = (high >> 32, high >> 16 & 0xffff, high & 0xfff, low >> 48 & 0xfff, low & 0xffff_ffff_ffff);
    format!("{:08x}-{:04x}-4{:03x}-8{:03x}-{:012x}", parts.0, parts.1, parts.2, parts.3, parts.4)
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

/// Whether it is a list of just these.
#[inline]
pub(super) fn is_numbers(value: &Value, numbers: &[f64]) -> bool {
    value.as_array().is_some_and(|items| items.iter().map(Value::as_f64).eq(numbers.iter().copied().map(Some)))
}

/// A whole number is written without a fraction, as JavaScript would.
#[inline]
pub(super) fn number(value: f64) -> Value {
    whole(value).map_or_else(|| value.into(), Value::from)
}

#[inline]
pub(super) fn whole(value: f64) -> Option<i64> {
    Some(value as i64).filter(|&whole| whole as f64 == value && value.abs() < 9e15)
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
