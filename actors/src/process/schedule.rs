//! Numbers that change by the clock: staff on shift, and rates of arrival.

use lockstep_runtime::{
    Error, Result, state,
    time::{Calendar, Duration, Units},
};

use super::rounding;

/// A number that changes at set times. A plain whole number converts into one that never changes.
///
/// Days and weeks are those of the world's calendar, with its daylight saving. If that has no start, tick 0 is a
/// Monday at midnight. In a schedule that repeats, the last row holds until the first comes round again.
#[state]
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    repeat: Repeat,
    rows: Vec<(Duration, f64)>,
}

#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
enum Repeat {
    Never,
    Every(Duration),
    Daily,
    Weekly,
}

impl Schedule {
    /// The same each day, from rows of an hour and a number: `[(0, 1), (8, 3), (16, 2)]`. Half past eight is `8.5`.
    pub fn daily(rows: impl IntoIterator<Item = (impl Units, impl Into<f64>)>) -> Self {
        Self::new(Repeat::Daily, rows.into_iter().map(|(hour, number)| (hour.hours(), number)))
    }

    /// The same each week, from rows of a day, an hour and a number. Monday is day 0.
    pub fn weekly(rows: impl IntoIterator<Item = (u8, impl Units, impl Into<f64>)>) -> Self {
        Self::new(Repeat::Weekly, rows.into_iter().map(|(day, hour, number)| (day.days() + hour.hours(), number)))
    }

    /// The same in each period from tick 0 on, from rows of a time into the period and a number.
    pub fn every(period: Duration, rows: impl IntoIterator<Item = (Duration, impl Into<f64>)>) -> Self {
        Self::new(Repeat::Every(period), rows)
    }

    /// From rows of a time since tick 0 and a number. It is 0 before the first, and the last holds for good.
    pub fn timetable(rows: impl IntoIterator<Item = (Duration, impl Into<f64>)>) -> Self {
        Self::new(Repeat::Never, rows)
    }

    pub(super) fn daily_from_midnight(rows: Vec<(Duration, f64)>) -> Self {
        Self::new(Repeat::Daily, rows)
    }

    fn new(repeat: Repeat, rows: impl IntoIterator<Item = (Duration, impl Into<f64>)>) -> Self {
        let mut rows: Vec<_> = rows.into_iter().map(|(time, number)| (time, number.into())).collect();
        rows.sort_by_key(|&(time, _)| time);
        Self { repeat, rows }
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|&(_, number)| number)
    }

    pub(super) fn check(&self, calendar: &Calendar) -> Result<()> {
        let refusal = |message: String| Err(Error::input(message));
        let period = self.period().unwrap_or(Duration::MAX);
        if self.rows.is_empty() || period < calendar.tick() {
            return refusal("a schedule needs a row, and a period of at least a tick".into());
        }
        if let Some(pair) = self.rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return refusal(format!("a schedule has two rows for {}; keep one", pair[0].0));
        }
        for &(time, number) in &self.rows {
            calendar.ticks(time)?;
            if time >= period {
                return refusal(format!("a schedule that repeats after {period} has a row for {time}; count from 0"));
            }
            if !(0.0..f64::INFINITY).contains(&number) {
                return refusal(format!("a schedule has the number {number}; give one of 0 or more"));
            }
        }
        Ok(())
    }

    fn period(&self) -> Option<Duration> {
        match self.repeat {
            Repeat::Never => None,
            Repeat::Every(period) => Some(period),
            Repeat::Daily => Some(1.days()),
            Repeat::Weekly => Some(1.weeks()),
        }
    }

    /// The number once so many changes have passed.
    pub(super) fn number_after(&self, changes: u64) -> f64 {
        let rows = self.rows.len() as u64;
        if changes == 0 && self.repeat == Repeat::Never {
            0.0
        } else {
            self.rows[((changes + rows - 1) % rows) as usize].1
        }
    }

    /// The tick by which the number, summed over the ticks since `from`, comes to `area`. It moves `changes` on to there.
    pub(super) fn tick_after_area(
        &self,
        mut from: u64,
        mut area: f64,
        changes: &mut u64,
        calendar: &Calendar,
    ) -> Option<u64> {
        loop {
            let number = self.number_after(*changes);
            let end = self.next_change(*changes, calendar);
            let ticks = end.unwrap_or(u64::MAX).saturating_sub(from);
            if area < number * ticks as f64 {
                // An arrival must not slip into the next stretch, in which the door may be shut.
                return Some(from + rounding::round(area / number).min(ticks - 1));
            }
            if number == 0.0 && self.numbers().all(|number| number == 0.0) {
                return None;
            }
            area -= number * ticks as f64;
            from = from.max(end?);
            *changes += 1;
        }
    }

    /// The tick of the change that follows so many others. It is 0 for those of the first day that precede the start.
    pub(super) fn next_change(&self, changes: u64, calendar: &Calendar) -> Option<u64> {
        let rounds = changes / self.rows.len() as u64;
        let (time, _) = self.rows[(changes % self.rows.len() as u64) as usize];
        let time = if rounds == 0 { time } else { time + self.period()? * rounds };
        let (Repeat::Daily | Repeat::Weekly, Some(start)) = (self.repeat, calendar.start()) else {
            return calendar.nearest_ticks(time).ok();
        };
        let days_back = if self.repeat == Repeat::Weekly { start.weekday().to_monday_zero_offset() } else { 0 };
        let span = |duration: Duration| u64::try_from(duration.as_nanos()).ok().map(std::time::Duration::from_nanos);
        let origin = start.date().at(0, 0, 0, 0).checked_sub(span(i32::from(days_back).days())?).ok()?;
        calendar.first_tick_from(origin.checked_add(span(time)?).ok()?).ok()
    }
}

macro_rules! from_whole_numbers {
    ($($number:ty),+) => {
        $(impl From<$number> for Schedule {
            fn from(number: $number) -> Self {
                Self::timetable([(Duration::ZERO, number as f64)])
            }
        })+
    };
}

from_whole_numbers!(i32, u32, u64, usize);
