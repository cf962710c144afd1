//! What the shards of all processes have to say, after a round and between ticks.

use serde::{Deserialize, Serialize};

use super::regions::News;
use crate::{
    mail::mailbox::Counts,
    shard::fault::{Fault, earliest},
};

#[derive(Serialize, Deserialize)]
pub(crate) struct RoundReport {
    /// The tick and round that are over. A shard that ran alone may have gone past those that it was given.
    pub tick: u64,
    pub round: u32,
    /// Whether there is mail for another round.
    pub more_mail: bool,
    /// Messages and spawns in that tick.
    pub(super) sent: u64,
    pub(super) fault: Option<Fault>,
}

impl RoundReport {
    pub(super) fn merge(self, other: Self) -> Self {
        let (tick, round) = (self.tick, self.round).max((other.tick, other.round));
        let sent = [&self, &other].iter().filter(|each| each.tick == tick).map(|each| each.sent).sum();
        let more_mail = self.more_mail || other.more_mail;
        Self { tick, round, more_mail, sent, fault: earliest([self.fault, other.fault]) }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct NextDue {
    /// The next tick in which a shard has work, and the next in which another one has.
    pub first: Option<u64>,
    pub second: Option<u64>,
    pub interrupted: bool,
    /// Whether the coordinator of a cluster wants a checkpoint.
    pub yielding: bool,
    pub(super) waiting: u64,
    pub(super) counts: Counts,
    pub(super) news: Option<Box<News>>,
    pub(super) fault: Option<Fault>,
}

impl NextDue {
    pub(super) fn merge(mut self, other: Self) -> Self {
        self.add_due(other.first);
        self.add_due(other.second);
        self.interrupted |= other.interrupted;
        self.yielding |= other.yielding;
        self.waiting += other.waiting;
        self.counts += other.counts;
        self.news = News::merge(self.news, other.news);
        Self { fault: earliest([self.fault.take(), other.fault]), ..self }
    }

    pub(super) fn add_due(&mut self, due: Option<u64>) {
        let mut dues = [self.first, self.second, due];
        dues.sort_unstable_by_key(|due| (due.is_none(), *due));
        [self.first, self.second, _] = dues;
    }
}
