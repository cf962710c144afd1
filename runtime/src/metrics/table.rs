//! Rows of named values, whatever the file format.

use std::{
    collections::HashMap,
    io,
    path::{Path, PathBuf},
};

use serde::Serialize;
use serde_json::Value;

#[cfg(feature = "parquet")]
use super::parquet_file::{self, ParquetFile};
use super::{
    csv_file::CsvFile,
    sink::{Keep, Sink},
};
use crate::{
    base::error::{Error, Result},
    codec::json,
    files::{FileSet, output::OutputFile},
};

/// More columns than this come from a map whose keys are data, and would make each row as long as the run.
const MOST_COLUMNS: usize = 4096;

/// A table that is written row by row, in flat memory, as CSV or Parquet according to its file name.
///
/// A row is a struct or a map. Nested ones become columns such as `wealth.mean`, and lists become JSON text. Rows need
/// not have the same fields: missing cells are empty. In CSV, text that a spreadsheet would take for a formula gets a
/// leading apostrophe. The file is locked against other runs until the table is finished.
///
/// ```
/// use lockstep_runtime::metrics::Table;
/// use serde_json::json;
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("herd.csv");
/// let mut table = Table::create(&path, &["tick"])?;
/// table.write(&json!({"tick": 0, "sheep": 10}))?;
/// table.write(&json!({"tick": 1, "sheep": 12, "wolves": 1}))?;
/// table.finish()?;
/// assert_eq!(std::fs::read_to_string(&path).unwrap(), "tick,sheep,wolves\n0,10,\n1,12,1\n");
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
pub struct Table {
    path: PathBuf,
    columns: Vec<String>,
    positions: HashMap<String, usize>,
    cells: Vec<Value>,
    sink: Box<dyn Sink>,
    is_finished: bool,
}

impl Table {
    /// Refuses a file name that says a format other than CSV or Parquet.
    pub fn check_name(path: &Path) -> Result<()> {
        Format::of(path).map(drop)
    }

    /// Starts a table whose first columns are `leading`, in place of any file at `path`.
    pub fn create(path: &Path, leading: &[&str]) -> Result<Self> {
        Self::create_in(&Self::lock(&FileSet::default(), "the table", path)?, leading)
    }

    /// Continues the table of an earlier run, even a killed one, or starts one if there is none.
    ///
    /// `keep` is given the columns and each row's cells. The first row that it refuses is removed with all later ones.
    pub fn resume(path: &Path, leading: &[&str], mut keep: impl FnMut(&[String], &[Value]) -> bool) -> Result<Self> {
        Self::resume_in(&Self::lock(&FileSet::default(), "the table", path)?, leading, &mut keep)
    }

    /// Makes a table's files outputs of `writer`.
    #[doc(hidden)]
    pub fn lock(files: &FileSet, writer: &str, path: &Path) -> Result<OutputFile> {
        match Format::of(path)? {
            Format::Csv => files.lock_in_place(writer, path),
            #[cfg(feature = "parquet")]
            Format::Parquet => {
                let output = files.lock_output(writer, path)?;
                files.add_output(writer, &parquet_file::rows_path(&output))?;
                Ok(output)
            }
        }
    }

    /// As [`create`](Self::create), in a file that is locked already.
    #[doc(hidden)]
    pub fn create_in(output: &OutputFile, leading: &[&str]) -> Result<Self> {
        let path = output.path();
        let sink = match Format::of(path)? {
            Format::Csv => CsvFile::create(output),
            #[cfg(feature = "parquet")]
            Format::Parquet => ParquetFile::create(output),
        };
        let sink = sink.map_err(|cause| Error::writing(path, &cause))?;
        Ok(Self::new(path, leading.iter().map(|&name| name.to_owned()).collect(), sink))
    }

    pub(super) fn resume_in(output: &OutputFile, leading: &[&str], keep: Keep<'_>) -> Result<Self> {
        let resumed = match Format::of(output.path())? {
            Format::Csv => CsvFile::resume(output, leading, keep),
            #[cfg(feature = "parquet")]
            Format::Parquet => ParquetFile::resume(output, leading, keep),
        };
        match resumed.map_err(|cause| cannot_continue(output.path(), &cause))? {
            Some((columns, sink)) => Ok(Self::new(output.path(), columns, sink)),
            None => Self::create_in(output, leading),
        }
    }

    /// Shows `visit` the rows that resuming would find, for as long as it wants more, and changes nothing.
    pub(super) fn read(output: &OutputFile, leading: &[&str], visit: Keep<'_>) -> Result<()> {
        let outcome = match Format::of(output.path())? {
            Format::Csv => CsvFile::read(output, leading, visit).map(drop),
            #[cfg(feature = "parquet")]
            Format::Parquet => ParquetFile::read(output, leading, visit),
        };
        outcome.map_err(|cause| cannot_continue(output.path(), &cause))
    }

    /// The file that [`read`](Self::read) takes its rows from, which a killed run may have left beside the table.
    pub(super) fn path_read(output: &OutputFile) -> PathBuf {
        match Format::of(output.path()) {
            #[cfg(feature = "parquet")]
            Ok(Format::Parquet) if parquet_file::rows_path(output).exists() => parquet_file::rows_path(output),
            _ => output.path().to_owned(),
        }
    }

    fn new(path: &Path, columns: Vec<String>, sink: Box<dyn Sink>) -> Self {
        let positions = columns.iter().cloned().zip(0..).collect();
        Self { path: path.to_owned(), columns, positions, cells: Vec::new(), sink, is_finished: false }
    }

    /// Adds a row.
    pub fn write(&mut self, row: &impl Serialize) -> Result<()> {
        let refuse = |cause: &dyn std::fmt::Display| Error::input(format!("{}: {cause}", self.path.display()));
        match json::to_value(row).map_err(|cause| refuse(&cause))? {
            Value::Object(fields) => self.write_fields(fields.iter().map(|(name, value)| (name.as_str(), value))),
            other => Err(refuse(&format_args!("a row must be a struct or a map, not {other}"))),
        }
    }

    /// Adds a row, given as names and values.
    pub fn write_fields<'a>(&mut self, fields: impl IntoIterator<Item = (&'a str, &'a Value)>) -> Result<()> {
        self.cells.clear();
        self.cells.resize(self.columns.len(), Value::Null);
        for (name, value) in fields {
            flatten(name, value, &mut |name, value| self.put(name, value));
        }
        if let Some(excess) = self.columns.get(MOST_COLUMNS) {
            let path = self.path.display();
            return Err(Error::input(format!(
                "{path} would have over {MOST_COLUMNS} columns, such as {excess:?}; report a list instead of a map"
            )));
        }
        self.sink.write(&self.columns, &self.cells).map_err(|cause| Error::writing(&self.path, &cause))
    }

    /// The columns, and the cells that were written last.
    pub(super) fn last_row(&self) -> (&[String], &[Value]) {
        (&self.columns, &self.cells)
    }

    fn put(&mut self, name: &str, value: &Value) {
        let cell = if value.is_array() { value.to_string().into() } else { value.clone() };
        if let Some(&position) = self.positions.get(name) {
            self.cells[position] = cell;
        } else {
            self.positions.insert(name.to_owned(), self.columns.len());
            self.columns.push(name.to_owned());
            self.cells.push(cell);
        }
    }

    /// Puts the rows so far on disk, where [`resume`](Self::resume) will find them.
    pub fn flush(&mut self) -> Result<()> {
        self.sink.flush().map_err(|cause| Error::writing(&self.path, &cause))
    }

    /// Completes the file. Dropping the table does too, but can only log a failure.
    pub fn finish(mut self) -> Result<()> {
        self.close()
    }

    fn close(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_finished, true) {
            return Ok(());
        }
        self.columns.truncate(MOST_COLUMNS);
        self.sink.finish(&self.columns).map_err(|cause| Error::writing(&self.path, &cause))
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::warn!("{error}");
        }
    }
}

/// Visits the cells that `value` fills in a [`Table`], with their column names.
pub fn flatten(name: &str, value: &Value, visit: &mut dyn FnMut(&str, &Value)) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(field, value)| flatten(&format!("{name}.{field}"), value, visit));
        }
        _ => visit(name, value),
    }
}

fn cannot_continue(path: &Path, cause: &io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::InvalidData => {
            Error::input(format!("cannot continue {}: {cause}; name another file", path.display()))
        }
        _ => Error::writing(path, cause),
    }
}

enum Format {
    Csv,
    #[cfg(feature = "parquet")]
    Parquet,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        let refuse = |remedy| Err(Error::input(format!("cannot write a table to {}: {remedy}", path.display())));
        match extension.as_deref() {
            None | Some("csv") => Ok(Self::Csv),
            #[cfg(feature = "parquet")]
            Some("parquet" | "pq") => Ok(Self::Parquet),
            #[cfg(not(feature = "parquet"))]
            Some("parquet" | "pq") => refuse("this build lacks the `parquet` feature; turn it on, or use .csv"),
            Some(_) => refuse("end its name with .csv or .parquet"),
        }
    }
}
