//! Holding a run to its limits.

use std::cmp::Reverse;

use super::{
    Engine,
    reports::{NextDue, RoundReport},
};
use crate::{
    base::{
        error::{Error, ErrorKind, Result},
        id::ActorId,
        limits::{Bounds, Excess},
    },
    mail::mailbox::Handover,
};

impl Engine {
    pub fn check_round(&mut self, report: &RoundReport) -> Result<()> {
        let bounds = self.setup.bounds;
        let excess = if report.sent > bounds.mail {
            Excess::Sent
        } else if report.more_mail && report.round >= bounds.rounds {
            Excess::Rounds
        } else {
            return Ok(());
        };
        // The excess matters more than a trace that cannot be written.
        let _ = self.record_mail(None);
        Err(self.explain(excess))
    }

    /// For a tick in which an actor's life changed.
    pub fn check_population(&mut self) -> Result<()> {
        let population = self.snapshot.population();
        let present = population.live() + population.holders().len();
        if present as u64 > self.setup.bounds.actors { Err(self.explain(Excess::Actors)) } else { Ok(()) }
    }

    pub fn check_waiting_mail(&mut self, next_due: &NextDue) -> Result<()> {
        if next_due.waiting <= self.setup.bounds.mail {
            return Ok(());
        }
        // How many cancelled timers linger depends on the shards and on the last resume, so they must not count.
        self.shards.iter_mut().for_each(|shard| shard.mailbox().timers().drop_cancelled());
        if self.next_due()?.waiting > self.setup.bounds.mail { Err(self.explain(Excess::Waiting)) } else { Ok(()) }
    }

    pub(super) fn explain(&mut self, excess: Excess) -> Error {
        let tick = self.tick();
        let Bounds { rounds, mail, actors, .. } = self.setup.bounds;
        let (what, remedy, limit) = match excess {
            Excess::Rounds => (
                format!("tick {tick} has not settled after {rounds} rounds of `send_now`"),
                "answer with `send` somewhere in the loop",
                "rounds",
            ),
            Excess::Sent => (format!("more than {mail} messages were sent in tick {tick}"), "send less", "mail"),
            Excess::Waiting => {
                (format!("more than {mail} messages are waiting after tick {tick}"), "send less", "mail")
            }
            Excess::Actors => {
                (format!("there are more than {actors} actors after tick {tick}"), "spawn fewer", "actors")
            }
        };
        let worst_sender = self.worst_sender();
        let worst = worst_sender.map_or_else(String::new, |(count, Reverse(id))| {
            format!("; the worst sender was {}, with {count} messages and spawns", self.snapshot.describe(id))
        });
        let message = format!("{what}{worst}; {remedy}, or raise the limit with --max-{limit} or `Limits::{limit}`");
        Error::new(ErrorKind::Limit, message).at(tick, worst_sender.map(|(_, Reverse(id))| id))
    }

    /// The most messages and spawns of any actor in this tick, and the lowest id that made so many.
    fn worst_sender(&mut self) -> Option<(u32, Reverse<ActorId>)> {
        let contexts = self.shards.iter().map(|shard| shard.context()).filter(|context| context.tick() == self.tick());
        let mine = contexts.flat_map(|context| context.senders()).map(|(id, count)| (count, Reverse(id))).max();
        // The excess matters more than a worker that is lost meanwhile.
        self.meet(mine, Ord::max, Handover::EndOfTick).unwrap_or(mine)
    }
}
