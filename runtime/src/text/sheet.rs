//! Finds the sheet of a workbook that holds a table.

use std::path::Path;

#[cfg(feature = "xlsx")]
use super::workbook::sheets;
use super::{
    cells::Cells,
    layout::{Column, Layout},
    message::{error_at, listed, quoted},
};
use crate::base::error::Result;

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The only sheet with cells, or else the only one whose header names `columns`.
pub(super) fn find(name: &Path, bytes: &[u8], columns: &[Column]) -> Result<Cells> {
    let mut sheets = sheets(name, bytes)?;
    if sheets.len() > 1 {
        let titles =
            |sheets: &[(String, Cells)]| listed(&sheets.iter().map(|(title, _)| quoted(title)).collect::<Vec<_>>());
        let all = titles(&sheets);
        sheets.retain(|(_, cells)| Layout::find(cells, columns).is_ok_and(|layout| layout.has_named_header()));
        let [(title, _)] = &sheets[..] else {
            let fitting = if sheets.is_empty() { all } else { titles(&sheets) };
            let cause = format!("the table could be on any of the sheets {fitting}; hide or remove all but one");
            return Err(error_at(name, 1, cause));
        };
        tracing::warn!("{}: of the sheets {all}, only {} is read", name.display(), quoted(title));
    }
    Ok(sheets.pop().map(|(_, cells)| cells).unwrap_or_default())
}

#[cfg(not(feature = "xlsx"))]
fn sheets(name: &Path, _: &[u8]) -> Result<Vec<(String, Cells)>> {
    Err(error_at(name, 1, "this is a workbook or an archive; export it as CSV, or build with the feature xlsx"))
}
