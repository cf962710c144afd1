//! The numbers in a table's cells. JSON has none that are not finite, so those are the texts `inf`, `-inf` and `NaN`.

use serde_json::Value;

use crate::time::Duration;

/// The number that a result or a metric stands for, if any. True and false are 1 and 0.
pub fn as_number(value: &Value) -> Option<f64> {
    match value {
        Value::Number(number) => number.as_f64(),
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::String(text) => non_finite(text),
        _ => None,
    }
}

/// The duration that a result or a metric stands for, if it is written just as a [`Duration`] is.
pub fn as_duration(value: &Value) -> Option<Duration> {
    let text = value.as_str().filter(|text| text.starts_with(|first: char| first.is_ascii_digit() || first == '-'))?;
    text.parse().ok().filter(|duration: &Duration| duration.to_string() == text)
}

/// A number as a result or a metric holds it.
pub fn from_number(number: f64) -> Value {
    if number.is_finite() { number.into() } else { number.to_string().into() }
}

pub(super) fn non_finite(text: &str) -> Option<f64> {
    match text {
        "inf" => Some(f64::INFINITY),
        "-inf" => Some(f64::NEG_INFINITY),
        "NaN" => Some(f64::NAN),
        _ => None,
    }
}
