//! Settings on top of `globals.json`.

use lockstep_runtime::{params::unknown, prelude::*};
use serde_json::Value;

use super::fields::Fields;

/// Objects are merged field by field, and `{"2": x}` sets one item of a list. `path` is where `globals` lies.
pub(super) fn apply(globals: &mut Fields, settings: &Fields, path: &str) -> Result<()> {
    for (name, setting) in settings {
        if let Some(old) = globals.get_mut(name) {
            set(old, setting, &format!("{path}.{name}"))?;
        } else {
            // It is no error, as behaviours and the topology have defaults that need not be in the file.
            let doubt = unknown("field", name, globals.keys().map(String::as_str));
            tracing::warn!("{path}.{name} is added, since globals.json lacks it: {doubt}");
            globals.insert(name.clone(), setting.clone());
        }
    }
    Ok(())
}

fn set(old: &mut Value, setting: &Value, path: &str) -> Result<()> {
    match (old, setting) {
        (Value::Object(old), Value::Object(settings)) => apply(old, settings, path),
        (Value::Array(items), Value::Object(settings)) => settings.iter().try_for_each(|(place, setting)| {
            let count = items.len();
            let item = place.parse().ok().and_then(|place: usize| items.get_mut(place)).ok_or_else(|| {
                Error::input(format!("cannot set {path}.{place}: {path} is a list of {count}; count its items from 0"))
            })?;
            set(item, setting, &format!("{path}.{place}"))
        }),
        (old, Value::Object(_)) if !old.is_null() => {
            Err(Error::input(format!("cannot set a field of {path}, which is {old}; set it as a whole")))
        }
        (old, _) => {
            if old.is_number() && setting.is_string() {
                tracing::warn!("{path} is the number {old} in globals.json, but is set to the text {setting}");
            }
            *old = setting.clone();
            Ok(())
        }
    }
}
