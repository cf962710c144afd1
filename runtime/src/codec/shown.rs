//! Any MessagePack value as JSON.

use rmpv::ValueRef;
use serde_json::{Number, Value};

/// Deeper than serde_json reads, and shallow enough for any thread's stack. The decoder counts two for each level.
const DEPTH: usize = 400;

/// What JSON lacks becomes text: `NaN`, infinities, and keys that are not strings. Bytes become a list of numbers.
pub(crate) fn from_msgpack(mut bytes: &[u8]) -> Value {
    match rmpv::decode::read_value_ref_with_max_depth(&mut bytes, DEPTH) {
        Ok(value) => convert(value),
        Err(cause) => format!("(cannot be shown: {cause})").into(),
    }
}

fn convert(value: ValueRef<'_>) -> Value {
    match value {
        ValueRef::Nil | ValueRef::Ext(super::SOME_NIL, [_]) => Value::Null,
        ValueRef::Boolean(flag) => flag.into(),
        ValueRef::Integer(number) => number.as_u64().map_or_else(|| number.as_i64().into(), Value::from),
        // By way of its shortest digits, or 0.1 would read 0.10000000149011612.
        ValueRef::F32(number) => float(number.to_string().parse().unwrap_or(f64::NAN)),
        ValueRef::F64(number) => float(number),
        ValueRef::String(text) => String::from_utf8_lossy(text.as_bytes()).into(),
        ValueRef::Binary(bytes) | ValueRef::Ext(_, bytes) => bytes.into(),
        ValueRef::Array(items) => items.into_iter().map(convert).collect(),
        ValueRef::Map(entries) => entries.into_iter().map(|(name, value)| (key(name), convert(value))).collect(),
    }
}

fn float(number: f64) -> Value {
    Number::from_f64(number).map_or_else(|| number.to_string().into(), Value::Number)
}

fn key(name: ValueRef<'_>) -> String {
    match convert(name) {
        Value::String(text) => text,
        other => other.to_string(),
    }
}
