//! One tick from its first round to its trace.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use super::{Engine, peers::Senders};
use crate::{
    actor::context::Counts,
    base::{
        error::{Error, Result},
        limits::{Excess, WorstSender},
    },
    mail::lanes::{Lanes, Outbox},
    shard::{
        Grant, Shard,
        delivery_log::DeliveryLog,
        fault::{Fault, Moment, caught},
    },
    snapshot::{
        commit::{Outcome, commit},
        store::Notice,
    },
};

/// How many small things are worth waking the hosts for.
const WORTH_SHARING: usize = 2000;

/// What all shards have to say after a round.
#[derive(Serialize, Deserialize)]
struct Report {
    /// The tick and round that a lone shard has come to.
    reached: (u64, u32),
    more_mail: bool,
    sent: u64,
    fault: Option<Fault>,
}

/// What all shards have to say between ticks.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct NextDue {
    /// The next tick in which a shard has work, and the next in which another one has.
    pub first: Option<u64>,
    pub second: Option<u64>,
    pub interrupted: bool,
    pub yielding: bool,
    waiting: u64,
    counts: Counts,
    fault: Option<Fault>,
}

impl Report {
    fn merge(self, other: Self) -> Self {
        let reached = self.reached.max(other.reached);
        let sent = [&self, &other].iter().filter(|each| each.reached.0 == reached.0).map(|each| each.sent).sum();
        Self { reached, more_mail: self.more_mail || other.more_mail, sent, fault: earliest([self.fault, other.fault]) }
    }
}

impl NextDue {
    fn merge(mut self, other: Self) -> Self {
        self.add_due(other.first);
        self.add_due(other.second);
        self.interrupted |= other.interrupted;
        self.yielding |= other.yielding;
        self.waiting += other.waiting;
        self.counts += other.counts;
        Self { fault: earliest([self.fault.take(), other.fault]), ..self }
    }

    fn add_due(&mut self, due: Option<u64>) {
        let mut dues = [self.first, self.second, due];
        dues.sort_unstable_by_key(|due| (due.is_none(), *due));
        [self.first, self.second, _] = dues;
    }
}

fn earliest(faults: impl IntoIterator<Item = Option<Fault>>) -> Option<Fault> {
    faults.into_iter().flatten().min_by_key(|fault| fault.moment)
}

impl Engine {
    /// Runs `tick`, and as many more as a lone shard gets through.
    pub(crate) fn run_tick(&mut self, tick: u64, alone_until: Option<u64>) -> Result<NextDue> {
        self.run_rounds(tick, alone_until)?;
        let outcome = self.close_tick()?;
        let next_due = self.next_due()?;
        self.record_mail(None)?;
        self.journal.close_tick(self.progress.tick, &outcome, &mut self.effects.events)?;
        self.signals.tick.store(self.progress.tick, Relaxed);

        let population = &self.snapshot.population;
        let grew = !outcome.transitions.is_empty();
        if grew && (population.live() + population.holders.len()) as u64 > self.setup.bounds.actors {
            return Err(self.explain(Excess::Actors));
        }
        if next_due.waiting <= self.setup.bounds.mail {
            return Ok(next_due);
        }
        // How many cancelled timers linger depends on the shards and on the last resume, so they must not count.
        self.shards.iter_mut().for_each(|shard| shard.context.outbox.get_mut().timers.drop_cancelled());
        let next_due = self.next_due()?;
        if next_due.waiting > self.setup.bounds.mail {
            return Err(self.explain(Excess::Waiting));
        }
        Ok(next_due)
    }

    fn run_rounds(&mut self, mut tick: u64, mut alone_until: Option<u64>) -> Result<()> {
        let mut round = 0;
        loop {
            let (grant, before) = (Grant { tick, round, alone_until, alert: &self.signals.alert }, self.progress.tick);
            let has_work = |shard: &mut Shard| match round {
                0 => tick == 0 || shard.next_due(before) == Some(tick),
                _ => !shard.context.inbox.is_empty(),
            };
            share(&self.hosts, &mut self.shards, true, has_work, |shard| shard.work(grant));
            let report = self.report(tick, round)?;
            (tick, round) = report.reached;
            self.progress.move_to(tick);
            if let Some(fault) = report.fault {
                return Err(self.fail(fault));
            }
            if report.sent > self.setup.bounds.mail {
                return Err(self.overflow(Excess::Sent));
            }
            if !report.more_mail {
                return Ok(());
            }
            if round >= self.setup.bounds.rounds {
                return Err(self.overflow(Excess::Rounds));
            }
            (round, alone_until) = (round + 1, None);
        }
    }

    /// Hands over a round's mail, and sums up.
    fn report(&mut self, tick: u64, round: u32) -> Result<Report> {
        let contexts = || self.shards.iter().map(|shard| &shard.context);
        let reached = contexts().map(|context| (context.tick, context.round)).fold((tick, round), Ord::max);
        let sent = contexts().filter(|context| context.tick == reached.0).map(|context| context.volume.get()).sum();
        let more_mail = self.hand_over(|outbox| &mut outbox.now, |shard| &mut shard.context.inbox)?;
        let report = Report { reached, more_mail, sent, fault: self.take_fault() };
        let others = self.exchange(Senders::Workers, &report, |shard| &mut shard.context.inbox)?;
        Ok(others.into_iter().fold(report, Report::merge))
    }

    fn hand_over(
        &mut self,
        lanes: impl Fn(&mut Outbox) -> &mut Lanes,
        tray: impl Fn(&mut Shard) -> &mut Vec<Box<crate::mail::envelope::Batch>>,
    ) -> Result<bool> {
        let mut any = false;
        for source in 0..self.shards.len() {
            while let Some((number, mut batch)) = lanes(self.shards[source].context.outbox.get_mut()).pop() {
                if number != batch.source {
                    self.shards[source].context.counts.crossed += (batch.envelopes.len() + batch.later.len()) as u64;
                }
                if let Some(shard) = self.local(number) {
                    tray(shard).push(batch);
                } else {
                    self.link.as_mut().expect("another process has the shard").forward(number, &mut batch)?;
                    self.shards[source].context.outbox.get_mut().recycle(batch);
                }
                any = true;
            }
        }
        Ok(any)
    }

    fn take_fault(&mut self) -> Option<Fault> {
        earliest(self.shards.iter_mut().map(|shard| shard.fault.take()))
    }

    fn close_tick(&mut self) -> Result<Outcome> {
        let tick = self.progress.tick;
        let tables = self.shards.iter().filter(|shard| shard.context.touched).flat_map(|shard| &shard.context.tables);
        let heavy = tables.map(|table| table.touched.len()).sum::<usize>() > WORTH_SHARING;
        share(&self.hosts, &mut self.shards, heavy, |shard| shard.context.touched, Shard::refresh_views);
        self.hand_over(|outbox| &mut outbox.next, |shard| &mut shard.arrivals)?;
        for shard in &mut self.shards {
            self.effects.absorb(&mut shard.context.outbox.get_mut().effects);
        }
        if let Some(fault) = self.pool_effects()? {
            return Err(self.fail(fault));
        }

        let (outcome, notices) = if self.effects.any { self.commit()? } else { Default::default() };
        let timers = self.shards.iter().flat_map(|shard| &shard.arrivals).map(|batch| batch.later.len());
        let heavy = timers.sum::<usize>() + outcome.transitions.len() > WORTH_SHARING;
        let concerns_all = !(outcome.transitions.is_empty() && outcome.compactions.is_empty());
        let has_work = |shard: &mut Shard| concerns_all || shard.context.tick == tick || !shard.arrivals.is_empty();
        share(&self.hosts, &mut self.shards, heavy, has_work, |shard| shard.settle(tick, &outcome));
        for Notice { to, post } in notices {
            let id = self.progress.outside_id();
            if let Some(shard) = self.shard_of(to) {
                post(&mut shard.context, id);
            }
        }
        Ok(outcome)
    }

    /// Gives every process all of the tick's effects, and returns the earliest fault of any.
    fn pool_effects(&mut self) -> Result<Option<Fault>> {
        let (mut fault, mut packed) = (self.take_fault(), Vec::new());
        if self.link.is_some() {
            self.effects.pack(&mut packed)?;
            let mine = (fault.clone(), serde_bytes::ByteBuf::from(packed));
            for (theirs, effects) in self.exchange(Senders::Workers, &mine, |shard| &mut shard.arrivals)? {
                self.effects.unpack(&effects)?;
                fault = earliest([fault, theirs]);
            }
        }
        Ok(fault)
    }

    pub(crate) fn commit(&mut self) -> Result<(Outcome, Vec<Notice>)> {
        let tick = self.progress.tick;
        self.effects.any = false;
        if let Some(first) = self.effects.endings.sorted().next() {
            self.progress.ended = Some(first.change);
        }
        self.shards.iter_mut().for_each(|shard| shard.context.snapshot = None);
        let snapshot = Arc::get_mut(&mut self.snapshot).expect("the shards have handed the snapshot back");
        let committed = caught("an update to shared state", || commit(snapshot, &mut self.effects, tick, &self.hosts));
        self.shards.iter_mut().for_each(|shard| shard.context.snapshot = Some(self.snapshot.clone()));
        committed.map_err(|error| {
            let actor = error.actor();
            self.record_mail(None).err().unwrap_or_else(|| error.context(format!("in tick {tick}")).at(tick, actor))
        })
    }

    pub(crate) fn next_due(&mut self) -> Result<NextDue> {
        let (tick, link) = (self.progress.tick, self.link.as_ref());
        let interrupted = self.signals.interrupted.load(Relaxed) && link.is_none_or(|link| tick >= link.replay_until);
        let yielding = link.is_some_and(|link| link.wants_checkpoint(tick));
        let mut next_due = NextDue { interrupted, yielding, fault: self.take_fault(), ..NextDue::default() };
        for shard in &mut self.shards {
            next_due.add_due(shard.next_due(self.progress.tick));
            next_due.waiting += shard.context.outbox.get_mut().timers.len() as u64;
            next_due.counts += std::mem::take(&mut shard.context.counts);
        }
        if self.link.is_some() {
            let others = self.exchange(Senders::All, &next_due, |shard| &mut shard.arrivals)?;
            next_due = others.into_iter().fold(next_due, NextDue::merge);
        }
        self.progress.counts += next_due.counts;
        next_due.fault.take().map_or(Ok(next_due), |fault| Err(self.fail(fault)))
    }

    fn record_mail(&mut self, fault: Option<Moment>) -> Result<()> {
        if !self.setup.tracing {
            return Ok(());
        }
        let mut all: Vec<&mut DeliveryLog> = self.shards.iter_mut().map(|shard| &mut shard.log).collect();
        let mut heard: Vec<Vec<DeliveryLog>> = Vec::new();
        match &mut self.link {
            Some(link) if link.rank > 0 => {
                link.tell([0], &all.into_iter().map(std::mem::take).collect::<Vec<_>>())?;
                return link.wire.flush();
            }
            Some(link) => heard = link.workers().map(|rank| link.hear(rank)).collect::<Result<_>>()?,
            None => {}
        }
        all.extend(heard.iter_mut().flatten());
        DeliveryLog::record(&mut all, self.progress.tick, fault, &mut self.journal)
    }

    fn fail(&mut self, fault: Fault) -> Error {
        // The fault matters more than a trace that cannot be written.
        let _ = self.record_mail(Some(fault.moment));
        fault.cause.map_or_else(|error| error, |excess| self.explain(excess))
    }

    fn overflow(&mut self, excess: Excess) -> Error {
        let _ = self.record_mail(None);
        self.explain(excess)
    }

    fn explain(&mut self, excess: Excess) -> Error {
        let tick = self.progress.tick;
        let worst_sender = self.shards.iter().filter_map(|shard| WorstSender::at(&shard.context, tick)).max();
        // The excess matters more than a worker that is lost meanwhile.
        let others = self.exchange(Senders::Workers, &worst_sender, |shard| &mut shard.arrivals).unwrap_or_default();
        excess.explain(self.setup.bounds, tick, others.into_iter().fold(worst_sender, Ord::max), &self.snapshot)
    }
}

/// Has the chosen shards do a job: on their hosts if it is `heavy`, else here.
fn share(
    hosts: &crate::engine::hosts::Hosts,
    shards: &mut [Shard],
    heavy: bool,
    mut choose: impl FnMut(&mut Shard) -> bool,
    job: impl Fn(&mut Shard) + Sync,
) {
    if heavy && hosts.threads() > 1 {
        return hosts.for_some(shards, choose, |shard| shard.guarded(&job));
    }
    for shard in shards {
        if choose(shard) {
            shard.guarded(&job);
        }
    }
}
