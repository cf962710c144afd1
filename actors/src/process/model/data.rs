//! Distributions and schedules from data.

use std::path::Path;

use lockstep_runtime::{
    Error, Result,
    text::{Column, Table},
    time::{Calendar, Duration},
};

use super::Model;
use crate::process::{
    distribution::{Distribution, Observed},
    schedule::Schedule,
};

/// Data.
impl Model<'_> {
    /// The distribution that gives each of some observed durations as often as another.
    pub fn empirical(&mut self, values: &[Duration]) -> Result<Distribution> {
        if values.is_empty() {
            return Err(Error::input("an empirical distribution has no values; give it at least one"));
        }
        values.iter().try_for_each(|&value| self.world.get::<Calendar>().nearest_ticks(value).map(drop))?;
        Ok(self.world.provided_mut::<Observed>().add(values))
    }

    /// The [`empirical`](Self::empirical) distribution of a table's column of durations. A plain number is in `unit`.
    pub fn read_empirical(
        &mut self,
        path: impl AsRef<Path>,
        column: &'static str,
        unit: Duration,
    ) -> Result<Distribution> {
        let path = path.as_ref();
        let table = Table::parse(path, &self.world.read_file(path)?, &[Column::duration(column).counting(unit)])?;
        let values = table.rows().map(|row| match row.duration(0)? {
            time if time < Duration::ZERO => Err(row.error(format!("{time} is negative; give 0 or more"))),
            time => Ok(time),
        });
        self.empirical(&values.collect::<Result<Vec<_>>>()?).map_err(|error| error.context(path.display()))
    }

    /// A [`timetable`](Schedule::timetable) for each of some columns of numbers, from a table that also has a `time`.
    ///
    /// Times are dates, for which the world's calendar needs a start, or durations since the run's start.
    pub fn read_timetables<const N: usize>(
        &mut self,
        path: impl AsRef<Path>,
        columns: [&'static str; N],
    ) -> Result<[Schedule; N]> {
        let calendar = self.world.get::<Calendar>().clone();
        self.read_schedules(path.as_ref(), columns, &calendar, Schedule::timetable)
    }

    /// As [`read_timetables`](Self::read_timetables), for times of day such as `08:30`, which repeat [daily](Schedule::daily).
    pub fn read_daily_schedules<const N: usize>(
        &mut self,
        path: impl AsRef<Path>,
        columns: [&'static str; N],
    ) -> Result<[Schedule; N]> {
        let from_midnight = Calendar::new(self.world.get::<Calendar>().tick())?;
        self.read_schedules(path.as_ref(), columns, &from_midnight, Schedule::daily_from_midnight)
    }

    fn read_schedules<const N: usize>(
        &mut self,
        path: &Path,
        names: [&'static str; N],
        calendar: &Calendar,
        make: fn(Vec<(Duration, f64)>) -> Schedule,
    ) -> Result<[Schedule; N]> {
        let time = Column::time("time").or(&["from", "start"]);
        let columns: Vec<_> = [time].into_iter().chain(names.map(Column::number)).collect();
        let table = Table::parse(path, &self.world.read_file(path)?, &columns)?;
        let mut all = [const { Vec::new() }; N];
        for row in table.rows() {
            let time = row.time(0, calendar)?;
            for (column, rows) in (1..).zip(&mut all) {
                rows.push((time, row.number(column)?));
            }
        }
        let schedules = all.map(make);
        for schedule in &schedules {
            schedule.check(calendar).map_err(|error| error.context(path.display()))?;
        }
        Ok(schedules)
    }
}
