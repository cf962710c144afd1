//! Saying where two encoded values differ.

use std::fmt;

use rmpv::Value;

/// How much of a path or a value is shown.
const MOST_CHARACTERS: usize = 120;

/// The first place where a value is not the expected one. Prints as `self.stock[2] = 5, not 4`.
pub(crate) struct Difference {
    path: String,
    expected: String,
    found: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}, not {}", cut(&self.path), cut(&self.found), cut(&self.expected))
    }
}

pub(super) fn cut(text: &str) -> String {
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Compares the values at the front of two slices. The order of a map's entries does not count.
pub(crate) fn between(expected: &[u8], found: &[u8]) -> Option<Difference> {
    first("self", &tree(expected), &tree(found))
}

/// As [`between`], unless they differ only in the order of lists, which a collection without an order is stored as.
pub(crate) fn beyond_order(expected: &[u8], found: &[u8]) -> Option<Difference> {
    between(expected, found).filter(|_| sorted(&tree(expected)) != sorted(&tree(found)))
}

fn tree(mut bytes: &[u8]) -> Value {
    rmpv::decode::read_value(&mut bytes).unwrap_or_else(|_| "(too deep to show)".into())
}

fn sorted(value: &Value) -> String {
    let mut parts: Vec<String> = match value {
        Value::Array(items) => items.iter().map(sorted).collect(),
        Value::Map(entries) => entries.iter().map(|(key, value)| format!("{key}: {}", sorted(value))).collect(),
        scalar => return format!("{scalar:?}"),
    };
    parts.sort();
    format!("[{}]", parts.join(", "))
}

fn first(path: &str, expected: &Value, found: &Value) -> Option<Difference> {
    let differ =
        |path: &str, expected: String, found: String| Some(Difference { path: path.to_owned(), expected, found });
    match (expected, found) {
        (Value::Map(ours), Value::Map(theirs)) => {
            let mut ours_by_key: std::collections::BTreeMap<_, _> =
                ours.iter().map(|(key, value)| (step(key), value)).collect();
            for (key, value) in theirs {
                let key = step(key);
                let path = format!("{path}{key}");
                let difference = match ours_by_key.remove(&key) {
                    Some(expected) => first(&path, expected, value),
                    None => differ(&path, "absent".into(), show(value)),
                };
                if difference.is_some() {
                    return difference;
                }
            }
            let (key, value) = ours_by_key.pop_first()?;
            differ(&format!("{path}{key}"), show(value), "absent".into())
        }
        (Value::Array(ours), Value::Array(theirs)) => (0..ours.len().max(theirs.len())).find_map(|index| {
            let path = format!("{path}[{index}]");
            let or_absent = |item: Option<&Value>| item.map_or("absent".into(), show);
            match (ours.get(index), theirs.get(index)) {
                (Some(expected), Some(found)) => first(&path, expected, found),
                (expected, found) => differ(&path, or_absent(expected), or_absent(found)),
            }
        }),
        // As text, a NaN equals itself, and 0 differs from -0.
        _ if format!("{expected:?}") == format!("{found:?}") => None,
        _ => differ(path, show(expected), show(found)),
    }
}

fn step(key: &Value) -> String {
    key.as_str().map_or_else(|| format!("[{key}]"), |name| format!(".{name}"))
}

fn show(value: &Value) -> String {
    match value {
        Value::F32(number) => format!("{number:?}"),
        Value::F64(number) => format!("{number:?}"),
        other => other.to_string(),
    }
}
