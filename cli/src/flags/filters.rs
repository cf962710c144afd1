//! The flags that choose messages.

use std::{ops::RangeInclusive, str::FromStr};

use lockstep_runtime::{
    Error, Result,
    time::{Calendar, When},
    trace::{Filter, Trace},
};

use super::time::when;

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
pub(crate) struct Filters {
    /// Only mail from or to the actors with this id, name or type, or one such as 'Part 12'; may be repeated
    #[arg(long)]
    actor: Vec<String>,
    /// Only messages of this type; may be repeated
    #[arg(long = "type", value_name = "TYPE")]
    message_type: Vec<String>,
    /// Only mail delivered in these ticks, both ends included: 5..9, 5.., ..9, 7 or 8h..9h
    #[arg(long, value_name = "A..B")]
    ticks: Option<Ticks>,
    /// Only messages whose payload has this text, in any case
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    contains: Option<String>,
}

impl Filters {
    pub fn filter(&self, trace: &Trace) -> Result<Filter> {
        let ticks = self.ticks.as_ref().map(|ticks| ticks.range(trace.run().calendar.as_ref())).transpose();
        let filter = filter(&self.message_type, &self.actor, ticks.map_err(|cause| cause.context("--ticks"))?);
        Ok(self.contains.iter().fold(filter, |filter, text| filter.containing(text)))
    }
}

pub(crate) fn filter(types: &[String], actors: &[String], ticks: Option<RangeInclusive<u64>>) -> Filter {
    let filter = actors.iter().fold(types.iter().fold(Filter::new(), Filter::message_type), Filter::actor);
    match ticks {
        Some(ticks) if *ticks.end() == u64::MAX => filter.ticks(*ticks.start()..),
        Some(ticks) => filter.ticks(ticks),
        None => filter,
    }
}

/// A range of ticks or times as people type it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ticks {
    first: When,
    last: When,
}

impl Ticks {
    pub fn range(&self, calendar: Option<&Calendar>) -> Result<RangeInclusive<u64>> {
        let range = self.first.tick(calendar)?..=self.last.tick(calendar)?;
        if range.is_empty() {
            return Err(Error::input(format!("the range ends before it begins; try {}..{}", self.last, self.first)));
        }
        Ok(range)
    }
}

impl FromStr for Ticks {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let end = |text: &str, open| if text.trim().is_empty() { Ok(When::Tick(open)) } else { when(text) };
        let (first, last) = text.split_once("..=").or_else(|| text.split_once("..")).unwrap_or((text, text));
        let (Ok(first), Ok(last)) = (end(first, 0), end(last, u64::MAX)) else {
            return Err(Error::input(
                "write ticks like 5..9, 5.., ..9 or 7, and times like 8h..9h or 2028-02-14T08:30..",
            ));
        };
        let ticks = Self { first, last };
        if matches!((first, last), (When::Tick(_), When::Tick(_))) {
            ticks.range(None)?;
        }
        Ok(ticks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends() {
        for (text, ticks) in
            [("5..9", 5..=9), ("5..=9", 5..=9), ("7", 7..=7), ("..1_000", 0..=1000), ("5..", 5..=u64::MAX)]
        {
            assert_eq!(text.parse::<Ticks>().unwrap().range(None), Ok(ticks));
        }
        for wrong in ["9..5", "-1..", "5-9", "a", "1..2..3", "1.5"] {
            assert!(wrong.parse::<Ticks>().is_err(), "{wrong}");
        }
    }
}
