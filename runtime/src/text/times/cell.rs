//! What one cell of a column of times holds.

use super::spelling::{Written, compact_clock};
use crate::{
    text::{message::quoted, number::is_number},
    time::Duration,
};

#[derive(Clone, Copy, Debug)]
pub(in crate::text) enum TimeCell {
    Number,
    Length(Duration),
    Written(Written),
}

impl TimeCell {
    pub fn parse(text: &str) -> Result<Self, String> {
        // Nothing with a colon is a number, and most cells have one.
        if !text.contains(':') && is_number(text) {
            return Ok(Self::Number);
        }
        let cell = Written::parse(text).map(Self::Written).or_else(|| text.parse().ok().map(Self::Length));
        cell.ok_or_else(|| {
            format!("{} is not a time; write one such as 2028-02-14 08:30, 08:30 or 90min", quoted(text))
        })
    }

    pub fn has_date(self) -> bool {
        matches!(self, Self::Written(Written { day: Some(_), .. }))
    }
}

/// Whether it is a date with no time of day but midnight, which is how many programs write a date alone.
pub(in crate::text) fn is_date(text: &str) -> bool {
    Written::parse(text).is_some_and(|written| written.day.is_some() && written.clock <= Some(Duration::ZERO))
}

pub(in crate::text) fn is_time_of_day(text: &str) -> bool {
    Written::parse(text).is_some_and(|written| written.day.is_none())
}

/// Whether two cells with no header to explain them are one time.
pub(in crate::text) fn is_date_beside_clock(date: &str, clock: &str) -> bool {
    let is_padded_number = clock.len() >= 4 && clock.starts_with('0') && compact_clock(clock).is_some();
    (is_time_of_day(clock) || is_padded_number) && is_date(date) && !is_number(date)
}
