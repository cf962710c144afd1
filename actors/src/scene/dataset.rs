//! A scene's datasets.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use lockstep_runtime::{
    params::unknown,
    prelude::*,
    text,
    time::{Calendar, Units},
};
use serde_json::Value;

use crate::trigger::Timetable;

/// By file name, and those of a dependency as `@OWNER/LIBRARY/FILE`.
#[derive(Default)]
pub(super) struct Datasets(BTreeMap<String, Dataset>);

/// A file that is parsed when, and as what, it is first needed.
pub(super) struct Dataset {
    path: PathBuf,
    bytes: Vec<u8>,
    tidy: OnceLock<Result<Value>>,
    as_written: OnceLock<Result<Value>>,
    timetable: OnceLock<Result<Timetable<String>>>,
}

impl Datasets {
    pub fn add(&mut self, name: String, path: PathBuf, bytes: Vec<u8>) {
        let dataset =
            Dataset { path, bytes, tidy: OnceLock::new(), as_written: OnceLock::new(), timetable: OnceLock::new() };
        self.0.insert(name, dataset);
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// A name is only ever looked up among the files that were loaded, so it cannot reach anything else.
    pub fn find(&self, name: &str) -> Result<&Dataset> {
        let name = name.strip_prefix('/').unwrap_or(name);
        if !name.starts_with('@') && name.contains(['/', '\\']) {
            return Err(Error::input(format!(
                "the dataset {name:?} is outside the scene's data folder; put it there, and give its name alone"
            )));
        }
        // HASH also writes @OWNER/FILE, and a project's own file with the project's name.
        let file = |name| str::rsplit(name, '/').next();
        let alike = |is_dependency| {
            let mut all = self.0.iter().filter(|(known, _)| known.starts_with('@') == is_dependency);
            all.find(|(known, _)| file(known) == file(name)).map(|(_, dataset)| dataset)
        };
        let is_short = name.matches('/').count() == 1;
        let found = self.0.get(name).or_else(|| alike(is_short)).or_else(|| alike(!is_short));
        found.ok_or_else(|| unknown("dataset", name, self.names()))
    }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

impl Dataset {
    /// JSON as it is, and a table as [`text::Table`] reads it: trimmed, and without empty rows.
    pub fn tidy(&self) -> Result<&Value> {
        let parse = || match has_extension(&self.path, "json") {
            true => text::json(&self.path, &self.bytes),
            false => {
                let table = text::Table::parse_any(&self.path, &self.bytes)?;
                Ok(table.rows().map(|row| row.cells().collect::<Value>()).collect())
            }
        };
        self.tidy.get_or_init(parse).as_ref().map_err(Error::clone)
    }

    /// As HASH gives it to scripts, which use a table as a map, where an empty cell counts.
    pub fn as_written(&self) -> Result<&Value> {
        if has_extension(&self.path, "json") {
            return self.tidy();
        }
        self.as_written.get_or_init(|| self.split()).as_ref().map_err(Error::clone)
    }

    fn split(&self) -> Result<Value> {
        // Finds a quote that is never closed, and applies the limits.
        text::Table::parse_any(&self.path, &self.bytes)?;
        let text = text::decode(&self.path, &self.bytes)?;
        // Excel may name the separator in a line of its own.
        let (first, rest) = text.split_once('\n').unwrap_or_default();
        let (named, text) = match first.trim_end_matches('\r').as_bytes() {
            [b's', b'e', b'p', b'=', named] => (Some(*named), rest),
            _ => (None, &*text),
        };
        let rows = |separator: u8| {
            let mut reader = csv::ReaderBuilder::new();
            reader.has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes()).into_records()
        };
        let is_even = |&separator: &u8| {
            let widths: Vec<usize> = rows(separator).take(20).flatten().map(|row| row.len()).collect();
            widths.iter().all(|&width| width > 1 && width == widths[0])
        };
        let separator =
            if has_extension(&self.path, "tsv") { Some(b'\t') } else { b",\t;".iter().copied().find(is_even) };
        let cells = rows(named.or(separator).unwrap_or(b',')).map(|row| Ok(row?.iter().collect::<Value>()));
        cells.collect::<csv::Result<_>>().map_err(|cause| Error::input(cause).context(self.path.display()))
    }

    /// `calendar`, starting on this schedule's first date, if it has dates.
    pub fn started(&self, calendar: &Calendar) -> Option<Calendar> {
        self.rows_in(calendar).ok().map(|(_, started)| started).filter(|started| started.start().is_some())
    }

    pub fn timetable(&self, calendar: Option<&Calendar>) -> Result<&Timetable<String>> {
        let parse = || match calendar {
            Some(calendar) => match self.rows_in(calendar)? {
                (rows, started) if started == *calendar => Ok(rows),
                _ => Err(Error::input("it has dates, but tick 0 has none; give one of the first agents this schedule")
                    .context(self.path.display())),
            },
            None => Timetable::parse(&self.path, &self.bytes, |event| Ok(event.to_owned())).map_err(|refusal| {
                match Calendar::new(1.minutes()).and_then(|minutes| self.rows_in(&minutes)) {
                    Ok(_) => Error::input(format!("{refusal}; a scene gets a calendar with --set tick=1min")),
                    Err(_) => refusal,
                }
            }),
        };
        self.timetable.get_or_init(parse).as_ref().map_err(Error::clone)
    }

    fn rows_in(&self, calendar: &Calendar) -> Result<(Timetable<String>, Calendar)> {
        let mut started = calendar.clone();
        let rows = Timetable::parse_with_calendar(&self.path, &self.bytes, &mut started, |event| Ok(event.to_owned()))?;
        Ok((rows, started))
    }
}
