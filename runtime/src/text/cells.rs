//! Cuts text into rows of cells.
//!
//! The `csv` crate would take a quote after a space as text, and let an unclosed quote swallow the rows below it.

use super::limits::MAX_CELLS;

/// The separator that stands for any run of spaces and tabs.
pub(super) const SPACES: char = ' ';

/// A line, and what is wrong with it.
pub(super) type Fault = (usize, String);

/// Trimmed cells in one buffer. Empty rows, comments and the empty cells that end a row are left out.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<u32>,
    rows: Vec<Span>,
    /// For each cell of a workbook, whether it was stored as a number, and so has a decimal point if any.
    stored_numbers: Vec<bool>,
}

#[derive(Clone, Copy, Debug)]
struct Span {
    line: u32,
    first: u32,
    width: u32,
}

/// One row of [`Cells`].
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    cells: &'a Cells,
    span: Span,
}

impl<'a> Line<'a> {
    pub fn number(self) -> usize {
        self.span.line as usize
    }

    pub fn width(self) -> usize {
        self.span.width as usize
    }

    /// Empty beyond the row's end.
    pub fn cell(self, index: usize) -> &'a str {
        if index >= self.width() {
            return "";
        }
        let ends = &self.cells.ends;
        let at = self.span.first as usize + index;
        let start = at.checked_sub(1).map_or(0, |before| ends[before]);
        &self.cells.text[start as usize..ends[at] as usize]
    }

    pub fn is_stored_number(self, index: usize) -> bool {
        index < self.width() && self.cells.stored_numbers.get(self.span.first as usize + index) == Some(&true)
    }

    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        (0..self.width()).map(move |index| self.cell(index))
    }
}

impl Cells {
    /// Reads up to `most_rows` rows. The rows before a fault are kept.
    pub fn split(text: &str, separator: char, most_rows: usize) -> (Self, Option<Fault>) {
        let mut cells = Self::default();
        let mut cursor = Cursor { rest: text, line: 1, separator };
        while !cursor.rest.is_empty() && cells.rows.len() < most_rows {
            if let Err(cause) = cells.read_row(&mut cursor) {
                return (cells, Some((cursor.line, cause)));
            }
        }
        (cells, None)
    }

    pub fn rows(&self, from: usize) -> impl ExactSizeIterator<Item = Line<'_>> + Clone {
        self.rows[from..].iter().map(|&span| Line { cells: self, span })
    }

    /// Drops the rows below the one at `index` that repeat it.
    pub fn drop_repeats(&mut self, index: usize) {
        let repeated = Line { cells: self, span: self.rows[index] };
        let kept = self.rows(index + 1).filter(|row| !row.cells().eq(repeated.cells())).map(|row| row.span);
        let kept: Vec<Span> = kept.collect();
        self.rows.splice(index + 1.., kept);
    }

    /// As CSV, with each row on its line.
    pub fn to_text(&self) -> String {
        let mut text = String::new();
        let mut line = 1;
        for row in self.rows(0) {
            text.extend((line..row.number().min(MAX_CELLS)).map(|_| '\n'));
            line = row.number();
            let quote = |cell: &str| match cell.contains([',', ';', '|', '"', '\t', '\n']) {
                true => format!("\"{}\"", cell.replace('"', "\"\"")),
                false => cell.to_owned(),
            };
            text += &row.cells().map(quote).collect::<Vec<_>>().join(",");
        }
        text
    }

    fn read_row(&mut self, cursor: &mut Cursor<'_>) -> Result<(), String> {
        let line = cursor.line as u32;
        let first = self.ends.len();
        let mut filled = first;
        let mut more = !cursor.skip_comment();
        while more {
            let start = self.text.len();
            more = cursor.read_cell(&mut self.text)?;
            self.ends.push(self.text.len() as u32);
            if self.text.len() > start {
                filled = self.ends.len();
            }
            if self.ends.len() > MAX_CELLS {
                return Err(format!("the table has more than the limit of {MAX_CELLS} cells; split it"));
            }
        }
        self.ends.truncate(filled);
        if filled > first {
            self.rows.push(Span { line, first: first as u32, width: (filled - first) as u32 });
        }
        cursor.rest = cursor.rest.strip_prefix('\n').unwrap_or(cursor.rest);
        cursor.line += 1;
        Ok(())
    }
}

/// A cell of a workbook.
#[cfg(feature = "xlsx")]
#[derive(Default)]
pub(super) struct SheetCell {
    pub text: String,
    is_number: bool,
}

#[cfg(feature = "xlsx")]
impl SheetCell {
    pub fn new(text: &str, is_number: bool) -> Self {
        Self { text: text.trim_matches(is_padding).to_owned(), is_number }
    }
}

#[cfg(feature = "xlsx")]
impl Cells {
    /// Adds a row whose last cell is not empty.
    pub fn push_row(&mut self, line: u32, row: impl ExactSizeIterator<Item = SheetCell>) {
        let span = Span { line, first: self.ends.len() as u32, width: row.len() as u32 };
        let mut row = row.peekable();
        if row.peek().is_none_or(|first| first.text.starts_with("# ")) {
            return;
        }
        for cell in row {
            self.text += &cell.text;
            self.ends.push(self.text.len() as u32);
            self.stored_numbers.push(cell.is_number);
        }
        self.rows.push(span);
    }

    /// Drops the empty columns to the left of the table.
    pub fn drop_empty_margin(&mut self) {
        let margin = self.rows(0).map(|row| row.cells().take_while(|cell| cell.is_empty()).count()).min();
        for span in &mut self.rows {
            span.first += margin.unwrap_or(0) as u32;
            span.width -= margin.unwrap_or(0) as u32;
        }
    }
}

struct Cursor<'a> {
    rest: &'a str,
    line: usize,
    separator: char,
}

impl Cursor<'_> {
    /// A comment needs its space: `#12` and `#N/A` are data.
    fn skip_comment(&mut self) -> bool {
        let is_comment = self.rest.starts_with("# ") || self.rest.starts_with("#\n");
        if is_comment {
            self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
        }
        is_comment
    }

    /// Appends a cell to `out`, and says whether its row has another.
    fn read_cell(&mut self, out: &mut String) -> Result<bool, String> {
        let separator = self.separator;
        let separates = |c: char| c == separator || (separator == SPACES && c == '\t');
        let pads = |c: char| is_padding(c) && c != '\n' && (separator == SPACES || c != separator);
        self.rest = self.rest.trim_start_matches(pads);
        let is_quoted = self.rest.starts_with('"');
        if is_quoted {
            self.read_quoted(out)?;
        }
        let (cell, rest) = self.rest.split_at(self.rest.find(|c| c == '\n' || separates(c)).unwrap_or(self.rest.len()));
        let cell = cell.trim_end_matches(is_padding);
        if is_quoted && !cell.is_empty() {
            return Err("text follows a closing quote; write a quote inside quotes twice, as \"\"".into());
        }
        out.push_str(cell);
        self.rest = rest.strip_prefix(separates).unwrap_or(rest);
        Ok(self.rest.len() < rest.len())
    }

    fn read_quoted(&mut self, out: &mut String) -> Result<(), String> {
        let inside = &self.rest[1..];
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or("a quote is never closed; close it or remove it")?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        out.push_str(&inside[..end].trim_matches(is_padding).replace("\"\"", "\""));
        self.line += inside[..end].matches('\n').count();
        self.rest = &inside[end + 1..];
        Ok(())
    }
}

/// Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}
