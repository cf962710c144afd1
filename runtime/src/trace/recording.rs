//! What a run is asked to record.

use std::path::{Path, PathBuf};

use super::Filter;
use crate::{
    base::error::Result,
    files::{FileSet, output::OutputFile},
};

/// A trace to write: its file, which messages go in, and how often the state is sampled for the inspector.
///
/// ```
/// use lockstep_runtime::trace::{Filter, Recording};
///
/// let recording = Recording::new("run.mcap").only(Filter::new().ticks(100..=200)).sample_every(10);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Recording {
    pub(super) path: PathBuf,
    pub(super) filter: Filter,
    pub(super) sample_every: Option<u64>,
}

impl Recording {
    /// Records every message. A new run replaces the file, and a resumed one continues it.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), filter: Filter::new(), sample_every: None }
    }

    /// Records only the messages that `filter` takes, and samples the state only in its ticks.
    pub fn only(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    /// Samples the state every so many ticks and at the end, or with 0, never.
    ///
    /// By default it is sampled in every tick at first, and more seldom the longer and larger the run is.
    pub fn sample_every(self, ticks: u64) -> Self {
        Self { sample_every: Some(ticks), ..self }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the file an output of the run.
    pub(crate) fn lock(&self, files: &FileSet) -> Result<OutputFile> {
        files.lock_in_place("the trace", &self.path)
    }
}
