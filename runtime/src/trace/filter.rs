//! Choosing messages, when they are recorded or when they are read.

use std::{
    fmt,
    ops::{Bound, RangeBounds, RangeInclusive},
};

use serde::{Deserialize, Serialize};

use crate::{base::error::Result, params::unknown};

/// Which messages to record or to read. A message has to meet each kind of condition, and one of each kind is enough.
///
/// ```
/// use lockstep_runtime::trace::Filter;
///
/// let filter = Filter::new().message_type("Lift").message_type("Placed").actor("north").ticks(10..=20);
/// assert_eq!(filter.to_string(), "type Lift or Placed, actor north, ticks 10..20");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct Filter {
    pub(super) types: Vec<String>,
    pub(super) actors: Vec<String>,
    first_tick: Option<u64>,
    last_tick: Option<u64>,
    pub(super) text: Option<String>,
}

impl Filter {
    /// Lets all through.
    pub fn new() -> Self {
        Self::default()
    }

    /// Messages of this type. `Answer` also stands for `Answer<f32>` and its like.
    pub fn message_type(mut self, name: impl Into<String>) -> Self {
        self.types.push(name.into());
        self
    }

    /// Messages from or to the actors with this id, name or type, or to one such as `Part 12`.
    pub fn actor(mut self, actor: impl ToString) -> Self {
        self.actors.push(actor.to_string());
        self
    }

    /// Messages delivered in these ticks.
    pub fn ticks(self, ticks: impl RangeBounds<u64>) -> Self {
        let first_tick = match ticks.start_bound() {
            Bound::Included(&tick) => Some(tick),
            Bound::Excluded(&tick) => Some(tick.saturating_add(1)),
            Bound::Unbounded => None,
        };
        let (first_tick, last_tick) = match ticks.end_bound() {
            Bound::Included(&tick) => (first_tick, Some(tick)),
            Bound::Excluded(0) => (Some(1), Some(0)),
            Bound::Excluded(&tick) => (first_tick, Some(tick - 1)),
            Bound::Unbounded => (first_tick, None),
        };
        Self { first_tick, last_tick, ..self }
    }

    /// Messages whose payload, written as JSON, has this text in it. Case does not matter. When a trace is read,
    /// the [labels](super::Trace::label) of the actors in it count too.
    pub fn containing(self, text: &str) -> Self {
        Self { text: Some(text.to_lowercase()), ..self }
    }

    /// Whether it lets all through.
    pub fn is_open(&self) -> bool {
        *self == Self::new()
    }

    #[inline]
    pub(super) fn tick_range(&self) -> RangeInclusive<u64> {
        self.first_tick.unwrap_or(0)..=self.last_tick.unwrap_or(u64::MAX)
    }

    pub(super) fn takes_type(&self, name: &str) -> bool {
        self.types.is_empty() || self.types.iter().any(|word| names_type(word, name))
    }

    /// Whether it takes the mail of every actor of a type. `None` is the outside, or an actor that is gone.
    pub(super) fn takes_all_of(&self, actor_type: Option<&str>) -> bool {
        self.actors.is_empty() || actor_type.is_some_and(|name| self.actors.iter().any(|word| names_type(word, name)))
    }

    #[inline]
    pub(super) fn takes_payload(&self, payload: &[u8]) -> bool {
        let json = || crate::codec::shown::from_msgpack(payload).to_string().to_lowercase();
        self.text.as_ref().is_none_or(|text| json().contains(text))
    }

    pub(super) fn check_types(&self, known: &[String]) -> Result<()> {
        match self.types.iter().find(|word| !known.iter().any(|name| names_type(word, name))) {
            Some(word) => Err(unknown("message type", word, known.iter().map(String::as_str))),
            None => Ok(()),
        }
    }
}

/// Whether `word` is a type's name, with or without its parameters.
pub fn names_type(word: &str, name: &str) -> bool {
    name.strip_prefix(word).is_some_and(|rest| rest.is_empty() || rest.starts_with('<'))
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let any_of = |what, words: &[String]| (!words.is_empty()).then(|| format!("{what} {}", words.join(" or ")));
        let end = |tick: Option<u64>| tick.map(|tick| tick.to_string()).unwrap_or_default();
        let ticks = format!("ticks {}..{}", end(self.first_tick), end(self.last_tick));
        let conditions = [
            any_of("type", &self.types),
            any_of("actor", &self.actors),
            self.first_tick.or(self.last_tick).map(|_| ticks),
            self.text.as_ref().map(|text| format!("payloads with {text:?}")),
        ];
        let conditions: Vec<_> = conditions.into_iter().flatten().collect();
        if conditions.is_empty() { f.write_str("all messages") } else { f.write_str(&conditions.join(", ")) }
    }
}
