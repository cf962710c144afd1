//! `--fit`: a table of what was observed, and a run's distance from it.

use std::{collections::BTreeSet, path::Path};

use lockstep_runtime::{
    Error, Result, Summary,
    metrics::Probe,
    params::unknown,
    text::{Column, Row, Table, error_at},
    time::Calendar,
};

use crate::base::expression::Quantity;

const TICK_NAMES: [&str; 2] = ["tick", "step"];
const TIME_NAMES: [&str; 3] = ["time", "date", "timestamp"];
const MOST_COLUMNS: usize = 256;

/// The observations of one metric.
pub(super) struct Observed {
    pub name: String,
    /// Ticks and values. A tick may come several times.
    pub points: Vec<(u64, f64)>,
}

impl Observed {
    /// What its errors are measured in: its standard deviation, or failing that its size, or 1.
    fn unit(&self) -> f64 {
        let count = self.points.len() as f64;
        let mean = self.points.iter().map(|(_, value)| value).sum::<f64>() / count;
        let deviation = (self.points.iter().map(|(_, value)| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
        [deviation, mean.abs()].into_iter().find(|&unit| unit > 1e-9 * mean.abs()).unwrap_or(1.0)
    }
}

pub(super) struct Observations {
    name: String,
    /// All that have an observation, in order.
    ticks: Vec<u64>,
    columns: Vec<Observed>,
}

impl Observations {
    /// Reads a table with a column of ticks, or of times in the world's `calendar`, and a column for each metric.
    pub fn parse(path: &Path, bytes: &[u8], calendar: impl FnOnce() -> Result<Option<Calendar>>) -> Result<Self> {
        let (line, header) = header(path, bytes)?;
        let tick = header.iter().find(|name| is_one_of(name, &TICK_NAMES));
        let times = header.iter().filter(|name| is_one_of(name, &TIME_NAMES));
        let metrics = header.iter().filter(|name| !is_clock(name));
        let mut columns = Vec::new();
        let calendar = match tick {
            Some(tick) => {
                columns.push(Column::number(tick));
                None
            }
            None => {
                let time = times.clone().find(|name| !is_one_of(name, &["date"])).or(times.clone().next());
                let calendar = calendar()?;
                columns.extend(
                    time.map(|time| if calendar.is_some() { Column::time(time) } else { Column::number(time) }),
                );
                calendar
            }
        };
        let names: Vec<_> = metrics.collect();
        columns.extend(names.iter().map(|name| Column::number(name).optional()));
        // `run --metrics` writes the time beside the tick.
        columns.extend(times.filter(|_| tick.is_some()).map(|name| Column::text(name).optional()));
        let table = Table::parse(path, bytes, &columns)?;

        let tick_of = |row: Row<'_>| calendar.as_ref().map_or_else(|| row.whole(0), |calendar| row.tick(0, calendar));
        let mut observed: Vec<_> =
            names.iter().map(|&&name| Observed { name: name.to_owned(), points: Vec::new() }).collect();
        for row in table.rows() {
            let tick = tick_of(row)?;
            for (column, observed) in (1..).zip(&mut observed).filter(|&(column, _)| !row.text(column).is_empty()) {
                observed.points.push((tick, row.number(column)?));
            }
        }
        for empty in observed.extract_if(.., |observed| observed.points.is_empty()) {
            tracing::warn!("{}: the column {:?} is empty, and is not fitted", path.display(), empty.name);
        }
        if observed.is_empty() {
            return Err(error_at(path, line, "there is nothing to fit; add a column of numbers under a metric's name"));
        }
        let ticks: BTreeSet<_> = observed.iter().flat_map(|column| &column.points).map(|&(tick, _)| tick).collect();
        Ok(Self { name: path.display().to_string(), ticks: ticks.into_iter().collect(), columns: observed })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn ticks(&self) -> &[u64] {
        &self.ticks
    }

    pub fn columns(&self) -> &[Observed] {
        &self.columns
    }

    pub fn probe(&self) -> Probe {
        Probe::new(self.ticks.clone(), self.columns.iter().flat_map(|column| spellings(&column.name)).collect())
    }

    /// Refuses a column that is a metric in none of these runs.
    pub fn check_names(&self, runs: &[&Summary]) -> Result<()> {
        let is_known = |name: &str| runs.iter().any(|run| series(run, name).is_some());
        match self.columns.iter().find(|column| !is_known(&column.name)) {
            Some(column) => {
                Err(unknown("metric", &column.name, runs[0].series.keys().map(String::as_str)).context(&self.name))
            }
            None => Ok(()),
        }
    }

    /// A metric in a run at one of the observed ticks.
    pub fn simulated(&self, run: &Summary, name: &str, tick: u64) -> Option<f64> {
        let value = series(run, name)?.get(self.ticks.binary_search(&tick).ok()?)?;
        Quantity::of(value).map(|quantity| quantity.number)
    }

    /// The root mean square of all errors, with each column in its own unit and of equal weight.
    pub fn distance(&self, run: &Summary) -> Result<f64> {
        let mut total = 0.0;
        for column in &self.columns {
            let Observed { name, points } = column;
            let mut squares = 0.0;
            for &(tick, observed) in points {
                let missing = || Error::from(format!("{name} has no value at tick {tick}, where one was observed"));
                squares += (self.simulated(run, name, tick).ok_or_else(missing)? - observed).powi(2);
            }
            total += squares / points.len() as f64 / column.unit().powi(2);
        }
        Ok((total / self.columns.len() as f64).sqrt())
    }
}

/// A header may have capitals that the metric lacks.
fn spellings(name: &str) -> [String; 2] {
    [name.to_owned(), name.to_lowercase()]
}

fn series<'a>(run: &'a Summary, name: &str) -> Option<&'a serde_json::Value> {
    spellings(name).iter().find_map(|name| run.series.get(name))
}

/// The line and the names of the first row that names a column of ticks or times.
fn header(path: &Path, bytes: &[u8]) -> Result<(usize, Vec<&'static str>)> {
    let table = Table::parse_any(path, bytes)?;
    let Some(row) = table.rows().find(|row| row.cells().any(is_clock)) else {
        return Err(error_at(path, 1, "no column is headed tick or time; write a header such as tick,sheep,wolves"));
    };
    let names: Vec<_> = row.cells().filter(|name| !name.is_empty()).collect();
    if names.len() > MOST_COLUMNS {
        return Err(row.error(format!("it has over {MOST_COLUMNS} columns; keep those that are to be fitted")));
    }
    if let Some(at) = (0..names.len()).find(|&at| names[..at].contains(&names[at])) {
        return Err(row.error(format!("two columns are headed {:?}; put repeated observations in rows", names[at])));
    }
    // A column's name has to be static, and a command reads one such table.
    Ok((row.line(), names.into_iter().map(|name| &*name.to_owned().leak()).collect()))
}

fn is_clock(name: &str) -> bool {
    is_one_of(name, &TICK_NAMES) || is_one_of(name, &TIME_NAMES)
}

/// Whatever its case, and any unit in brackets.
fn is_one_of(name: &str, names: &[&str]) -> bool {
    let name = name.split(['(', '[']).next().unwrap_or(name).trim();
    names.iter().any(|known| known.eq_ignore_ascii_case(name))
}
