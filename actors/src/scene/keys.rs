//! Keys files, which declare the fields that a behaviour uses.

use std::{collections::BTreeMap, path::Path};

use lockstep_runtime::{Result, text};
use serde::Deserialize;
use serde_json::Value;

use super::fields::Fields;

/// The declared fields of all behaviours, or of a struct.
#[derive(Default, Deserialize)]
pub(super) struct Keys(BTreeMap<String, Key>);

#[derive(Deserialize)]
pub(super) struct Key {
    #[serde(rename = "type")]
    pub kind: Kind,
    #[serde(default)]
    nullable: bool,
    #[serde(default)]
    pub fields: Keys,
    pub child: Option<Box<Key>>,
    #[serde(default)]
    length: usize,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Number,
    String,
    Boolean,
    Any,
    Struct,
    List,
    FixedSizeList,
}

/// How many values a field may start with, since fixed lists in each other multiply.
const MOST_VALUES: usize = 1 << 20;

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    keys: Keys,
}

impl Keys {
    /// Of two declarations of a field, the first counts.
    pub fn add_file(&mut self, path: &Path, bytes: &[u8]) -> Result<()> {
        if bytes.trim_ascii().is_empty() {
            return Ok(());
        }
        // A built-in behaviour tells an unset field from zero.
        let is_built_in = path.to_string_lossy().ends_with(".rs.json");
        for (name, mut key) in text::json::<File>(path, bytes)?.keys.0 {
            key.nullable |= is_built_in;
            if key.values() > MOST_VALUES {
                let cause = format!("{name} has more than the limit of {MOST_VALUES} values; declare it as a list");
                return Err(lockstep_runtime::Error::input(cause).context(path.display()));
            }
            self.0.entry(name).or_insert(key);
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Key> {
        self.0.get(name)
    }

    /// Adds each nullable field that is unset as null, also inside structs.
    pub fn show_unset(&self, fields: &mut Fields) {
        for (name, key) in &self.0 {
            match fields.get_mut(name) {
                Some(value) => key.show_unset(value),
                None if key.nullable => drop(fields.insert(name.clone(), Value::Null)),
                None => {}
            }
        }
    }

    /// The native engine stores every declared field, so one that cannot be null starts as zero or empty.
    pub fn fill(&self, fields: &mut Fields) {
        for (name, key) in &self.0 {
            match fields.get_mut(name) {
                Some(value) => key.fill(value),
                None if key.nullable || is_built_in(name) => {}
                None => drop(fields.insert(name.clone(), key.empty())),
            }
        }
    }
}

impl Key {
    fn show_unset(&self, value: &mut Value) {
        match (value, &self.child) {
            (Value::Object(members), _) => self.fields.show_unset(members),
            (Value::Array(items), Some(child)) => items.iter_mut().for_each(|item| child.show_unset(item)),
            _ => {}
        }
    }

    fn fill(&self, value: &mut Value) {
        match (value, &self.child) {
            (Value::Object(members), _) => {
                for (name, key) in &self.fields.0 {
                    key.fill(members.entry(name).or_insert_with(|| key.empty()));
                }
            }
            (Value::Array(items), Some(child)) => items.iter_mut().for_each(|item| child.fill(item)),
            _ => {}
        }
    }

    fn empty(&self) -> Value {
        match self.kind {
            _ if self.nullable => Value::Null,
            Kind::Any => Value::Null,
            Kind::Number => 0.into(),
            Kind::String => "".into(),
            Kind::Boolean => false.into(),
            Kind::Struct => self.fields.0.iter().map(|(name, key)| (name.clone(), key.empty())).collect(),
            Kind::List => Value::Array(Vec::new()),
            Kind::FixedSizeList => {
                vec![self.child.as_ref().map_or(Value::Null, |child| child.empty()); self.length].into()
            }
        }
    }

    fn values(&self) -> usize {
        let items = self.child.as_ref().map_or(1, |child| child.values()).saturating_mul(self.length);
        self.fields.0.values().map(Self::values).fold(items.max(1), usize::saturating_add)
    }
}

/// The built-in fields that hold a number, or several.
pub(super) fn is_built_in_number(name: &str) -> bool {
    matches!(name, "position" | "direction" | "search_radius" | "velocity" | "rgb" | "height" | "scale")
}

/// The fields that every agent has in HASH, set or not.
pub(super) fn is_built_in(name: &str) -> bool {
    let others =
        ["agent_id", "agent_name", "behaviors", "messages", "position_was_corrected", "color", "shape", "hidden"];
    is_built_in_number(name) || others.contains(&name)
}
