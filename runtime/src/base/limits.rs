//! The bounds that turn a runaway world into an error.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{
    error::{Error, ErrorKind},
    id::ActorId,
};
use crate::{
    actor::context::ShardContext,
    mail::envelope::{MAX_ROUNDS, MAX_SLOTS},
    snapshot::Snapshot,
};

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

/// The actor that sent and spawned the most in a tick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct WorstSender {
    count: u32,
    id: std::cmp::Reverse<ActorId>,
}

impl WorstSender {
    pub fn at(context: &ShardContext, tick: u64) -> Option<Self> {
        let records = context.tables.iter().flat_map(|table| &table.records);
        let senders = records.filter(|record| context.tick == tick && record.stamp.get() == context.epoch);
        senders.map(|record| Self { count: record.sent.get(), id: std::cmp::Reverse(record.id) }).max()
    }
}

impl Excess {
    pub fn explain(self, bounds: Bounds, tick: u64, worst_sender: Option<WorstSender>, snapshot: &Snapshot) -> Error {
        let Bounds { rounds, mail, actors, .. } = bounds;
        let (what, remedy, limit) = match self {
            Self::Rounds => (
                format!("tick {tick} has not settled after {rounds} rounds of `send_now`"),
                "answer with `send` somewhere in the loop",
                "rounds",
            ),
            Self::Sent => (format!("more than {mail} messages were sent in tick {tick}"), "send less", "mail"),
            Self::Waiting => (format!("more than {mail} messages are waiting after tick {tick}"), "send less", "mail"),
            Self::Actors => (format!("there are more than {actors} actors after tick {tick}"), "spawn fewer", "actors"),
        };
        let worst = worst_sender.map_or_else(String::new, |WorstSender { count, id }| {
            format!("; the worst sender was {}, with {count} messages and spawns", snapshot.describe(id.0))
        });
        let message = format!("{what}{worst}; {remedy}, or raise the limit with --max-{limit} or `Limits::{limit}`");
        Error::new(ErrorKind::Limit, message).at(tick, worst_sender.map(|worst_sender| worst_sender.id.0))
    }
}
