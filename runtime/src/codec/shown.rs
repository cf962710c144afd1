//! Any MessagePack value as JSON.

use rmp::{Marker, decode};
use rmpv::ValueRef;
use serde_json::{Number, Value};

use crate::base::id::ActorId;

/// Deeper than serde_json reads, and shallow enough for any thread's stack. The decoder counts two for each level.
const DEPTH: usize = 400;

/// What JSON lacks becomes text: `NaN`, infinities, and keys that are not strings. Bytes become a list of numbers.
pub(crate) fn from_msgpack(mut bytes: &[u8]) -> Value {
    match rmpv::decode::read_value_ref_with_max_depth(&mut bytes, DEPTH) {
        Ok(value) => convert(value),
        Err(cause) => format!("(cannot be shown: {cause})").into(),
    }
}

/// As [`from_msgpack`], with what `show` makes of each id that it knows. As the key of a map, an id is its `label`.
pub(crate) fn with_actors(
    bytes: &[u8],
    label: &dyn Fn(ActorId) -> Option<String>,
    show: &dyn Fn(ActorId, String) -> Value,
) -> Value {
    walk(&mut &*bytes, DEPTH / 2, label, show).unwrap_or_else(|| from_msgpack(bytes))
}

fn walk(
    bytes: &mut &[u8],
    depth: usize,
    label: &dyn Fn(ActorId) -> Option<String>,
    show: &dyn Fn(ActorId, String) -> Value,
) -> Option<Value> {
    let depth = depth.checked_sub(1)?;
    let marker = Marker::from_u8(*bytes.first()?);
    match marker {
        Marker::FixArray(_) | Marker::Array16 | Marker::Array32 => {
            (0..decode::read_array_len(bytes).ok()?).map(|_| walk(bytes, depth, label, show)).collect()
        }
        Marker::FixMap(_) | Marker::Map16 | Marker::Map32 => (0..decode::read_map_len(bytes).ok()?)
            .map(|_| {
                let name = text(walk(bytes, depth, label, &|_, label| label.into())?);
                Some((name, walk(bytes, depth, label, show)?))
            })
            .collect(),
        _ => {
            let value = convert(rmpv::decode::read_value_ref(bytes).ok()?);
            let id = match &value {
                Value::Number(number) if marker == Marker::U64 => number.as_u64().map(ActorId),
                // Scripts hold ids as text.
                Value::String(text) if text.len() == 17 && text.starts_with('x') => text.parse().ok(),
                _ => None,
            };
            Some(id.and_then(|id| Some(show(id, label(id)?))).unwrap_or(value))
        }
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
        ValueRef::Map(entries) => {
            entries.into_iter().map(|(name, value)| (text(convert(name)), convert(value))).collect()
        }
    }
}

fn float(number: f64) -> Value {
    Number::from_f64(number).map_or_else(|| number.to_string().into(), Value::Number)
}

fn text(key: Value) -> String {
    match key {
        Value::String(text) => text,
        other => other.to_string(),
    }
}
