//! What the text formats of an export read from and write to.

use std::{
    fmt,
    fs::File,
    io::{self, BufWriter, Write},
    path::Path,
};

use lockstep_runtime::{Error, Result, files::OutputFile, trace::Entry};
use serde::Serialize;

pub(super) type Entries<'a> = Box<dyn Iterator<Item = Result<Entry>> + 'a>;

/// A text file whose errors name it.
pub(super) struct Sink<'a> {
    file: BufWriter<File>,
    path: &'a Path,
}

impl<'a> Sink<'a> {
    /// Has `write` fill the file.
    pub fn fill(output: &'a OutputFile, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let path = output.path();
        let file = output.open_after(0).map_err(|cause| Error::writing(path, &cause))?;
        let mut sink = Self { file: BufWriter::new(file), path };
        write(&mut sink)?;
        sink.file.flush().map_err(|cause| Error::writing(path, &cause))
    }

    pub fn write_fmt(&mut self, text: fmt::Arguments<'_>) -> Result<()> {
        self.file.write_fmt(text).map_err(|cause| Error::writing(self.path, &cause))
    }

    pub fn json(&mut self, value: &impl Serialize, after: &str) -> Result<()> {
        let written = serde_json::to_writer(&mut self.file, value);
        written.map_err(|cause| Error::writing(self.path, &io::Error::from(cause)))?;
        write!(self, "{after}")
    }
}
