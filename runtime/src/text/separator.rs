//! Finds what separates a table's cells.

use std::borrow::Cow;

use super::{
    cells::{Cells, SPACES},
    layout::{Column, Layout, SAMPLE_ROWS},
};

/// In order of preference: a comma is the likeliest to be part of a cell.
const SEPARATORS: [char; 4] = ['\t', ';', '|', ','];

/// Excel's `sep=;` line.
pub(super) fn take_declared(text: &mut Cow<'_, str>) -> Option<char> {
    let first = text.split('\n').next()?;
    let mut declared = first.trim_matches('"').strip_prefix("sep=")?.chars();
    let separator = declared.next().filter(|&separator| declared.all(|c| c == separator))?;
    *text = text[first.len()..].to_owned().into();
    Some(separator)
}

pub(super) fn likeliest(text: &str, columns: &[Column]) -> char {
    let score = |separator: char| {
        let (cells, _) = Cells::split(text, separator, SAMPLE_ROWS);
        let layout = Layout::find(&cells, columns).unwrap_or_else(|_| Layout::plain(columns));
        let is_named = layout.has_named_header();
        let fitting = cells.rows(layout.start).filter(|&row| layout.check(row, columns).is_ok()).count();
        let divided = cells.rows(0).filter(|row| row.width() > 1).count();
        (is_named, if columns.is_empty() { 0 } else { fitting }, divided)
    };
    let scores = SEPARATORS.into_iter().rev().map(|separator| (score(separator), separator));
    // If no separator divides anything, a comma is still the one to name in errors.
    let ((is_named, fitting, divided), best) = scores.max_by_key(|&(score, _)| score).expect("there are separators");
    // Spaces divide any sentence, so they separate only where nothing else does.
    if !is_named && fitting == 0 && columns.len() > 1 {
        let (is_named, fitting, _) = score(SPACES);
        if is_named || fitting > divided || divided == 0 {
            return SPACES;
        }
    }
    if divided == 0 { ',' } else { best }
}
