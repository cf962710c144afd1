//! How a column of times is to be read. Much of that shows only in the column as a whole.

use std::path::Path;

use jiff::{SignedDuration, civil::DateTime, tz::Offset};

use super::{
    ambiguity,
    cells::{Cells, Line},
    layout::{Column, Content, Layout},
    message::{error_at, quoted},
    number::number,
    times::{
        DATE_NAMES, Day, Order, TIME_NAMES, TimeCell, Unit, Written, compact_clock, is_date, is_time_of_day,
        names_part, settle_order,
    },
};
use crate::{
    base::error::{Error, Result},
    time::{Calendar, Duration, Units},
};

/// A cell's time, with the date beside it.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    Count(f64, Unit),
    Length(Duration),
    TimeOfDay(Duration),
    Dated(DateTime, Option<Offset>),
}

#[derive(Clone, Debug)]
pub(super) struct TimeColumn {
    pub place: usize,
    pub date_place: Option<usize>,
    order: Order,
    unit: Option<Unit>,
    /// Whether its numbers are times of day, as `0830` is.
    has_compact_clocks: bool,
    /// A line whose offset from UTC is not that of the first.
    other_offset: Option<usize>,
}

impl TimeColumn {
    /// Looks over all cells of the column, and refuses what can be read in two ways.
    pub fn survey(file: &Path, cells: &Cells, layout: &Layout, column: &Column, place: usize) -> Result<Self> {
        let survey = Survey { file, cells, layout, column };
        let named_unit = Unit::named_by(survey.name(place));
        let mut found = Self {
            place,
            date_place: None,
            order: Order::DayFirst,
            unit: named_unit.or(column.unit.map(Unit::Of)),
            has_compact_clocks: false,
            other_offset: None,
        };
        if column.content == Content::Duration {
            return Ok(found);
        }
        survey.check_alike(place)?;
        survey.pair(&mut found)?;
        survey.judge_numbers(&mut found, named_unit)?;
        let dates = found.date_place.unwrap_or(found.place);
        let order = settle_order(survey.name(dates), survey.filled(dates));
        found.order = order.map_err(|(line, cause)| survey.error(line, cause))?;
        found.other_offset = survey.other_offset(found.place);
        if found.date_place.is_none() {
            survey.warn_of_midnight(found.place);
        }
        Ok(found)
    }

    /// `number` reads the cell as the table's other numbers are read.
    pub fn moment(&self, row: Line<'_>, number: Option<f64>) -> Result<Moment, String> {
        let text = row.cell(self.place);
        let moment = match (TimeCell::parse(text)?, compact_clock(text).filter(|_| self.has_compact_clocks)) {
            (_, Some(clock)) => Moment::TimeOfDay(clock),
            (TimeCell::Number, _) => match number.zip(self.unit) {
                Some((count, unit)) => Moment::Count(count, unit),
                None => {
                    let remedy = "write a date or a time such as 90min, or add a unit such as (min) to the header";
                    return Err(format!("{} is a number without a unit; {remedy}", quoted(text)));
                }
            },
            (TimeCell::Length(length), _) => Moment::Length(length),
            (TimeCell::Written(Written { day, clock, offset }), _) => match day {
                Some(day) => Moment::Dated(self.date(day, clock.unwrap_or_default(), text)?, offset),
                None => Moment::TimeOfDay(clock.unwrap_or_default()),
            },
        };
        let Some(date) = self.date_place.map(|place| row.cell(place)) else { return Ok(moment) };
        let clock = match moment {
            Moment::Count(count, Unit::Of(unit)) => Some(count.times(unit)),
            Moment::Length(clock) | Moment::TimeOfDay(clock) => Some(clock),
            _ => None,
        };
        let clock = clock.filter(|clock| (Duration::ZERO..=1.days()).contains(clock));
        let clock = clock.ok_or_else(|| format!("{} is no time of day; write one such as 08:30", quoted(text)))?;
        match Written::parse(date).and_then(|written| written.day).filter(|_| is_date(date)) {
            Some(day) => Ok(Moment::Dated(self.date(day, clock, date)?, None)),
            None if date.is_empty() => Err("its date is missing; give each row one".into()),
            None => Err(format!("{} is not a date; write one such as 2028-02-14", quoted(date))),
        }
    }

    /// Whether [`moment`](Self::moment) needs the cell's number.
    pub fn holds_number(&self, row: Line<'_>) -> bool {
        !self.has_compact_clocks && matches!(TimeCell::parse(row.cell(self.place)), Ok(TimeCell::Number))
    }

    /// The time from tick 0 to `moment`, which may be negative.
    pub fn since_start(&self, moment: Moment, calendar: &Calendar) -> Result<Duration> {
        match (moment, calendar.start()) {
            (Moment::Count(count, Unit::Ticks), _) => Ok(times(count, calendar.tick())),
            (Moment::Count(count, Unit::Of(unit)), _) => Ok(times(count, unit)),
            (Moment::Length(length), _) | (Moment::TimeOfDay(length), None) => Ok(length),
            (Moment::TimeOfDay(clock), Some(start)) => {
                let date = later(start.date().into(), clock).ok_or_else(|| Error::input("it is beyond the year 9999"));
                calendar.since_start(date?)
            }
            (Moment::Dated(date, Some(offset)), _) if calendar.zone().is_some() => {
                calendar.since_start_at(date, offset)
            }
            (Moment::Dated(date, _), _) => match self.other_offset.filter(|_| calendar.zone().is_none()) {
                None => calendar.since_start(date),
                Some(line) => Err(Error::input(format!(
                    "line {line} has another offset from UTC, but the world has no time zone; \
                     give it one, or write all times with one offset"
                ))),
            },
        }
    }

    fn date(&self, day: Day, clock: Duration, text: &str) -> Result<DateTime, String> {
        let date = day.date(self.order).and_then(|date| later(date.into(), clock));
        date.ok_or_else(|| format!("there is no such day as in {}; check its day, month and weekday", quoted(text)))
    }
}

/// Exact for a whole count, however large.
pub(super) fn times(count: f64, unit: Duration) -> Duration {
    (count.trunc() as i64).times(unit) + count.fract().times(unit)
}

fn later(date: DateTime, by: Duration) -> Option<DateTime> {
    date.checked_add(SignedDuration::try_from_nanos_i128(by.as_nanos())?).ok()
}

struct Survey<'a> {
    file: &'a Path,
    cells: &'a Cells,
    layout: &'a Layout,
    column: &'a Column,
}

impl<'a> Survey<'a> {
    fn name(&self, place: usize) -> &'a str {
        self.layout.header.as_ref().and_then(|header| header.0.get(place)).map_or("", String::as_str)
    }

    /// The cells at a place that are not empty, with their lines.
    fn filled(&self, place: usize) -> impl Iterator<Item = (usize, &'a str)> + Clone + use<'a> {
        let cells = self.cells.rows(self.layout.start).map(move |row| (row.number(), row.cell(place)));
        cells.filter(|(_, text)| !text.is_empty())
    }

    fn error(&self, line: usize, cause: String) -> Error {
        error_at(self.file, line, format!("{}: {cause}", self.column.name))
    }

    /// A time of day among dates could be on any of them.
    fn check_alike(&self, place: usize) -> Result<()> {
        let has_date = |text| TimeCell::parse(text).is_ok_and(TimeCell::has_date);
        let dated = self.filled(place).find(|(_, text)| has_date(text));
        match dated.and_then(|dated| Some((dated, self.filled(place).find(|(_, text)| !has_date(text))?))) {
            Some(((other, _), (line, text))) => Err(self.error(
                line,
                format!("{} has no date, but line {other} has; give a date in every row or in none", quoted(text)),
            )),
            None => Ok(()),
        }
    }

    /// Finds the column that has the date of these times of day, or the time of day of these dates.
    fn pair(&self, found: &mut TimeColumn) -> Result<()> {
        let Some((line, first)) = self.filled(found.place).next() else { return Ok(()) };
        let width = self.layout.header.as_ref().map_or(0, |header| header.0.len());
        let unused = (0..width).filter(|place| !self.layout.places.contains(place));
        let named = |parts| {
            let whole = self.name(found.place);
            let named = unused.clone().filter(|&place| names_part(self.name(place), parts, whole));
            named.max_by_key(|&place| self.name(place).len())
        };
        if TimeCell::parse(first).is_ok_and(TimeCell::has_date) {
            let clocks = named(TIME_NAMES).filter(|_| self.filled(found.place).all(|(_, text)| is_date(text)));
            if let Some(clocks) = clocks {
                found.date_place = Some(found.place);
                found.place = clocks;
            }
            return Ok(());
        }
        let holds_dates = |&place: &usize| self.filled(place).any(|(_, text)| is_date(text));
        let is_clock = is_time_of_day(first);
        found.date_place = self.layout.date_place.or(named(DATE_NAMES).filter(|place| is_clock || holds_dates(place)));
        let holds_plain_dates = |&place: &usize| self.filled(place).next().is_some_and(|(_, text)| is_plain_date(text));
        match unused.clone().find(holds_plain_dates).filter(|_| is_clock && found.date_place.is_none()) {
            Some(dates) => Err(self.error(
                line,
                format!(
                    "{} has no date, and it is not clear whether that is in the column {}; name it date, or remove it",
                    quoted(first),
                    quoted(self.name(dates))
                ),
            )),
            None => Ok(()),
        }
    }

    /// Tells counts from times of day such as `0830`, and from the numbers that programs keep dates as.
    fn judge_numbers(&self, found: &mut TimeColumn, named_unit: Option<Unit>) -> Result<()> {
        let numbers =
            self.filled(found.place).filter(|(_, text)| matches!(TimeCell::parse(text), Ok(TimeCell::Number)));
        let Some((line, first)) = numbers.clone().next() else { return Ok(()) };
        let all = |holds: &dyn Fn(&str) -> bool| numbers.clone().all(|(_, text)| holds(text));
        let all_within =
            |low: f64, high: f64| all(&|text| number(text).is_ok_and(|count| low <= count && count < high));
        if let Some(unit) = named_unit {
            let is_within_day = matches!(unit, Unit::Of(unit) if all_within(0.0, 1.days() / unit));
            if !is_within_day && self.layout.places.contains(&found.place) {
                found.date_place = None;
            }
            return Ok(());
        }
        let are_clocks = all(&|text| compact_clock(text).is_some());
        let padded = numbers.clone().find(|(_, text)| is_padded(text)).filter(|_| are_clocks);
        let has_four_digits = |text: &str| text.len() == 4 && !text.contains('.');
        let (line, text, other_reading) = match (found.date_place, padded) {
            (Some(_), _) if are_clocks && (padded.is_some() || all(&has_four_digits)) => {
                found.has_compact_clocks = true;
                return Ok(());
            }
            (Some(_), _) => (line, first, "a time on the date beside it; write that like 08:30"),
            // Without a unit no number is read anyway, and one that is read as it is needs no unit.
            (None, _) if found.unit.is_none() => return Ok(()),
            (None, Some((line, text))) => (line, text, "a time of day; write that like 08:30"),
            (None, None) if all_within(36_526.0, 73_051.0) => {
                (line, first, "a spreadsheet's number for a date; format that as a date")
            }
            (None, None) if all_within(1e9, 4e9) || all_within(1e12, 4e12) => {
                (line, first, "a Unix time; write that like 2028-02-14 08:30")
            }
            (None, None) => return Ok(()),
        };
        found.date_place = None;
        let remedy = "or add a unit such as (min) or (ticks) to the header";
        ambiguity::refuse(self.error(line, format!("{} could be a count or {other_reading}, {remedy}", quoted(text))))
    }

    fn other_offset(&self, place: usize) -> Option<usize> {
        let mut offsets = self.filled(place).filter_map(|(line, text)| Some((line, Written::parse(text)?.offset)));
        let (_, first) = offsets.next()?;
        offsets.find(|&(_, offset)| offset != first).map(|(line, _)| line)
    }

    /// Rows need not be in order, so `00:15` below `23:30` is early on the same day.
    fn warn_of_midnight(&self, place: usize) {
        let clock = |text| Written::parse(text).filter(|written| written.day.is_none())?.clock;
        let clocks = self.filled(place).map_while(|(line, text)| Some((line, clock(text)?)));
        if let Some((_, (line, _))) = clocks.clone().zip(clocks.skip(1)).find(|(a, b)| a.1 - b.1 > 12.hours()) {
            let cause =
                "this time is on the same day as the one above; for the next day add dates, or go on like 25:30";
            tracing::warn!("{}", self.error(line, cause.into()));
        }
    }
}

/// As `0830` and `08.30` are, and no count would be.
fn is_padded(text: &str) -> bool {
    text.len() >= 4 && text.starts_with('0') && text.as_bytes()[1].is_ascii_digit()
}

/// Eight digits may be a date or a customer's number.
fn is_plain_date(text: &str) -> bool {
    is_date(text) && number(text).is_err()
}
