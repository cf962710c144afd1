//! Standard output, which ends a command quietly when its reader has had enough.

use std::{
    fmt,
    io::{self, BufWriter, Stdout, Write},
};

use lockstep_runtime::{Error, Result};
use serde::Serialize;

/// Where a command's results go: `writeln!(out, ...)?`. It is buffered until the command ends or flushes it.
pub(crate) struct Output {
    stdout: BufWriter<Stdout>,
    reader_left: bool,
}

impl Output {
    pub fn new() -> Self {
        Self { stdout: BufWriter::new(io::stdout()), reader_left: false }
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

    pub fn flush(&mut self) -> Result<()> {
        let outcome = self.stdout.flush();
        self.explain(outcome)
    }

    /// The outcome of the whole command. A closed pipe neither is a failure nor hides one.
    pub fn finish(mut self, outcome: Result<()>) -> Result<()> {
        if self.reader_left {
            return Ok(());
        }
        let flushed = self.flush();
        if self.reader_left { outcome } else { outcome.and(flushed) }
    }

    fn explain(&mut self, outcome: io::Result<()>) -> Result<()> {
        outcome.map_err(|cause| {
            self.reader_left = cause.kind() == io::ErrorKind::BrokenPipe;
            Error::writing("standard output".as_ref(), &cause)
        })
    }
}
