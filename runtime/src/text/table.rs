//! Tables: CSV and its relatives.

use std::{
    borrow::Cow,
    fmt::Display,
    path::{Path, PathBuf},
};

use super::{
    cells::{Cells, Fault, Line, SPACES},
    decode::decode,
    layout::{Column, Layout, SAMPLE_ROWS},
    message::{error_at, quoted},
    number::Marks,
};
use crate::error::{Error, Result};

/// In order of preference: a comma is the likeliest to be part of a cell.
const SEPARATORS: [char; 4] = ['\t', ';', '|', ','];

/// Rows of cells, whatever the encoding, separator, quoting and decimal mark. See the [module](super) for an example.
///
/// Cells are trimmed. Empty rows and comments (lines that start with `# `) hold no data and are left out.
#[derive(Clone, Debug)]
pub struct Table {
    name: PathBuf,
    cells: Cells,
    columns: Vec<Column>,
    layout: Layout,
    marks: Marks,
}

impl Table {
    /// Reads a table that has the given columns: in any order under a header that names them, otherwise in this order.
    ///
    /// Every row is checked to have its required cells, and numbers where they belong. A title, or a header with
    /// unknown names, is passed over with a warning in the log.
    pub fn parse(name: impl AsRef<Path>, bytes: &[u8], columns: &[Column]) -> Result<Self> {
        let (mut table, separator) = Self::split(name.as_ref(), bytes, columns)?;
        table.layout = Layout::find(&table.cells, columns).map_err(|fault| table.fault(fault))?;
        for row in table.cells.rows(table.layout.start) {
            table.layout.check(row, columns).map_err(|fault| table.fault(fault))?;
            for (_, &place) in columns.iter().zip(&table.layout.places).filter(|(column, _)| column.numeric) {
                table.marks.observe(row.cell(place));
            }
        }
        table.check_widths(separator).map_err(|fault| table.fault(fault))?;
        let unknown = table.layout.start - usize::from(table.layout.header.is_some_and(|header| header.is_known));
        for row in table.cells.rows(0).take(unknown) {
            let (name, first) = (table.name.display(), quoted(row.cells().find(|cell| !cell.is_empty()).unwrap_or("")));
            tracing::warn!("{name}:{}: took {first} as a title or header, not as data", row.number());
        }
        Ok(table)
    }

    /// Reads a table of unknown columns. Every row is kept, a title and a header too.
    pub fn parse_any(name: impl AsRef<Path>, bytes: &[u8]) -> Result<Self> {
        let (mut table, _) = Self::split(name.as_ref(), bytes, &[])?;
        table.cells.rows(0).flat_map(Line::cells).for_each(|cell| table.marks.observe(cell));
        Ok(table)
    }

    /// The rows of data, in the file's order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.cells.rows(self.layout.start).map(|line| Row { table: self, line })
    }

    fn split(name: &Path, bytes: &[u8], columns: &[Column]) -> Result<(Self, char)> {
        let mut text = decode(name, bytes)?;
        let separator = take_declared_separator(&mut text).unwrap_or_else(|| likeliest_separator(&text, columns));
        let (cells, fault) = Cells::split(&text, separator, usize::MAX);
        let mut marks = Marks::default();
        marks.semicolons = separator == ';';
        let table = Self { name: name.into(), cells, columns: columns.into(), layout: Layout::default(), marks };
        match fault {
            Some(fault) => Err(table.fault(fault)),
            None => Ok((table, separator)),
        }
    }

    /// A cell too many usually means that a separator inside a value has shifted the others.
    fn check_widths(&self, separator: char) -> Result<(), Fault> {
        let expected = self.layout.header.map_or(self.columns.len(), |header| header.width);
        let rows = self.cells.rows(self.layout.start);
        let Some(wide) = rows.clone().find(|row| row.width() > expected) else { return Ok(()) };
        let splits_number = |at: usize| wide.cell(at + 1).bytes().all(|byte| byte.is_ascii_digit());
        let may_be_shifted = separator == SPACES
            || separator == ','
                && self.columns.iter().enumerate().any(|(at, column)| column.numeric && splits_number(at));
        if self.layout.header.is_none() && !may_be_shifted && rows.clone().all(|row| row.width() == wide.width()) {
            tracing::warn!("{}: only the first {expected} columns are used", self.name.display());
            return Ok(());
        }
        let cause = format!(
            "this row has {} cells, not {expected}; put quotes around a value that contains {separator:?}, \
             or name every column in a header",
            wide.width()
        );
        Err((wide.number(), cause))
    }

    fn fault(&self, (line, cause): Fault) -> Error {
        error_at(&self.name, line, cause)
    }
}

/// Excel's `sep=;` line.
fn take_declared_separator(text: &mut Cow<'_, str>) -> Option<char> {
    let first = text.split('\n').next()?;
    let mut declared = first.trim_matches('"').strip_prefix("sep=")?.chars();
    let separator = declared.next().filter(|&separator| declared.all(|c| c == separator))?;
    *text = text[first.len()..].to_owned().into();
    Some(separator)
}

fn likeliest_separator(text: &str, columns: &[Column]) -> char {
    let score = |separator: char| {
        let (cells, _) = Cells::split(text, separator, SAMPLE_ROWS);
        let layout = Layout::find(&cells, columns).unwrap_or_else(|_| Layout::plain(columns));
        let is_named = layout.header.is_some_and(|header| header.is_known);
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

/// One row of a [`Table`]. Columns are numbered as they were given to [`Table::parse`], whatever their order in the
/// file; after [`Table::parse_any`], as in the file.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    line: Line<'a>,
}

impl<'a> Row<'a> {
    /// The line of the file on which the row starts, counted from 1.
    pub fn line(self) -> usize {
        self.line.number()
    }

    /// A column's text, which is empty if an optional cell is left out.
    pub fn text(self, column: usize) -> &'a str {
        self.line.cell(self.table.layout.places.get(column).copied().unwrap_or(column))
    }

    /// A column's number, which is finite.
    pub fn number(self, column: usize) -> Result<f64> {
        self.table.marks.read(self.text(column)).map_err(|cause| self.error_in(column, cause))
    }

    /// A column's whole number, 0 or more. `3.0` is one.
    pub fn whole(self, column: usize) -> Result<u64> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let text = self.text(column);
        text.parse().or_else(|_| match self.number(column)? {
            value if value >= EXACT => Err(self.error_in(column, format!("{} is too large", quoted(text)))),
            value if value >= 0. && value.fract() == 0. => Ok(value as u64),
            _ => Err(self.error_in(column, format!("{} is not a whole number of 0 or more", quoted(text)))),
        })
    }

    /// All its cells in the file's order, up to the last that is not empty.
    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        self.line.cells()
    }

    /// An input error that names the file and this row's line.
    pub fn error(self, message: impl Display) -> Error {
        error_at(&self.table.name, self.line(), message)
    }

    fn error_in(self, column: usize, cause: String) -> Error {
        match self.table.columns.get(column) {
            Some(column) => self.error(format!("{}: {cause}", column.name)),
            None => self.error(format!("column {}: {cause}", column + 1)),
        }
    }
}
