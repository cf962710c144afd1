//! Standard output, which ends a command quietly when its reader closes the pipe.

use std::{
    fmt,
    io::{self, BufWriter, Write},
};

use lockstep_runtime::{Error, Result};
use serde::Serialize;
use serde_json::Value;

/// Where a command's results go: `writeln!(out, ...)?`. It is buffered until the command ends or flushes it.
pub(crate) struct Output {
    stdout: BufWriter<Box<dyn Write>>,
    is_pipe_closed: bool,
}

impl Output {
    pub fn new() -> Self {
        Self { stdout: BufWriter::new(Box::new(io::stdout())), is_pipe_closed: false }
    }

    /// Leaves standard output to a file that text would damage.
    pub fn use_standard_error(&mut self) {
        *self.stdout.get_mut() = Box::new(io::stderr());
    }

    pub fn write_fmt(&mut self, text: fmt::Arguments<'_>) -> Result<()> {
        let outcome = self.stdout.write_fmt(text);
        self.explain(outcome)
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        let outcome = self.stdout.write_all(bytes);
        self.explain(outcome)
    }

    /// Writes one line of JSON.
    pub fn json(&mut self, value: &impl Serialize) -> Result<()> {
        let outcome = serde_json::to_writer(&mut self.stdout, value).map_err(io::Error::from);
        self.explain(outcome)?;
        self.bytes(b"\n")
    }

    /// Writes rows of cells, padded so that they line up.
    pub fn columns(&mut self, indent: &str, rows: &[impl AsRef<[String]>]) -> Result<()> {
        let mut widths = Vec::new();
        for (column, cell) in rows.iter().flat_map(|row| row.as_ref().iter().enumerate()) {
            widths.resize(widths.len().max(column + 1), 0);
            widths[column] = cell.chars().count().max(widths[column]);
        }
        rows.iter().try_for_each(|row| {
            let line: String =
                row.as_ref().iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
            writeln!(self, "{indent}{}", line.trim_end())
        })
    }

    pub fn flush(&mut self) -> Result<()> {
        let outcome = self.stdout.flush();
        self.explain(outcome)
    }

    /// The outcome of the whole command. A closed pipe neither is a failure nor hides one.
    pub fn finish(mut self, outcome: Result<()>) -> Result<()> {
        if self.is_pipe_closed {
            return Ok(());
        }
        let flushed = self.flush();
        if self.is_pipe_closed { outcome } else { outcome.and(flushed) }
    }

    fn explain(&mut self, outcome: io::Result<()>) -> Result<()> {
        outcome.map_err(|cause| {
            self.is_pipe_closed = cause.kind() == io::ErrorKind::BrokenPipe;
            Error::writing("standard output".as_ref(), &cause)
        })
    }
}

/// A value as a person would type it, on one short line.
pub(crate) fn brief(value: &Value) -> String {
    match value {
        Value::Null => "none".into(),
        Value::String(text) => cut(text),
        Value::Number(number) if number.is_f64() => digits(number.as_f64().unwrap_or_default(), 6),
        _ => cut(&value.to_string()),
    }
}

/// The start of a text, with nothing in it that a terminal would act on.
pub(crate) fn cut(text: &str) -> String {
    const MOST: usize = 60;
    let mut characters = text.chars().map(|character| if character.is_control() { '\u{fffd}' } else { character });
    let start: String = characters.by_ref().take(MOST).collect();
    if characters.next().is_some() { start + "…" } else { start }
}

/// A number rounded to so many significant digits, or to a whole one if that keeps more.
pub(crate) fn digits(number: f64, significant: usize) -> String {
    if !number.is_finite() {
        return number.to_string();
    }
    let rounded: f64 = format!("{number:.*e}", significant - 1).parse().unwrap_or(number);
    match number.abs() {
        size if size != 0.0 && !(1e-5..1e15).contains(&size) => format!("{rounded:e}"),
        size if size >= 10f64.powi(significant as i32) => format!("{number:.0}"),
        _ => rounded.to_string(),
    }
}
