//! Where HASH's two engines differ.

use lockstep_runtime::params;
use serde_json::Value;

/// Which of HASH's engines a scene was written for.
#[params]
pub enum Engine {
    /// hCore, in the browser.
    Web,
    /// hEngine: Euclidean distance, names that heed case, floats in Python, positions corrected after the whole chain,
    /// and one more step after `stop`.
    Native,
}

/// The name of the actor that creates and removes agents.
pub(super) const HASH: &str = "hash";

impl Engine {
    /// An id or a name as mail is matched with it. Ids may be strings or numbers.
    pub(super) fn key(self, id_or_name: &Value) -> Option<String> {
        match id_or_name {
            Value::String(text) if self == Self::Web || self.is_hash(id_or_name) => Some(text.to_lowercase()),
            Value::String(text) => Some(text.clone()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        }
    }

    pub(super) fn is_hash(self, recipient: &Value) -> bool {
        recipient.as_str().is_some_and(|name| match self {
            Self::Web => name.eq_ignore_ascii_case(HASH),
            Self::Native => matches!(name, HASH | "Hash" | "HASH"),
        })
    }
}
