//! All the files of one run or command, kept apart.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{
    identity::{is_same_file, is_stream},
    output::{OutputFile, Writing},
    reading::Reading,
};
use crate::base::error::{Error, Result};

/// The files that a run or a command reads and writes, in whatever order they become known. Clones share them.
///
/// Given to [`Options::setting`](crate::Options::setting), it learns of each file that a world opens while it is built.
#[derive(Clone, Default)]
pub struct FileSet(Arc<Mutex<Members>>);

#[derive(Default)]
struct Members {
    inputs: BTreeSet<PathBuf>,
    outputs: Vec<Output>,
    readings: BTreeSet<Reading>,
    /// The first input that turned out to be an output.
    clash: Option<Error>,
}

struct Output {
    /// What messages call its writer, such as `--trace`.
    writer: String,
    path: PathBuf,
}

impl Output {
    fn refusal(&self, owner: &str) -> Error {
        let path = self.path.display();
        Error::input(format!("{} would overwrite {path}, which is {owner}; choose another name", self.writer))
    }
}

impl FileSet {
    /// Adds a file that is read, unless it is an output.
    pub fn add_input(&self, path: &Path) -> Result<()> {
        let members = &mut *self.members();
        if members.inputs.contains(path) {
            return Ok(());
        }
        if let Some(output) = members.outputs.iter().find(|output| is_same_file(&output.path, path)) {
            let refusal = output.refusal("an input");
            members.clash.get_or_insert_with(|| refusal.clone());
            return Err(refusal);
        }
        members.inputs.insert(path.to_owned());
        Ok(())
    }

    /// Adds a file that `writer` is going to write, unless it is an input or another output.
    pub fn add_output(&self, writer: &str, path: &Path) -> Result<()> {
        let members = &mut *self.members();
        let output = Output { writer: writer.to_owned(), path: path.to_owned() };
        if members.inputs.iter().any(|input| is_same_file(input, path)) {
            return Err(output.refusal("an input"));
        }
        if let Some(other) = members.outputs.iter().find(|other| is_same_file(&other.path, path)) {
            return Err(output.refusal(&format!("the file of {}", other.writer)));
        }
        for (descriptor, name) in [("/dev/stdout", "standard output"), ("/dev/stderr", "standard error")] {
            if !is_stream(path) && is_same_file(descriptor.as_ref(), path) {
                return Err(output.refusal(&format!("where {name} goes")));
            }
        }
        members.outputs.push(output);
        Ok(())
    }

    /// Adds an output, and locks it for writing.
    pub fn lock_output(&self, writer: &str, path: &Path) -> Result<OutputFile> {
        self.add_output(writer, path)?;
        OutputFile::lock(path, Writing::Replacing)
    }

    /// As [`lock_output`](Self::lock_output), for a file that is only written in place.
    pub(crate) fn lock_in_place(&self, writer: &str, path: &Path) -> Result<OutputFile> {
        self.add_output(writer, path)?;
        OutputFile::lock(path, Writing::InPlace)
    }

    /// Repeats the first refusal of an input, which a world may have ignored or a sweep taken for a failed run.
    pub fn check(&self) -> Result<()> {
        self.members().clash.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn add_reading(&self, reading: Reading) {
        self.members().readings.insert(reading);
    }

    /// What worlds have found in their files since the last call.
    pub fn take_readings(&self) -> BTreeSet<Reading> {
        std::mem::take(&mut self.members().readings)
    }

    fn members(&self) -> MutexGuard<'_, Members> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
