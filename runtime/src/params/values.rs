//! Parameters' values, as JSON.

use serde::Serialize;
use serde_json::Value;

use crate::base::error::{Error, Result};

/// Parameter values by name.
pub type Values = serde_json::Map<String, Value>;

// By way of text, which keeps an `f32` of 0.1 from widening to 0.10000000149.
pub(super) fn to_value(value: &impl Serialize) -> Result<Value> {
    serde_json::to_string(value)
        .and_then(|text| serde_json::from_str(&text))
        .map_err(|cause| Error::input(format!("cannot store the parameters: {cause}")))
}
