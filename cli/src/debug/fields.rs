//! Paths into a state or a payload, such as `stock.2.weight`.

use std::borrow::Cow;

use lockstep_runtime::{Error, params::unknown};
use serde_json::Value;

pub(super) enum Field<'a> {
    Found(Cow<'a, Value>),
    /// The path leads through none, or past the end of a list.
    Absent,
    /// No field has this name. These are the paths that there are in its place.
    Unknown(Vec<String>),
}

impl Field<'_> {
    pub fn into_value(self) -> Option<Value> {
        if let Self::Found(value) = self { Some(value.into_owned()) } else { None }
    }
}

/// A list or a map also has the field `length`.
pub(super) fn find<'a>(mut value: &'a Value, path: &str) -> Field<'a> {
    let mut rest = path;
    while !rest.is_empty() {
        // A key may have points in it.
        let mut ends = rest.match_indices('.').map(|(end, _)| end).chain([rest.len()]);
        let step = ends.find_map(|end| match value {
            Value::Object(fields) => Some((fields.get(&rest[..end])?, end)),
            Value::Array(items) => Some((items.get(rest[..end].parse::<usize>().ok()?)?, end)),
            _ => None,
        });
        let Some((inner, end)) = step else { return dead_end(value, &path[..path.len() - rest.len()], rest) };
        value = inner;
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    Field::Found(Cow::Borrowed(value))
}

fn dead_end<'a>(value: &Value, known: &str, rest: &str) -> Field<'a> {
    let is_index = rest.split('.').next().is_some_and(|step| step.parse::<usize>().is_ok());
    match value {
        Value::Array(items) if rest == "length" => Field::Found(Cow::Owned(items.len().into())),
        Value::Object(fields) if rest == "length" => Field::Found(Cow::Owned(fields.len().into())),
        Value::Null => Field::Absent,
        Value::Array(_) if is_index => Field::Absent,
        Value::Array(_) => Field::Unknown(vec![format!("{known}0"), format!("{known}length")]),
        Value::Object(fields) => Field::Unknown(fields.keys().map(|name| format!("{known}{name}")).collect()),
        _ => Field::Unknown(known.strip_suffix('.').map(str::to_owned).into_iter().collect()),
    }
}

pub(super) fn unknown_field(owner: &str, path: &str, others: &[impl AsRef<str>]) -> Error {
    unknown("field", path, others.iter().map(AsRef::as_ref)).context(owner)
}
