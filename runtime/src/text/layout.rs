//! Finds where a table's data starts, and which cell holds which column.

use super::{
    cells::{Cells, Fault, Line},
    number::{is_number, not_a_number},
    times::{DATE_NAMES, TIME_NAMES, TimeCell, is_date_beside_clock, is_same_name},
};
use crate::time::Duration;

/// How many rows are looked at to find the separator, the title and the header.
pub(super) const SAMPLE_ROWS: usize = 200;

/// A column that a [`Table`](super::Table) is expected to have.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub(super) name: &'static str,
    aliases: &'static [&'static str],
    pub(super) content: Content,
    pub(super) unit: Option<Duration>,
    pub(super) required: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    Text,
    Number,
    Time,
    Duration,
}

impl Column {
    /// A column of text.
    pub const fn text(name: &'static str) -> Self {
        Self { name, aliases: &[], content: Content::Text, unit: None, required: true }
    }

    /// A column of numbers. Without a known header, these are what tells data from a title.
    pub const fn number(name: &'static str) -> Self {
        Self { content: Content::Number, ..Self::text(name) }
    }

    /// A column of points in time, for [`Row::time`](super::Row::time): dates, times of day, or durations since tick 0.
    ///
    /// Its dates may be in a column of their own. A table's only column of times may also be headed `time` or `date`.
    pub const fn time(name: &'static str) -> Self {
        Self { content: Content::Time, ..Self::text(name) }
    }

    /// A column of lengths of time, for [`Row::duration`](super::Row::duration).
    pub const fn duration(name: &'static str) -> Self {
        Self { content: Content::Duration, ..Self::text(name) }
    }

    /// What a plain number counts in a column of times or durations, unless the header has a unit such as `(min)`.
    #[must_use]
    pub const fn counting(self, unit: Duration) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Other names that a header may give it. Case, spaces, punctuation and a unit in brackets never matter.
    #[must_use]
    pub const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// Lets the column be absent and its cells be empty. Optional columns come last.
    #[must_use]
    pub const fn optional(self) -> Self {
        Self { required: false, ..self }
    }

    /// The cells of `row` that name this column. Its own name wins over an alias.
    fn places(&self, row: Line<'_>, all: &[Column]) -> Vec<usize> {
        let is_only_time =
            self.content == Content::Time && all.iter().filter(|c| c.content == Content::Time).count() == 1;
        let is_free = |name: &&&str| !all.iter().any(|other| other.names().any(|taken| is_same_name(taken, name)));
        let usual = TIME_NAMES.iter().chain(&DATE_NAMES[..1]).filter(|name| is_only_time && is_free(name));
        let named = |name: &&str| (0..row.width()).filter(|&at| is_same_name(row.cell(at), name)).collect::<Vec<_>>();
        self.names().chain(usual).map(named).find(|places| !places.is_empty()).unwrap_or_default()
    }

    fn names(&self) -> impl Iterator<Item = &&'static str> {
        std::iter::once(&self.name).chain(self.aliases)
    }

    /// Whether its cells can be told from a header's words.
    pub(super) fn is_numeric(&self) -> bool {
        self.content != Content::Text
    }

    fn check(&self, cell: &str) -> Result<(), String> {
        match self.content {
            Content::Number if !is_number(cell) => Err(not_a_number(cell)),
            Content::Time | Content::Duration => TimeCell::parse(cell).map(drop),
            Content::Number | Content::Text => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    /// For each column, its cell in a row; [`ABSENT`] if the header lacks it.
    pub places: Vec<usize>,
    /// How many rows come before the data.
    pub start: usize,
    /// How many of those, from the top, were passed over without being understood.
    pub titles: usize,
    pub header: Option<Header>,
    /// The cell with the date of the times, where no header names it.
    pub date_place: Option<usize>,
}

/// The names of a file's columns.
#[derive(Clone, Debug)]
pub(super) struct Header(pub Vec<String>);

impl Header {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        Self(names.map(str::to_owned).collect())
    }
}

pub(super) const ABSENT: usize = usize::MAX;

impl Layout {
    /// The columns in their own order, from the first row on.
    pub fn plain(columns: &[Column]) -> Self {
        Self { places: (0..columns.len()).collect(), ..Self::default() }
    }

    /// As [`plain`](Self::plain), but with a cell more if the rows have a date before a time of day.
    fn by_position(rows: &[Line<'_>], columns: &[Column]) -> Self {
        let mut layout = Self::plain(columns);
        let Some(at) = columns.iter().position(|column| column.content == Content::Time) else { return layout };
        let required = columns.iter().filter(|column| column.required).count();
        if rows.iter().any(|row| row.width() > required && is_date_beside_clock(row.cell(at), row.cell(at + 1))) {
            layout.places[at..].iter_mut().for_each(|place| *place += 1);
            layout.date_place = Some(at);
        }
        layout
    }

    pub fn find(cells: &Cells, columns: &[Column]) -> Result<Self, Fault> {
        let rows: Vec<Line<'_>> = cells.rows(0).take(SAMPLE_ROWS).collect();
        let mut layout = Self::by_position(&rows, columns);
        for (index, &row) in rows.iter().enumerate() {
            if let Some(places) = named_places(row, columns)? {
                let header = Some(Header::new(row.cells()));
                return Ok(Self { places, start: index + 1, titles: index, header, date_place: None });
            }
            if layout.check(row, columns).is_ok() {
                layout.start = index;
                layout.titles = index;
                layout.header = layout.guess_header(&rows[..index], cells, columns)?;
                return Ok(layout);
            }
        }
        // Nothing fits. A wide row with a digit says most about why.
        let has_digit = |row: &Line<'_>| row.cells().any(|cell| cell.contains(|c: char| c.is_ascii_digit()));
        let telling = rows.iter().rev().max_by_key(|row| (row.width().min(columns.len()), has_digit(row)));
        let Some(&row) = telling else {
            return Err((1, format!("the file has no rows; it should have the columns {}", names(columns))));
        };
        rows.iter().try_for_each(|&row| layout.check_order(row, columns))?;
        layout.check(row, columns).map(|()| layout)
    }

    /// Whether the row above the data is a header that has the expected names.
    pub fn has_named_header(&self) -> bool {
        self.start > self.titles
    }

    /// Whether `row` is a row of data.
    pub fn check(&self, row: Line<'_>, columns: &[Column]) -> Result<(), Fault> {
        for (column, &place) in columns.iter().zip(&self.places) {
            let name = column.name;
            let cell = row.cell(place);
            if cell.is_empty() && column.required {
                return Err((row.number(), format!("{name} is missing; each row needs {}", names(columns))));
            }
            if !cell.is_empty() {
                column.check(cell).map_err(|cause| (row.number(), format!("{name}: {cause}")))?;
            }
        }
        Ok(())
    }

    /// Takes the rows above the data as a title and a header, unless one may be a row of data with a mistake.
    fn guess_header(&self, above: &[Line<'_>], cells: &Cells, columns: &[Column]) -> Result<Option<Header>, Fault> {
        let required = columns.iter().filter(|column| column.required).count();
        for &row in above {
            let is_wide = row.width() >= required;
            let resembles_data = |(&at, column): (&usize, &Column)| match (row.cell(at), column.is_numeric()) {
                ("", numeric) => numeric && column.required && is_wide,
                (cell, true) if is_wide => cell.contains(char::is_numeric) || is_missing_value(cell),
                (cell, true) => at == 0 && is_number(cell),
                (cell, false) => cells.rows(self.start).any(|data| data.cell(at).eq_ignore_ascii_case(cell)),
            };
            if self.places.iter().zip(columns).any(resembles_data) {
                self.check(row, columns)?;
            }
            self.check_order(row, columns)?;
        }
        Ok(above.last().filter(|row| row.width() >= required).map(|row| Header::new(row.cells())))
    }

    /// A header that is only partly known is read by position, so the names that are known must be in their places.
    fn check_order(&self, row: Line<'_>, columns: &[Column]) -> Result<(), Fault> {
        let places: Vec<Option<usize>> =
            columns.iter().map(|column| column.places(row, columns).first().copied()).collect();
        let is_moved = self.places.iter().zip(&places).any(|(&at, place)| place.is_some_and(|place| place != at));
        match columns.iter().zip(&places).find(|(column, place)| column.required && place.is_none()) {
            Some((column, _)) if is_moved && row.width() > 1 => {
                Err((row.number(), format!("the header has no column {}; it needs {}", column.name, names(columns))))
            }
            _ => Ok(()),
        }
    }
}

/// Where the columns are, if `row` names all that are required.
fn named_places(row: Line<'_>, columns: &[Column]) -> Result<Option<Vec<usize>>, Fault> {
    let found: Vec<Vec<usize>> = columns.iter().map(|column| column.places(row, columns)).collect();
    let lacks_one = columns.iter().zip(&found).any(|(column, places)| column.required && places.is_empty());
    if lacks_one || found.iter().all(Vec::is_empty) {
        return Ok(None);
    }
    if let Some((column, _)) = columns.iter().zip(&found).find(|(_, places)| places.len() > 1) {
        return Err((row.number(), format!("the header names {} twice; rename or remove one", column.name)));
    }
    Ok(Some(found.iter().map(|places| places.first().copied().unwrap_or(ABSENT)).collect()))
}

pub(super) fn is_missing_value(cell: &str) -> bool {
    let words = ["nan", "inf", "infinity", "na", "n/a", "null", "none", "tbd"];
    cell.starts_with(['#', '-', '?']) || words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn names(columns: &[Column]) -> String {
    let required: Vec<&str> = columns.iter().filter(|column| column.required).map(|column| column.name).collect();
    required.join(", ")
}
