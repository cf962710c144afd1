//! How rows of one shape go through a model.

use std::ops::Range;

use super::rows::{Source, copy_rows, gather};
use crate::tensor::Tensor;

/// How one input takes its rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Feed {
    /// Without one, a row is the whole tensor.
    pub axis: Option<usize>,
    /// The tensor's shape without that axis.
    pub row: Vec<usize>,
}

impl Feed {
    /// The number of values in a row.
    pub fn len(&self) -> usize {
        self.row.iter().fold(1, |count, &size| count.saturating_mul(size))
    }

    /// Fills `batch` with `rows` of `input`, repeating the last until there are `size`.
    pub fn fill(&self, input: &Tensor, rows: Range<usize>, size: usize, batch: &mut Tensor) {
        let row = self.row.iter().copied();
        match self.axis {
            None => copy_rows(input, rows.start, row, batch),
            Some(0) if size == rows.len() => copy_rows(input, rows.start, [size].into_iter().chain(row), batch),
            Some(axis) => gather(input, (rows.start..rows.start + size).map(|row| row.min(rows.end - 1)), axis, batch),
        }
    }
}

/// Where a model's tensors hold their rows, and how many rows a run takes. [`Session::layout`] finds it.
///
/// [`Session::layout`]: crate::Session::layout
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The size that the batch axis must have, if it is not free.
    size: Option<usize>,
    is_shared: bool,
    feeds: Vec<Feed>,
    sources: Vec<Source>,
    note: Option<String>,
}

impl Layout {
    /// Rows share runs if each input has a batch axis.
    pub(super) fn new(size: Option<usize>, feeds: &[Feed], sources: Vec<Source>) -> Self {
        let is_shared = feeds.iter().all(|feed| feed.axis.is_some());
        Self { size, is_shared, feeds: feeds.to_vec(), sources, note: None }
    }

    /// Gives each row a run of its own, in which it fills the batch.
    pub(super) fn unshared(self) -> Self {
        Self { is_shared: false, ..self }
    }

    pub(super) fn with_note(self, note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..self }
    }

    /// The number of rows in each run, or none if one run takes any number.
    pub fn batch(&self) -> Option<usize> {
        if self.is_shared { self.size } else { Some(1) }
    }

    /// The batch axis of each input. Without one, a row is the whole tensor.
    pub fn input_axes(&self) -> Vec<Option<usize>> {
        self.feeds.iter().map(|feed| feed.axis).collect()
    }

    /// The batch axis of each output. Without one, all rows of a run get the same value.
    pub fn output_axes(&self) -> Vec<Option<usize>> {
        self.sources.iter().map(|source| source.axis()).collect()
    }

    /// Why the model does not run as its shapes suggest, if it does not.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    /// The size of the batch axis in a run of so many rows.
    pub(crate) fn padded(&self, rows: usize) -> usize {
        self.size.unwrap_or(rows)
    }

    pub(crate) fn feeds(&self) -> &[Feed] {
        &self.feeds
    }

    pub(crate) fn sources(&self) -> &[Source] {
        &self.sources
    }
}
