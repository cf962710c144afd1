//! The flags that choose messages.

use std::{ops::RangeInclusive, str::FromStr};

use lockstep_runtime::{Error, Result, trace::Filter};

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
pub(crate) struct Filters {
    /// Only mail from or to the actors with this id, name or type; may be repeated
    #[arg(long)]
    actor: Vec<String>,
    /// Only messages of this type; may be repeated
    #[arg(long = "type", value_name = "TYPE")]
    message_type: Vec<String>,
    /// Only mail delivered in these ticks, both ends included: 5..9, 5.., ..9 or 7
    #[arg(long, value_name = "A..B")]
    ticks: Option<Ticks>,
    /// Only messages whose payload has this text, in any case
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    contains: Option<String>,
}

impl Filters {
    pub fn filter(&self) -> Filter {
        let filter = filter(&self.message_type, &self.actor, self.ticks.as_ref());
        self.contains.iter().fold(filter, |filter, text| filter.containing(text))
    }
}

pub(crate) fn filter(types: &[String], actors: &[String], ticks: Option<&Ticks>) -> Filter {
    let filter = actors.iter().fold(types.iter().fold(Filter::new(), Filter::message_type), Filter::actor);
    match ticks.map(|Ticks(ticks)| ticks.clone()) {
        Some(ticks) if *ticks.end() == u64::MAX => filter.ticks(*ticks.start()..),
        Some(ticks) => filter.ticks(ticks),
        None => filter,
    }
}

/// A range of ticks as people type it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ticks(RangeInclusive<u64>);

impl FromStr for Ticks {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let end = |text: &str, open| {
            if text.trim().is_empty() { Some(open) } else { text.trim().replace('_', "").parse().ok() }
        };
        let (first, last) = text.split_once("..=").or_else(|| text.split_once("..")).unwrap_or((text, text));
        match (end(first, 0), end(last, u64::MAX)) {
            (Some(first), Some(last)) if first <= last => Ok(Self(first..=last)),
            (Some(first), Some(last)) => {
                Err(Error::input(format!("the range ends before it begins; try {last}..{first}")))
            }
            _ => Err(Error::input("write ticks like 5..9, 5.., ..9 or 7")),
        }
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
            assert_eq!(text.parse(), Ok(Ticks(ticks)));
        }
        for wrong in ["9..5", "-1..", "5-9", "a", "1..2..3", "1.5"] {
            assert!(wrong.parse::<Ticks>().is_err(), "{wrong}");
        }
    }
}
