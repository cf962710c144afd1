//! What the numbers of an estimate count, and how they are shown.

use lockstep_runtime::{metrics::from_number, time::Units};
use serde_json::Value;

use crate::{base::output::digits, plot::Scale};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    Plain,
    /// Of a result that is a duration.
    Seconds,
}

impl Unit {
    /// In the form of the result, for tables and JSON.
    pub fn value(self, number: f64) -> Value {
        match self {
            Self::Plain => from_number(number),
            Self::Seconds => number.seconds().to_string().into(),
        }
    }

    pub fn text(self, number: f64, significant: usize) -> String {
        let rounded = digits(number, significant);
        match self {
            Self::Plain => rounded,
            Self::Seconds => rounded.parse().unwrap_or(number).seconds().to_string(),
        }
    }

    pub fn scale(self) -> Scale {
        match self {
            Self::Plain => Scale::Plain,
            Self::Seconds => Scale::Seconds,
        }
    }
}

/// A share as it is typed: `95%`.
pub(super) fn percent(share: f64) -> String {
    format!("{}%", digits(100.0 * share, 6))
}
