//! Tables: CSV and its relatives.

use std::{
    collections::BTreeSet,
    fmt::Display,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use super::{
    ambiguity,
    cells::{Cells, Fault, Line, SPACES},
    decode::decode,
    layout::{ABSENT, Column, Content, Layout},
    message::{error_at, listed, quoted},
    number::Marks,
    separator, sheet,
    time_column::{Moment, TimeColumn, times},
    times::Unit,
};
use crate::{
    base::error::{Error, Result},
    time::{Calendar, Duration},
};

/// Rows of cells, whatever the encoding, separator, quoting and decimal mark. See the [module](super) for an example.
///
/// Cells are trimmed. Empty rows and comments (lines that start with `# `) hold no data and are left out.
///
/// The bytes may be those of an `.xlsx` workbook. Of several visible sheets, the one is read whose header names the
/// columns.
#[derive(Clone, Debug)]
pub struct Table {
    name: PathBuf,
    cells: Cells,
    columns: Vec<Column>,
    separator: char,
    layout: Layout,
    marks: Marks,
    /// For each column of times or durations, how it is read.
    times: Vec<Option<TimeColumn>>,
    /// The file's columns in which a number has neither a point nor a comma.
    with_whole_numbers: BTreeSet<usize>,
    /// Set once a doubtful number has been warned of.
    has_warned: OnceLock<()>,
}

impl Table {
    /// Reads a table that has the given columns: in any order under a header that names them, otherwise in this order.
    ///
    /// Every row is checked to have its required cells, and numbers where they belong. A title, a header with unknown
    /// names and a column that is none of `columns` are each passed over with a warning in the log.
    pub fn parse(name: impl AsRef<Path>, bytes: &[u8], columns: &[Column]) -> Result<Self> {
        let table = Self::read(name.as_ref(), bytes, columns)?;
        let layout = Layout::find(&table.cells, columns).map_err(|fault| table.fault(fault))?;
        table.laid_out(layout)
    }

    /// Reads a table of unknown columns. Every row is kept, a title and a header too.
    pub fn parse_any(name: impl AsRef<Path>, bytes: &[u8]) -> Result<Self> {
        let mut table = Self::read(name.as_ref(), bytes, &[])?;
        table.observe_numbers(|_| true);
        Ok(table)
    }

    /// The rows of data, in the file's order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.cells.rows(self.layout.start).map(|line| Row { table: self, line })
    }

    /// `calendar`, starting at midnight before a column's earliest time, unless it has a start or the column no dates.
    pub fn start_calendar(&self, column: usize, calendar: Calendar) -> Result<Calendar> {
        if calendar.start().is_some() {
            return Ok(calendar);
        }
        let mut first_day = None;
        for row in self.rows().filter(|row| !row.text(column).is_empty()) {
            if let (_, Moment::Dated(date, offset)) = row.moment(column)? {
                let day = offset.map_or(date, |offset| calendar.local(date, offset)).date();
                first_day = Some(first_day.map_or(day, |first| day.min(first)));
            }
        }
        match first_day {
            Some(day) => calendar.starting(day).map_err(|cause| cause.context(self.name.display())),
            None => Ok(calendar),
        }
    }

    fn read(name: &Path, bytes: &[u8], columns: &[Column]) -> Result<Self> {
        if sheet::is_workbook(bytes) {
            // A number that was typed as text may have either decimal mark, as between semicolons.
            return Ok(Self::of_cells(name, sheet::find(name, bytes, columns)?, ';', columns));
        }
        let mut text = decode(name, bytes)?;
        let separator = separator::take_declared(&mut text).unwrap_or_else(|| separator::likeliest(&text, columns));
        Self::split(name, &text, separator, columns)
    }

    /// A table that has yet to be [laid out](Self::laid_out).
    pub(super) fn split(name: &Path, text: &str, separator: char, columns: &[Column]) -> Result<Self> {
        let (cells, fault) = Cells::split(text, separator, usize::MAX);
        if let Some((line, cause)) = fault {
            return Err(error_at(name, line, cause));
        }
        Ok(Self::of_cells(name, cells, separator, columns))
    }

    fn of_cells(name: &Path, cells: Cells, separator: char, columns: &[Column]) -> Self {
        let mut marks = Marks::default();
        marks.semicolons = separator == ';';
        Self {
            name: name.into(),
            cells,
            columns: columns.into(),
            separator,
            layout: Layout::default(),
            marks,
            times: Vec::new(),
            with_whole_numbers: BTreeSet::new(),
            has_warned: OnceLock::new(),
        }
    }

    pub(super) fn cells(&self) -> &Cells {
        &self.cells
    }

    /// Checks every row against `layout`, and warns of all that it passes over.
    pub(super) fn laid_out(mut self, layout: Layout) -> Result<Self> {
        self.layout = layout;
        if self.layout.has_named_header() {
            // Files that were joined repeat their header.
            self.cells.drop_repeats(self.layout.start - 1);
        }
        for row in self.cells.rows(self.layout.start) {
            self.layout.check(row, &self.columns).map_err(|fault| self.fault(fault))?;
        }
        self.check_widths().map_err(|fault| self.fault(fault))?;
        let numeric = self.columns.iter().zip(&self.layout.places).filter(|(column, _)| column.is_numeric());
        let numeric: Vec<usize> = numeric.map(|(_, &place)| place).collect();
        self.observe_numbers(|place| numeric.contains(&place));
        let survey = |(column, &place): (&Column, &usize)| {
            let has_times = matches!(column.content, Content::Time | Content::Duration);
            has_times.then(|| TimeColumn::survey(&self.name, &self.cells, &self.layout, column, place)).transpose()
        };
        self.times = self.columns.iter().zip(&self.layout.places).map(survey).collect::<Result<_>>()?;
        self.warn_of_titles();
        self.warn_of_unused_columns();
        Ok(self)
    }

    fn observe_numbers(&mut self, is_numeric: impl Fn(usize) -> bool) {
        for row in self.cells.rows(self.layout.start) {
            for (place, cell) in
                row.cells().enumerate().filter(|&(place, _)| is_numeric(place) && !row.is_stored_number(place))
            {
                self.marks.observe(cell);
                let digits = cell.trim_start_matches(['-', '+', '−']);
                if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
                    self.with_whole_numbers.insert(place);
                }
            }
        }
    }

    fn warn_of_titles(&self) {
        for row in self.cells.rows(0).take(self.layout.titles) {
            let first = quoted(row.cells().find(|cell| !cell.is_empty()).unwrap_or(""));
            tracing::warn!("{}:{}: took {first} as a title or header, not as data", self.name.display(), row.number());
        }
    }

    fn warn_of_unused_columns(&self) {
        let mut used = self.layout.places.clone();
        used.extend(self.times.iter().flatten().flat_map(|times| [times.place, times.date_place.unwrap_or(ABSENT)]));
        let mut unused = BTreeSet::new();
        for row in self.cells.rows(self.layout.start) {
            unused.extend((0..row.width()).filter(|at| !used.contains(at) && !row.cell(*at).is_empty()));
        }
        let describe = |place: usize| match self.layout.header.as_ref().and_then(|header| header.0.get(place)) {
            Some(name) if !name.is_empty() => quoted(name),
            _ => (place + 1).to_string(),
        };
        let unused: Vec<String> = unused.into_iter().map(describe).collect();
        if !unused.is_empty() {
            let noun = if unused.len() == 1 { "column" } else { "columns" };
            let used = self.columns.iter().zip(&self.layout.places).filter(|(_, place)| **place != ABSENT);
            let used: Vec<String> = used.map(|(column, _)| column.name.to_owned()).collect();
            let name = self.name.display();
            tracing::warn!("{name}: nothing reads the {noun} {}; only {} are used", listed(&unused), listed(&used));
        }
    }

    /// A cell too many usually means that a separator inside a value has shifted the others.
    fn check_widths(&self) -> Result<(), Fault> {
        let separator = self.separator;
        let unnamed = self.columns.len() + usize::from(self.layout.date_place.is_some());
        let expected = self.layout.header.as_ref().map_or(unnamed, |header| header.0.len());
        let rows = self.cells.rows(self.layout.start);
        let Some(wide) = rows.clone().find(|row| row.width() > expected) else { return Ok(()) };
        let splits_number = |at: usize| wide.cell(at.saturating_add(1)).bytes().all(|byte| byte.is_ascii_digit());
        let may_be_shifted = separator == SPACES
            || separator == ','
                && self
                    .layout
                    .places
                    .iter()
                    .zip(&self.columns)
                    .any(|(&at, column)| column.is_numeric() && splits_number(at));
        if self.layout.header.is_none() && !may_be_shifted && rows.clone().all(|row| row.width() == wide.width()) {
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
        self.line.cell(self.place(column))
    }

    /// A column's number, which is finite.
    ///
    /// Whether `1.200` has a decimal point or a thousands mark is told by the table's other numbers. If none tells,
    /// it is refused where a spreadsheet may have written either, and otherwise has a decimal point.
    pub fn number(self, column: usize) -> Result<f64> {
        if let Some(Some(times)) = self.table.times.get(column)
            && (times.date_place.is_some() || !times.holds_number(self.line) && !self.text(column).is_empty())
        {
            let date = times.date_place.map(|place| format!(" on {}", quoted(self.line.cell(place))));
            let cause = format!(
                "{}{} is real time, but a tick has no length here; give the world a calendar, \
                 or count ticks from the start, as in 0 or 90",
                quoted(self.line.cell(times.place)),
                date.unwrap_or_default()
            );
            ambiguity::refuse(self.error_in(column, cause))?;
        }
        self.number_at(column, self.place(column))
    }

    fn number_at(self, column: usize, place: usize) -> Result<f64> {
        let text = self.line.cell(place);
        if self.line.is_stored_number(place)
            && let Some(value) = text.parse().ok().filter(|value: &f64| value.is_finite())
        {
            return Ok(value);
        }
        let value = self.table.marks.read(text).map_err(|cause| self.error_in(column, cause))?;
        if let Some(doubt) = self.table.marks.doubt(text) {
            self.report_doubt(column, value, self.error_in(column, doubt))?;
        }
        Ok(value)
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

    /// The time from tick 0 to that in a [column of times](Column::time). One before the start is an error.
    ///
    /// A time of day without a date is on the day of tick 0. A date that could be read in two ways is refused, and so
    /// is a time that daylight saving skips or repeats, unless it has its offset from UTC.
    ///
    /// ```
    /// use lockstep_runtime::{text::{Column, Table}, time::{Calendar, Units}};
    ///
    /// let saved = b"Date;Time;Triage\n14.02.2028;8:30 AM;minor\n15 Feb 2028;00:10;urgent\n";
    /// let table = Table::parse("arrivals.csv", saved, &[Column::time("arrived"), Column::text("triage")])?;
    /// let calendar = table.start_calendar(0, Calendar::new(1.seconds())?)?;
    /// let times: Vec<_> = table.rows().map(|row| row.time(0, &calendar)).collect::<Result<_, _>>()?;
    /// assert_eq!(times, [8.5.hours(), 1.days() + 10.minutes()]);
    /// # Ok::<(), lockstep_runtime::Error>(())
    /// ```
    pub fn time(self, column: usize, calendar: &Calendar) -> Result<Duration> {
        let (times, moment) = self.moment(column)?;
        let time = times.since_start(moment, calendar).map_err(|cause| self.error_in(column, cause))?;
        if time < Duration::ZERO {
            let cause = format!(
                "this time is {} before the start, {}; remove the row, or start earlier",
                -time,
                calendar.display(0)
            );
            return Err(self.error_in(column, cause));
        }
        Ok(time)
    }

    /// The tick of a [time](Self::time). One between two ticks is an error.
    pub fn tick(self, column: usize, calendar: &Calendar) -> Result<u64> {
        calendar.ticks(self.time(column, calendar)?).map_err(|cause| self.error_in(column, cause))
    }

    /// The length in a [column of durations](Column::duration): `90min`, `1:30` (hours and minutes) or a number.
    pub fn duration(self, column: usize) -> Result<Duration> {
        match self.moment(column)?.1 {
            Moment::Count(count, Unit::Of(unit)) => Ok(times(count, unit)),
            Moment::Length(length) | Moment::TimeOfDay(length) => Ok(length),
            Moment::Count(_, Unit::Ticks) | Moment::Dated(..) => {
                let text = quoted(self.text(column));
                Err(self.error_in(column, format!("{text} is not a duration; write one such as 90min or 1:30")))
            }
        }
    }

    fn moment(self, column: usize) -> Result<(&'a TimeColumn, Moment)> {
        let Some(Some(times)) = self.table.times.get(column) else {
            return Err(
                self.error_in(column, "it holds no times; declare it with `Column::time` or `Column::duration`")
            );
        };
        let number = times.holds_number(self.line).then(|| self.number_at(column, times.place)).transpose()?;
        Ok((times, times.moment(self.line, number).map_err(|cause| self.error_in(column, cause))?))
    }

    /// All its cells in the file's order, up to the last that is not empty.
    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        self.line.cells()
    }

    /// An input error that names the file and this row's line.
    pub fn error(self, message: impl Display) -> Error {
        error_at(&self.table.name, self.line(), message)
    }

    fn place(self, column: usize) -> usize {
        self.table.layout.places.get(column).copied().unwrap_or(column)
    }

    /// Tabs and bars are used with either decimal mark, but commas and spaces hardly ever without the point. Even there,
    /// no program that writes `900` would write 1.2 as `1.200`.
    fn report_doubt(self, column: usize, value: f64, doubt: Error) -> Result<()> {
        let is_beside_whole = self.table.with_whole_numbers.contains(&self.place(column));
        let implies_point = [',', SPACES].contains(&self.table.separator);
        if is_beside_whole && !implies_point {
            return ambiguity::refuse(doubt);
        }
        let is_suspect = !implies_point || (is_beside_whole && self.text(column).ends_with('0'));
        if is_suspect && self.table.has_warned.set(()).is_ok() {
            tracing::warn!("{doubt}; it was read as {value}");
        }
        Ok(())
    }

    fn error_in(self, column: usize, cause: impl Display) -> Error {
        match self.table.columns.get(column) {
            Some(column) => self.error(format!("{}: {cause}", column.name)),
            None => self.error(format!("column {}: {cause}", column + 1)),
        }
    }
}
