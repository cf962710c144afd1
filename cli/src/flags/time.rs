//! The values of flags that take ticks or, in a world with a calendar, real time.

use lockstep_runtime::{
    Result,
    time::{Calendar, Duration, When},
};

use super::number::{count, positive};

/// A tick, a time since tick 0 such as `8h`, or a date such as `2028-02-14T08:30`.
pub(crate) fn when(text: &str) -> Result<When, String> {
    let text = text.trim();
    // An offset from UTC would be ignored.
    let is_date = text.matches('-').count() == 2 && !text.contains(['+', '[']);
    if is_date {
        return text.parse().map(When::At).map_err(|_| "write a date like 2028-02-14 or 2028-02-14T08:30".into());
    }
    ticks_or_duration(text, count)
}

/// So many ticks, or a duration, and more than none.
pub(crate) fn interval(text: &str) -> Result<When, String> {
    match ticks_or_duration(text, positive)? {
        When::After(Duration::ZERO) => Err("it must be longer than 0".into()),
        interval => Ok(interval),
    }
}

/// As [`interval`], with 0.
pub(crate) fn interval_or_none(text: &str) -> Result<When, String> {
    ticks_or_duration(text, count)
}

fn ticks_or_duration(text: &str, ticks: fn(&str) -> Result<u64, &'static str>) -> Result<When, String> {
    match ticks(text) {
        Ok(ticks) => Ok(When::Tick(ticks)),
        Err(_) if text.contains(|c: char| c.is_alphabetic() && c != 'e') && text.contains(char::is_numeric) => {
            text.parse().map(When::After).map_err(|cause| cause.to_string())
        }
        Err(cause) => Err(format!("{cause}, or a duration such as 90min")),
    }
}

/// The ticks that were given to `flag`, if any.
pub(crate) fn ticks_of(flag: &str, given: Option<When>, calendar: Option<&Calendar>) -> Result<Option<u64>> {
    given.map(|when| when.tick(calendar).map_err(|cause| cause.context(flag))).transpose()
}
