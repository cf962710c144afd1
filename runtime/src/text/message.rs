//! The parts of an error about a file.

use std::{fmt::Display, path::Path};

use crate::base::error::Error;

/// An input error that reads `name:line: message`, for readers of other formats.
pub fn error_at(name: impl AsRef<Path>, line: usize, message: impl Display) -> Error {
    Error::input(format!("{}:{line}: {message}", name.as_ref().display()))
}

/// A user's text in quotes, escaped and short enough for a message.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of `items`, with commas between them.
pub(super) fn listed(items: &[String]) -> String {
    const MOST_LISTED: usize = 12;
    match items.split_at_checked(MOST_LISTED) {
        Some((first, rest)) if !rest.is_empty() => format!("{} and {} more", first.join(", "), rest.len()),
        _ => items.join(", "),
    }
}
