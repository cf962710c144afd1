//! The one reader for text files, however they were saved, and for tables in `.xlsx` workbooks (feature `xlsx`).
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

mod ambiguity;
mod cells;
mod comments;
mod decode;
mod edges;
mod json;
mod layout;
mod limits;
#[cfg(test)]
mod log_capture;
mod message;
mod number;
mod separator;
mod sheet;
mod table;
#[cfg(test)]
mod tests;
mod time_column;
mod times;
mod western;
#[cfg(feature = "xlsx")]
mod workbook;

pub(crate) use ambiguity::Resuming;
pub use comments::without_comments;
pub use decode::decode;
pub(crate) use edges::EdgeList;
pub use json::json;
pub use layout::Column;
pub use limits::{MAX_BYTES, MAX_CELLS, MAX_DEPTH, MAX_UNPACKED_BYTES, MAX_VALUES, read};
pub use message::error_at;
pub use number::{check_ungrouped, number};
pub use table::{Row, Table};
