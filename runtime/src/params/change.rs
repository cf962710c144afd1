//! A parameter that was changed in the course of a run.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A what-if, as checkpoints and traces record it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// The last tick that had the old value.
    pub tick: u64,
    /// The parameter.
    pub name: String,
    /// Its old value.
    pub from: Value,
    /// Its new value.
    pub to: Value,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} from {} to {} after tick {}", self.name, self.from, self.to, self.tick)
    }
}
