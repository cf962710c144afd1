//! What a header says of a column of times.

use crate::time::Duration;

/// Keys of columns that hold a time of day, perhaps with its date.
pub(in crate::text) const TIME_NAMES: &[&str] =
    &["time", "datetime", "timestamp", "timeofday", "clock", "uhrzeit", "zeit", "heure", "hora", "ora", "tijd"];

/// Keys of columns that hold a date.
pub(in crate::text) const DATE_NAMES: &[&str] = &["date", "day", "datum", "tag", "jour", "fecha", "data"];

/// A column's name without case, spaces, punctuation and what it has in brackets.
fn key(name: &str) -> String {
    key_letters(name).collect()
}

/// Whether two names have the same [`key`]. It stops at the first letter that differs.
pub(in crate::text) fn is_same_name(one: &str, other: &str) -> bool {
    key_letters(one).eq(key_letters(other))
}

fn key_letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().take_while(|c| !matches!(c, '(' | '[')).filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// Whether the column `name` is one of the `parts` of the column `whole`: `date` and `Arrival date` are of `Arrival time`.
pub(in crate::text) fn names_part(name: &str, parts: &[&str], whole: &str) -> bool {
    let name = key(name);
    let whole = key(whole);
    let stems = parts.iter().filter_map(|part| name.strip_suffix(part).or_else(|| name.strip_prefix(part)));
    stems.into_iter().any(|stem| whole.contains(stem))
}

/// What a plain number counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::text) enum Unit {
    Ticks,
    Of(Duration),
}

impl Unit {
    /// The unit in a name such as `minute`, `time (h)` or `wait_s`.
    pub fn named_by(name: &str) -> Option<Self> {
        let words: Vec<&str> = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
        let last = words.last()?.to_lowercase();
        // One letter alone is a name, and `hh:mm:ss` or `d/m/y` a format.
        if words.len() == 1 && last.len() == 1 || name.contains([':', '/']) {
            return None;
        }
        match last.as_str() {
            "tick" | "ticks" | "step" | "steps" => Some(Self::Ticks),
            _ => format!("1{last}").parse().ok().map(Self::Of),
        }
    }
}
