//! What the file formats of tables have in common.

use std::io;

use serde_json::Value;

/// A file format. A row has a cell for each column known so far, and columns are only ever added.
pub(super) trait Sink: Send {
    fn write(&mut self, columns: &[String], cells: &[Value]) -> io::Result<()>;
    fn flush(&mut self) -> io::Result<()>;
    fn finish(&mut self, columns: &[String]) -> io::Result<()>;
}

/// The columns and the open file of a table that goes on, if there was one.
pub(super) type Resumed = Option<(Vec<String>, Box<dyn Sink>)>;

/// Says of each row of an earlier run, given the columns and the cells, whether it and those before it stay.
pub(super) type Keep<'a> = &'a mut dyn FnMut(&[String], &[Value]) -> bool;

/// Refuses to continue what was not written as this table.
pub(super) fn check_leading(columns: &[String], leading: &[&str]) -> io::Result<()> {
    if columns.iter().take(leading.len()).eq(leading) {
        return Ok(());
    }
    Err(io::Error::new(io::ErrorKind::InvalidData, format!("its columns do not start with {}", leading.join(", "))))
}
