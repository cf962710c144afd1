//! The bounds that turn a runaway world into an error.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::order::{MAX_ROUNDS, MAX_SLOTS};

/// The bounds that turn a runaway world into an error. One that is not set has the default given here.
///
/// ```
/// # use lockstep_runtime::{Limits, Options};
/// let options = Options::new().limits(Limits::new().rounds(100).mail(1_000_000));
/// ```
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[must_use]
pub struct Limits {
    rounds: Option<u32>,
    mail: Option<u64>,
    actors: Option<u64>,
    stuck: Option<Duration>,
}

impl Limits {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many rounds of `send_now` a tick may take: 10,000, and never more than 65,000.
    pub fn rounds(self, rounds: u32) -> Self {
        Self { rounds: Some(rounds), ..self }
    }

    /// How many messages may be sent in one tick, and how many may wait: 10 million, or 16 for each initial actor.
    pub fn mail(self, messages: u64) -> Self {
        Self { mail: Some(messages), ..self }
    }

    /// How many actors may exist at once: 5 million, or 4 for each initial actor.
    pub fn actors(self, actors: u64) -> Self {
        Self { actors: Some(actors), ..self }
    }

    /// How long a handler may run before a warning names it: 10 seconds.
    pub fn stuck(self, patience: Duration) -> Self {
        Self { stuck: Some(patience), ..self }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            rounds: self.rounds.or(other.rounds),
            mail: self.mail.or(other.mail),
            actors: self.actors.or(other.actors),
            stuck: self.stuck.or(other.stuck),
        }
    }

    pub(crate) fn bounds(self, initial_actors: u64) -> Bounds {
        Bounds {
            rounds: self.rounds.unwrap_or(10_000).min(MAX_ROUNDS),
            mail: self.mail.unwrap_or((16 * initial_actors).max(10_000_000)).min(u32::MAX.into()),
            // A roster also holds the removed actors that are not yet compacted away.
            actors: self.actors.unwrap_or((4 * initial_actors).max(5_000_000)).min(MAX_SLOTS as u64 / 3),
            stuck: self.stuck.unwrap_or(Duration::from_secs(10)),
        }
    }
}

/// [`Limits`] with the defaults filled in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub rounds: u32,
    pub mail: u64,
    pub actors: u64,
    pub stuck: Duration,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Excess {
    Rounds,
    Sent,
    Waiting,
    Actors,
}
