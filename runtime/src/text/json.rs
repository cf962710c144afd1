//! JSON within limits.

use std::{cell::Cell, collections::BTreeSet, fmt, path::Path};

use serde::de::{self, DeserializeOwned, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::{
    decode::decode,
    limits::{MAX_DEPTH, MAX_VALUES},
    message::{error_at, quoted},
};
use crate::base::error::{Error, Result};

/// Reads a JSON file in any encoding that [`decode`] knows.
///
/// A key that an object repeats is an error, since one of its values would be lost. So are more than [`MAX_VALUES`]
/// values and nesting beyond [`MAX_DEPTH`].
///
/// ```
/// let error = lockstep_runtime::text::json::<Vec<u8>>("a.json", b"[1,\n2,\n]").unwrap_err();
/// assert_eq!(error.to_string(), "a.json:3: trailing comma (column 1)");
/// ```
pub fn json<T: DeserializeOwned>(name: impl AsRef<Path>, bytes: &[u8]) -> Result<T> {
    let name = name.as_ref();
    let text = decode(name, bytes)?;
    if text.trim().is_empty() {
        return Err(error_at(name, 1, "the file is empty; it should hold JSON"));
    }
    Check { depth: 0, values: &Cell::new(0) }
        .deserialize(&mut serde_json::Deserializer::from_str(&text))
        .and_then(|()| serde_json::from_str(&text))
        .map_err(|error| explain(name, &text, &error))
}

fn explain(name: &Path, text: &str, error: &serde_json::Error) -> Error {
    let line = error.line();
    let column = error.column();
    if line == 0 {
        return Error::input(error).context(name.display());
    }
    let message = error.to_string();
    let cause = message.strip_suffix(&format!(" at line {line} column {column}")).unwrap_or(&message);
    let rest = text.lines().nth(line - 1).and_then(|text| text.get(column.saturating_sub(1)..)).unwrap_or("");
    let remedy = match rest.chars().next() {
        _ if !error.is_syntax() => "",
        Some('/' | '#') => "; JSON has no comments",
        Some('\'' | '“' | '”') => "; JSON needs straight double quotes",
        Some('`') => "; remove the code fence",
        _ if rest.starts_with("NaN") || rest.starts_with("Infinity") => "; JSON has finite numbers only",
        _ => "",
    };
    error_at(name, line, format!("{cause} (column {column}){remedy}"))
}

/// Walks a document without keeping it, so that a refusal costs no memory.
#[derive(Clone, Copy)]
struct Check<'a> {
    depth: usize,
    values: &'a Cell<usize>,
}

impl Check<'_> {
    fn deeper<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(E::custom(format!("arrays and objects nest deeper than the limit of {MAX_DEPTH}")));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Check<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.values.set(self.values.get() + 1);
        if self.values.get() > MAX_VALUES {
            return Err(de::Error::custom(format!("the file has more than the limit of {MAX_VALUES} values")));
        }
        deserializer.deserialize_any(self)
    }
}

macro_rules! accept {
    ($($visit:ident($($value:ty)?)),*) => {
        $(fn $visit<E>(self $(, _: $value)?) -> Result<(), E> { Ok(()) })*
    };
}

impl<'de> Visitor<'de> for Check<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    accept!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let inner = self.deeper()?;
        while items.next_element_seed(inner)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let inner = self.deeper()?;
        let mut keys = BTreeSet::new();
        while let Some(key) = entries.next_key::<String>()? {
            if let Some(key) = keys.replace(key) {
                return Err(de::Error::custom(format!("the key {} appears twice in one object", quoted(&key))));
            }
            entries.next_value_seed(inner)?;
        }
        Ok(())
    }
}
