//! The one reader for text files, however they were saved.
//!
//! Every function takes a file's bytes and its name, which is used in errors only. An error is of the kind
//! [`Input`](crate::ErrorKind::Input) and reads `name:line: cause; remedy`.
//!
//! ```
//! use lockstep_runtime::text::{Column, Table};
//!
//! let saved = b"Monday plan;\r\n\r\nEvent;Time\r\ncaf\xe9;1,5\r\n";
//! let table = Table::parse("day.csv", saved, &[Column::number("time"), Column::text("event")])?;
//! let row = table.rows().next().unwrap();
//! assert_eq!((row.number(0)?, row.text(1), row.line()), (1.5, "café", 4));
//! # Ok::<(), lockstep_runtime::Error>(())
//! ```

mod cells;
mod decode;
mod json;
mod layout;
mod number;
mod table;
#[cfg(test)]
mod tests;

use std::{fmt::Display, fs::File, io::Read, path::Path};

pub use decode::decode;
pub use json::json;
pub use layout::Column;
pub use number::number;
pub use table::{Row, Table};

use crate::{Error, Result};

/// The size of the largest text file that is read: 128 MiB.
pub const MAX_BYTES: usize = 128 << 20;

/// The most cells that a table may have.
pub const MAX_CELLS: usize = 20_000_000;

/// The most values that a JSON file may have.
pub const MAX_VALUES: usize = 5_000_000;

/// How deeply the arrays and objects of a JSON file may nest.
pub const MAX_DEPTH: usize = 64;

/// Reads a file of up to [`MAX_BYTES`]. A world calls `Builder::read_file` instead, so that workers get the file too.
pub fn read(path: impl AsRef<Path>) -> Result<Vec<u8>> {
    let path = path.as_ref();
    let unreadable = |cause| Error::reading(path, &cause);
    let file = File::open(path).map_err(unreadable)?;
    check_size(path, file.metadata().map_err(unreadable)?.len())?;
    // A pipe reports no length.
    let mut bytes = Vec::new();
    file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    check_size(path, bytes.len() as u64)?;
    Ok(bytes)
}

/// An input error that reads `name:line: message`, for readers of other formats.
pub fn error_at(name: impl AsRef<Path>, line: usize, message: impl Display) -> Error {
    Error::input(format!("{}:{line}: {message}", name.as_ref().display()))
}

fn check_size(name: &Path, bytes: u64) -> Result<()> {
    if bytes <= MAX_BYTES as u64 {
        return Ok(());
    }
    let limit = MAX_BYTES >> 20;
    Err(Error::input(format!("{} is larger than the limit of {limit} MiB for text; split it", name.display())))
}

/// A user's text in quotes, escaped and short enough for a message.
fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
