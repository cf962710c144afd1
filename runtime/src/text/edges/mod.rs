//! Edge lists: tables of from, to and weight, also as SNAP, KONECT, NetworkX and Matrix Market write them.

mod attributes;
mod header;
mod lines;
mod names;
#[cfg(test)]
mod tests;

use std::{collections::BTreeSet, path::Path};

use self::lines::EdgeLines;
use super::{decode::decode, layout::Column, message::error_at, sheet, table::Table};
use crate::base::error::Result;

const COLUMNS: [Column; 3] = [Column::text("from"), Column::text("to"), Column::number("weight").optional()];

/// The edges of a file, and what it says of its graph.
pub(crate) struct EdgeList {
    table: Table,
    is_symmetric: bool,
    is_bipartite: bool,
}

/// One row of an [`EdgeList`].
pub(crate) struct Edge<'a> {
    pub from: &'a str,
    pub to: &'a str,
    pub weight: f64,
}

impl EdgeList {
    pub fn parse(name: &Path, bytes: &[u8]) -> Result<Self> {
        let at_line = |(line, cause)| error_at(name, line, cause);
        let text = match sheet::is_workbook(bytes) {
            true => sheet::find(name, bytes, &COLUMNS)?.to_text().into(),
            false => decode(name, bytes)?,
        };
        let lines = EdgeLines::read(name, &text).map_err(at_line)?;
        let table = Table::split(name, &lines.text, lines.separator, &COLUMNS)?;
        let layout = header::find_layout(name, table.cells(), &lines).map_err(at_line)?;
        let table = table.laid_out(layout)?;
        warn_of_slips(&table);
        Ok(Self { table, is_symmetric: lines.is_symmetric, is_bipartite: lines.is_bipartite })
    }

    /// Whether the file says that each edge, listed once, goes both ways.
    pub fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    /// Whether the file says that its two columns number different nodes.
    pub fn is_bipartite(&self) -> bool {
        self.is_bipartite
    }

    pub fn edges(&self) -> impl Iterator<Item = Result<Edge<'_>>> {
        self.table.rows().map(|row| {
            let weight = if row.text(2).is_empty() { 1.0 } else { row.number(2)? };
            Ok(Edge { from: row.text(0), to: row.text(1), weight })
        })
    }
}

/// Names a weight that is left out among others, and a node written both as `1` and as `1.0`.
fn warn_of_slips(table: &Table) {
    let has_weights = table.rows().any(|row| !row.text(2).is_empty());
    if let Some(row) = table.rows().find(|row| has_weights && row.text(2).is_empty()) {
        tracing::warn!("{}", row.error("this edge has no weight, and gets 1, as does any other without one"));
    }
    let nodes = || table.rows().flat_map(|row| [0, 1].map(|end| (row, row.text(end))));
    let with_point: BTreeSet<&str> = nodes().filter_map(|(_, node)| node.strip_suffix(".0")).collect();
    if let Some((row, node)) = nodes().find(|(_, node)| with_point.contains(node)) {
        tracing::warn!(
            "{}",
            row.error(format!("{node} and {node}.0 are two nodes; if they are one, write it one way"))
        );
    }
}
