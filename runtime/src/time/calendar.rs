//! What a tick stands for.

use jiff::{
    SignedDuration, Timestamp,
    civil::DateTime,
    tz::{AmbiguousOffset, Offset, TimeZone},
};
use serde::{Deserialize, Serialize};

use super::duration::{Duration, Units};
use crate::base::error::{Error, Result};

/// The length of a tick and, if the world has them, the date of tick 0 and its time zone.
///
/// Dates are as a clock on the wall shows them. Without a zone, every day has 24 hours. The rules of the zones are
/// compiled in, so they are the same on every machine. See the [module](super) for an example.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Calendar {
    tick_nanos: u64,
    /// Without a zone, the wall clock is read as UTC.
    start: Option<Timestamp>,
    zone: Option<TimeZone>,
}

/// Declaring one.
impl Calendar {
    /// One with ticks of this length, from a nanosecond to 500 years, and no dates.
    pub fn new(tick: Duration) -> Result<Self> {
        let refusal = || Error::input(format!("a tick cannot last {tick}; choose from 1ns to 500 years"));
        let tick_nanos = u64::try_from(tick.as_nanos()).ok().filter(|&nanos| nanos > 0).ok_or_else(refusal)?;
        Ok(Self { tick_nanos, start: None, zone: None })
    }

    /// Gives tick 0 a date, or a date and a time.
    pub fn starting(self, start: impl Into<DateTime>) -> Result<Self> {
        Ok(Self { start: Some(self.instant(start.into())?), ..self })
    }

    /// Makes its dates those of a zone such as `Europe/Berlin`, with daylight saving.
    pub fn in_zone(self, name: &str) -> Result<Self> {
        let unknown = || Error::input(format!("there is no time zone {name:?}; give one such as Europe/Berlin"));
        let zone = TimeZone::get(name).ok().filter(|zone| zone.iana_name().is_some()).ok_or_else(unknown)?;
        let zoned = Self { tick_nanos: self.tick_nanos, start: None, zone: Some(zone) };
        match self.start() {
            Some(start) => zoned.starting(start),
            None => Ok(zoned),
        }
    }

    /// How long a tick is.
    #[inline]
    pub fn tick(&self) -> Duration {
        self.tick_nanos.nanoseconds()
    }

    /// The date and time of tick 0.
    pub fn start(&self) -> Option<DateTime> {
        self.date_at(0)
    }

    /// The milliseconds from 1970 to tick 0. Without a zone, its clock counts as UTC.
    #[doc(hidden)]
    pub fn start_millis(&self) -> Option<i64> {
        self.start.map(Timestamp::as_millisecond)
    }

    /// The name of its time zone.
    pub fn zone(&self) -> Option<&str> {
        self.zone.as_ref()?.iana_name()
    }

    /// Whether it says all that `earlier` does, and at most adds a start or a zone.
    pub(crate) fn refines(&self, earlier: &Self) -> bool {
        self.tick_nanos == earlier.tick_nanos
            && earlier.start().is_none_or(|start| self.start() == Some(start))
            && earlier.zone().is_none_or(|zone| self.zone() == Some(zone))
    }
}

/// Durations.
impl Calendar {
    /// The ticks in a duration. One that is negative, too long or no whole number of ticks is an error.
    pub fn ticks(&self, duration: Duration) -> Result<u64> {
        let ticks = self.nearest_ticks(duration)?;
        if self.duration(ticks) != duration {
            let remedy = format!("give {}, or declare a shorter tick", self.duration(ticks.max(1)));
            return Err(Error::input(format!("{duration} is no whole number of ticks of {}; {remedy}", self.tick())));
        }
        Ok(ticks)
    }

    /// As [`ticks`](Self::ticks), but rounded to the nearest, and halves up.
    #[inline]
    pub fn nearest_ticks(&self, duration: Duration) -> Result<u64> {
        match u64::try_from(duration.as_nanos() + i128::from(self.tick_nanos / 2)) {
            Ok(nanos) if duration >= Duration::ZERO => Ok(nanos / self.tick_nanos),
            _ => self.nearest_ticks_of_unusual(duration),
        }
    }

    #[cold]
    fn nearest_ticks_of_unusual(&self, duration: Duration) -> Result<u64> {
        if duration < Duration::ZERO {
            return Err(Error::input(format!("{duration} is negative; give a duration of 0 or more")));
        }
        if duration == Duration::MAX {
            return Err(Error::input("a duration is endless or not a number; check how it is worked out"));
        }
        let tick = i128::from(self.tick_nanos);
        u64::try_from((duration.as_nanos() + tick / 2) / tick).map_err(|_| {
            Error::input(format!("{duration} is too many ticks of {}; declare a longer tick", self.tick()))
        })
    }

    /// How long so many ticks are.
    #[inline]
    pub fn duration(&self, ticks: u64) -> Duration {
        let nanos = u128::from(ticks) * u128::from(self.tick_nanos);
        Duration::from_nanos(i128::try_from(nanos).unwrap_or(i128::MAX))
    }
}

/// Dates.
impl Calendar {
    /// The time from the start to a date, which is negative for an earlier one.
    ///
    /// It is an error if the calendar has no start, or if daylight saving skips or repeats that time.
    pub fn since_start(&self, date: impl Into<DateTime>) -> Result<Duration> {
        let date = date.into();
        Ok(Duration::from_nanos(self.instant(date)?.duration_since(self.start_for(date)?).as_nanos()))
    }

    /// As [`since_start`](Self::since_start), for a date at an offset from UTC, which is never skipped or repeated.
    pub(crate) fn since_start_at(&self, date: DateTime, offset: Offset) -> Result<Duration> {
        let instant = offset.to_timestamp(date).map_err(|_| out_of_range(date))?;
        Ok(Duration::from_nanos(instant.duration_since(self.start_for(date)?).as_nanos()))
    }

    /// What its clocks show when those at `offset` show `date`. Without a zone, they are the same clocks.
    pub(crate) fn local(&self, date: DateTime, offset: Offset) -> DateTime {
        let zoned = self.zone.as_ref().zip(offset.to_timestamp(date).ok());
        zoned.map_or(date, |(zone, instant)| zone.to_datetime(instant))
    }

    /// The tick of a date. As [`since_start`](Self::since_start), and one before the start or between ticks is an error.
    pub fn tick_at(&self, date: impl Into<DateTime>) -> Result<u64> {
        let date = date.into();
        match (self.since_start(date)?, self.start()) {
            (since, Some(start)) if since < Duration::ZERO => {
                Err(Error::input(format!("{date} is before the start at {start}; start the calendar earlier")))
            }
            (since, _) => self.ticks(since).map_err(|error| error.context(format!("{date}"))),
        }
    }

    /// The first tick at which the clock has reached a date, for rules such as "every day at 02:30".
    ///
    /// A time that daylight saving skips is reached when the clock jumps, and one that it repeats the first time.
    pub fn first_tick_from(&self, date: impl Into<DateTime>) -> Result<u64> {
        let date = date.into();
        let ambiguous = self.rules().to_ambiguous_timestamp(date);
        let is_skipped = matches!(ambiguous.offset(), AmbiguousOffset::Gap { .. });
        let mut instant = ambiguous.earlier().map_err(|_| out_of_range(date))?;
        if is_skipped {
            instant = self.rules().following(instant).next().map_or(instant, |jump| jump.timestamp());
        }
        let nanos = instant.duration_since(self.start_for(date)?).as_nanos().max(0).unsigned_abs();
        u64::try_from(nanos.div_ceil(self.tick_nanos.into())).map_err(|_| out_of_range(date))
    }

    /// The date and time of a tick, if the calendar has a start and the year is at most 9999.
    pub fn date_at(&self, tick: u64) -> Option<DateTime> {
        let since = SignedDuration::try_from_nanos_i128(self.duration(tick).as_nanos())?;
        Some(self.rules().to_datetime(self.start?.checked_add(since).ok()?))
    }

    /// A tick for people: `2028-02-14 08:30:05`, or without a start `2d 08:30:05`.
    ///
    /// It goes down to days, minutes, seconds or milliseconds, as the ticks do, and finer only within the first second.
    pub fn display(&self, tick: u64) -> String {
        let since = self.duration(tick);
        let (day, clock) = match self.date_at(tick) {
            Some(date) => (date.date().to_string(), time_of_day(date)),
            None if since < 1.seconds() => return since.to_string(),
            None => (format!("{}d", since.as_nanos() / 1.days().as_nanos()), since.as_nanos() % 1.days().as_nanos()),
        };
        let steps_by = |unit: Duration| clock % unit.as_nanos() == 0 && self.tick().as_nanos() % unit.as_nanos() == 0;
        if steps_by(1.days()) {
            return day;
        }
        let millis = clock / 1_000_000;
        let mut text = format!("{day} {:02}:{:02}", millis / 3_600_000, millis / 60_000 % 60);
        if !steps_by(1.minutes()) {
            text += &format!(":{:02}", millis / 1000 % 60);
        }
        if millis % 1000 > 0 {
            text += &format!(".{:03}", millis % 1000);
        }
        text.strip_prefix("0d ").map(str::to_owned).unwrap_or(text)
    }

    /// A tick for programs, in one form for the whole run and as finely as the ticks go: `2028-02-14 08:30:05`, or
    /// without a start hours, minutes and seconds, as in `56:30:05`. There is none beyond the year 9999.
    pub fn timestamp(&self, tick: u64) -> Option<String> {
        const SECOND: i128 = 1_000_000_000;
        let (day, nanos) = match self.start {
            Some(_) => self.date_at(tick).map(|date| (format!("{} ", date.date()), time_of_day(date)))?,
            None => (String::new(), self.duration(tick).as_nanos()),
        };
        let seconds = nanos / SECOND;
        let first = self.start.map_or(0, |start| start.subsec_nanosecond().unsigned_abs().into());
        let is_enough = |digits: &u32| [self.tick_nanos, first].iter().all(|nanos| nanos % 10u64.pow(9 - digits) == 0);
        let fraction = match [0, 3, 6].into_iter().find(is_enough).unwrap_or(9) {
            0 => String::new(),
            digits => format!(".{:09}", nanos % SECOND)[..=digits as usize].to_owned(),
        };
        Some(format!("{day}{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60))
    }

    fn rules(&self) -> &TimeZone {
        static UTC: TimeZone = TimeZone::UTC;
        self.zone.as_ref().unwrap_or(&UTC)
    }

    fn start_for(&self, date: DateTime) -> Result<Timestamp> {
        let remedy = "give the world's calendar one with `Calendar::starting`";
        self.start.ok_or_else(|| Error::input(format!("{date} is a date, but tick 0 has none; {remedy}")))
    }

    fn instant(&self, date: DateTime) -> Result<Timestamp> {
        let ambiguous = self.rules().to_ambiguous_timestamp(date);
        let fault = match ambiguous.offset() {
            AmbiguousOffset::Gap { .. } => "skips",
            AmbiguousOffset::Fold { .. } => "repeats",
            _ => return ambiguous.unambiguous().map_err(|_| out_of_range(date)),
        };
        let zone = self.zone().unwrap_or_default();
        Err(Error::input(format!("daylight saving {fault} {date} in {zone}; give another time, or use no zone")))
    }
}

fn time_of_day(date: DateTime) -> i128 {
    date.time().duration_since(jiff::civil::Time::midnight()).as_nanos()
}

fn out_of_range(date: DateTime) -> Error {
    Error::input(format!("{date} is beyond the calendar's range; give a date nearer to the start"))
}

/// A calendar as text, which means the same to any reader of a trace.
#[derive(Serialize, Deserialize)]
struct Stored {
    tick: String,
    start: Option<String>,
    zone: Option<String>,
}

impl From<Calendar> for Stored {
    fn from(calendar: Calendar) -> Self {
        Self {
            tick: calendar.tick().to_string(),
            start: calendar.start().map(|start| start.to_string()),
            zone: calendar.zone().map(str::to_owned),
        }
    }
}

#[doc(hidden)]
impl TryFrom<Stored> for Calendar {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        let mut calendar = Self::new(stored.tick.parse()?)?;
        if let Some(zone) = stored.zone {
            calendar = calendar.in_zone(&zone)?;
        }
        match stored.start {
            Some(start) => calendar.starting(start.parse::<DateTime>().map_err(Error::input)?),
            None => Ok(calendar),
        }
    }
}
