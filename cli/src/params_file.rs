//! `--params`: parameters from JSON, TOML or YAML.

use std::{fmt, path::Path};

use lockstep_runtime::{
    Error, Result,
    params::{Schema, Values},
    text::{self, error_at},
};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;

/// Checks the parameters in a file and puts them in `values`.
pub(crate) fn apply(path: &Path, bytes: &[u8], schema: &Schema, values: &mut Values) -> Result<()> {
    let text = text::decode(path, bytes)?;
    let format = Format::of(path, &text);
    let entries = match format.parse(path, &text)? {
        Value::Object(entries) => entries,
        Value::Null => Values::new(),
        _ => return Err(error_at(path, 1, format!("expected parameters by name, as in {}", format.example()))),
    };
    warn_of_replaced(path.display(), entries.keys().map(String::as_str));
    entries.iter().try_for_each(|(key, value)| {
        let line = format.line_of(key, &text);
        check_as_typed(key, value, text.lines().skip(line.map_or(0, |line| line - 1)), schema)
            .map_err(|error| located(path, line, error))?;
        let outcome = match value {
            // Words such as `yes` and `none` mean what they do after `--set`.
            Value::String(word) if !key.contains('.') => schema.set_text(values, key, word),
            _ => schema.set(values, key, value),
        };
        outcome.map_err(|error| located(path, line, error))
    })
}

/// Warns of each key that undoes an earlier one: the same again, or a table after one of its entries.
pub(crate) fn warn_of_replaced<'a>(source: impl fmt::Display, keys: impl Iterator<Item = &'a str>) {
    let keys: Vec<&str> = keys.collect();
    for (at, key) in keys.iter().enumerate() {
        let is_replaced =
            |earlier: &&&str| earlier.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        if let Some(earlier) = keys[..at].iter().find(is_replaced) {
            tracing::warn!("{source} sets {earlier} twice, and only the later value is used");
        }
    }
}

/// Every format parses `1.000` as 1, so each number with a point is read again as it was typed, from the key's line on.
fn check_as_typed<'a>(key: &str, value: &Value, lines: impl Iterator<Item = &'a str>, schema: &Schema) -> Result<()> {
    let mut words = lines.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && !"._+-".contains(c)));
    let numbers = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    for number in numbers.iter().filter(|number| number.is_f64()) {
        if let Some(typed) = words.find(|word| word.parse().ok() == number.as_f64()) {
            schema.read(key, typed)?;
        }
    }
    Ok(())
}

/// The line of a key in the outermost object of a JSON text.
pub(crate) fn json_line_of(key: &str, text: &str) -> Option<usize> {
    Format::Json.line_of(key, text)
}

/// An input error that names the file, and the line if it is known.
pub(crate) fn located(path: &Path, line: Option<usize>, message: impl fmt::Display) -> Error {
    match line {
        Some(line) => error_at(path, line, message),
        None => Error::input(message).context(path.display()),
    }
}

#[derive(Clone, Copy)]
enum Format {
    Json,
    Toml,
    Yaml,
}

impl Format {
    /// By the file's name or, for a pipe and the like, by its first sign.
    fn of(path: &Path, text: &str) -> Self {
        let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
        let first_sign = lines.flat_map(str::chars).find(|sign| "{=:".contains(*sign));
        match (crate::base::files::extension(path).as_str(), first_sign) {
            ("json", _) => Self::Json,
            ("toml", _) => Self::Toml,
            ("yaml" | "yml", _) => Self::Yaml,
            (_, Some('{')) => Self::Json,
            (_, Some('=')) => Self::Toml,
            _ => Self::Yaml,
        }
    }

    fn example(self) -> &'static str {
        match self {
            Self::Json => r#"{"agents": 100}"#,
            Self::Toml => "agents = 100",
            Self::Yaml => "agents: 100",
        }
    }

    fn parse(self, path: &Path, text: &str) -> Result<Value> {
        let refuse = |line, cause: &str| located(path, line, format!("{cause}; write it like {}", self.example()));
        match self {
            Self::Json => text::json(path, text.as_bytes()),
            Self::Toml => match text.parse() {
                Ok(table) => Ok(from_toml(toml::Value::Table(table))),
                Err(error) => Err(refuse(toml_line(&error, text), error.message())),
            },
            Self::Yaml => {
                // Without this, `no` and `y` would not be words.
                let options = serde_saphyr::options! { strict_booleans: true, with_snippet: false };
                serde_saphyr::from_str_with_options(text, options).map_err(|error| {
                    refuse(yaml_line(&error), &error.render_with_formatter(&serde_saphyr::UserMessageFormatter))
                })
            }
        }
    }

    /// Each parser says where it failed, so this makes it fail at the key.
    fn line_of(self, key: &str, text: &str) -> Option<usize> {
        match self {
            Self::Json => {
                serde_json::Deserializer::from_str(text).deserialize_map(FailAt(key)).err().map(|error| error.line())
            }
            Self::Toml => toml_line(&toml::Deserializer::parse(text).ok()?.deserialize_map(FailAt(key)).err()?, text),
            Self::Yaml => yaml_line(
                &serde_saphyr::with_deserializer_from_str(text, |yaml| yaml.deserialize_map(FailAt(key))).err()?,
            ),
        }
    }
}

fn toml_line(error: &toml::de::Error, text: &str) -> Option<usize> {
    Some(1 + text.bytes().take(error.span()?.start).filter(|&byte| byte == b'\n').count())
}

fn yaml_line(error: &serde_saphyr::Error) -> Option<usize> {
    Some(error.location()?.line() as usize)
}

/// Dates, `inf` and `nan` become text, which a number parameter then refuses.
fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) if number.is_finite() => number.into(),
        toml::Value::Float(number) => number.to_string().into(),
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(entries) => entries.into_iter().map(|(key, value)| (key, from_toml(value))).collect(),
    }
}

#[derive(Clone, Copy)]
struct FailAt<'a>(&'a str);

impl<'de> DeserializeSeed<'de> for FailAt<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, key: D) -> Result<(), D::Error> {
        key.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for FailAt<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("parameters by name")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while entries.next_key_seed(self)?.is_some() {
            entries.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<(), E> {
        if key == self.0 { Err(E::custom("here")) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use lockstep_runtime::params::{Params, params};
    use serde_json::json;

    use super::*;

    #[params]
    struct Herd {
        /// How many.
        #[param(default = 1, min = 1)]
        sheep: u32,
        /// How fast.
        rate: Option<f64>,
        /// Where.
        country: String,
        /// Whether.
        log: bool,
        /// Anything.
        globals: Values,
    }

    fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Value, String> {
        let mut values = Values::new();
        apply(name.as_ref(), bytes.as_ref(), &Herd::schema(), &mut values).map_err(|error| error.to_string())?;
        Ok(values.into())
    }

    #[test]
    fn every_format_and_encoding_gives_the_same_values() {
        let expected = json!({"sheep": 1000, "rate": 0.5, "country": "no", "log": true, "globals": {"y": "é"}});
        for (name, text) in [
            (
                "a.json",
                "{\"sheep\": 1e3,\n\"rate\": 0.5, \"country\": \"no\", \"log\": true, \"globals\": {\"y\": \"é\"}}",
            ),
            ("a.TOML", "# a: b\nsheep = 1_000\nrate = 0.5\ncountry = 'no'\nlog = true\n[globals]\ny = 'é'\n"),
            ("a.yml", "---\nsheep: 1000 # a = b\nrate: .5\ncountry: no\nlog: yes\nglobals:\n  y: é\n"),
        ] {
            let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
            for bytes in [text.as_bytes(), windows.as_bytes(), &utf16] {
                assert_eq!(read(name, bytes).as_ref(), Ok(&expected), "{name}");
                assert_eq!(read("piped", bytes).as_ref(), Ok(&expected), "{name}");
            }
        }
    }

    #[test]
    fn a_refusal_names_the_file_the_line_and_what_is_allowed() {
        let range = "sheep cannot be 0: it must be a whole number, at least 1";
        let spelling = r#"unknown parameter "shep"; did you mean "sheep"?"#;
        for (name, text, line, phrase) in [
            ("a.json", "{\"globals\": {\"sheep\": 1},\n\n\"sheep\": 0\n\n}", 3, range),
            ("a.toml", "# sheep\nrate = 1\nsheep = 0\nlog = true", 3, range),
            ("a.yaml", "globals:\n  sheep: 1\nsheep: 0\nlog: true", 3, range),
            ("a.json", "{\n\"shep\": 1}", 2, spelling),
            ("a.toml", "\n[shep]\na = 1", 2, spelling),
            ("a.yaml", "rate: 1\n\nshep:\n  - 1", 3, spelling),
            ("a.json", "{\"rate\": 1.0,\n\"sheep\": 1.000}", 2, "could be 1 or 1000"),
            ("a.toml", "\nsheep = 20.000", 2, "could be 20 or 20000"),
            ("a.yaml", "log: true\nsheep: 1.000", 2, "could be 1 or 1000"),
            ("a.toml", "\nrate = nan", 2, "must be a number"),
            ("a.yaml", "log: true\nrate: .inf", 2, "inf"),
            ("a.yaml", "log: true\nrate: 1,5", 2, "must be a number"),
            ("a.json", "{\"log\": true,\n\"log\": false}", 2, "twice"),
            ("a.toml", "log = true\nlog = false", 2, "duplicate"),
            ("a.yaml", "log: true\nlog: false", 2, "duplicate"),
            ("a.toml", "log = true\nsheep: 3", 2, "agents = 100"),
            ("a.yaml", "sheep = 3", 1, "agents: 100"),
            ("a.json", "[1]", 1, "by name"),
        ] {
            let error = read(name, text).unwrap_err();
            assert!(error.starts_with(&format!("{name}:{line}: ")) && error.contains(phrase), "{text}: {error}");
        }
    }

    #[test]
    fn a_file_of_comments_sets_nothing() {
        assert_eq!(read("a.yaml", "# later\n"), Ok(json!({})));
        assert_eq!(read("a.toml", "# later\n"), Ok(json!({})));
    }
}
