//! The steps of a tick, in the order that the clock takes them.

use std::sync::Arc;

use serde_bytes::ByteBuf;

use super::{
    Engine,
    hosts::task::Task,
    peers::Contents,
    reports::{NextDue, RoundReport},
};
use crate::{
    base::{
        error::{Error, Result},
        halt::caught,
        id::ActorId,
        messages::Storable,
        phase::Phase,
    },
    codec::decode,
    mail::mailbox::Handover,
    shard::{
        Shard,
        delivery_log::DeliveryLog,
        fault::{Fault, Moment, earliest},
        shard_among,
    },
    snapshot::commit::{Notice, Outcome},
};

/// How many small things are worth waking the hosts for.
const WORTH_SHARING: usize = 2000;

impl Engine {
    /// Gives every process of a cluster the views of the others' actors, with the next commit.
    pub(super) fn share_first_views(&mut self) -> Result<()> {
        if self.link.is_none() {
            return Ok(());
        }
        self.shards.iter_mut().try_for_each(|shard| shard.introduce_views())?;
        self.gather_effects()
    }

    /// Asks all shards when they next have work.
    pub fn next_due(&mut self) -> Result<NextDue> {
        self.signals.enter(Phase::Mail);
        let tick = self.tick();
        let mut next_due = NextDue {
            interrupted: self.signals.is_interrupted() && self.link.as_ref().is_none_or(|link| link.may_stop_at(tick)),
            yielding: self.link.as_ref().is_some_and(|link| link.wants_checkpoint(tick)),
            fault: self.take_fault(),
            ..NextDue::default()
        };
        for shard in &mut self.shards {
            next_due.add_due(shard.next_due(tick));
            next_due.waiting += shard.mailbox().timers().len() as u64;
            next_due.counts += std::mem::take(shard.mailbox().counts());
        }
        if next_due.fault.is_none() {
            next_due.news = self.begin_exchange()?;
        }
        let mut next_due = self.meet(next_due, NextDue::merge, Handover::EndOfTick)?;
        self.progress.counts += next_due.counts;
        if let Some(fault) = next_due.fault.take() {
            return Err(self.fail(fault));
        }
        // Migrants take work along, so no shard is known to be alone with it any more.
        if let Some(news) = next_due.news.take()
            && self.finish_exchange(news)?
        {
            next_due.second = next_due.first;
        }
        Ok(next_due)
    }

    /// Lets time pass in which nothing happens.
    pub fn skip_to(&mut self, tick: u64) {
        self.progress.move_to(tick);
        self.signals.set_tick(tick);
    }

    /// Has each shard that has work run a round, on the hosts.
    pub fn run_round(&mut self, tick: u64, round: u32) {
        self.signals.enter(Phase::Handlers);
        let before = self.tick();
        let has_work = |shard: &mut Shard| match round {
            0 => tick == 0 || shard.next_due(before) == Some(tick),
            _ => !shard.mailbox().inbox().is_empty(),
        };
        self.snapshot.enforce_reach(true);
        self.hosts.share(Task::Round { tick, round }, &mut self.shards, has_work);
        self.snapshot.enforce_reach(false);
    }

    /// Has the one shard with work in `tick` go on for as long as it concerns no other, up to `horizon`.
    pub fn run_alone(&mut self, tick: u64, horizon: u64) {
        self.signals.enter(Phase::Handlers);
        let before = self.tick();
        self.snapshot.enforce_reach(true);
        for shard in &mut self.shards {
            if shard.next_due(before) == Some(tick) {
                self.hosts.lend(shard, |shard| shard.guarded(|shard| shard.run_alone(tick, horizon, &self.signals)));
            }
        }
        self.snapshot.enforce_reach(false);
    }

    /// Hands what was sent with `send_now` to its shards, and sums the round up.
    pub fn end_round(&mut self, tick: u64, round: u32) -> Result<RoundReport> {
        self.signals.enter(Phase::Mail);
        let contexts = || self.shards.iter().map(|shard| shard.context());
        let (tick, round) = contexts().map(|context| (context.tick(), context.round())).fold((tick, round), Ord::max);
        let sent = contexts().filter(|context| context.tick() == tick).map(|context| context.volume()).sum();
        let fault = self.take_fault();
        // A shard that failed has not sorted its mail.
        let more_mail = fault.is_none() && self.hand_over(Handover::EndOfRound)?;
        let mine = RoundReport { tick, round, more_mail, sent, fault };
        let mut report = self.meet(mine, RoundReport::merge, Handover::EndOfRound)?;
        self.progress.move_to(report.tick);
        report.fault.take().map_or(Ok(report), |fault| Err(self.fail(fault)))
    }

    /// Has the actors that ran say what they now show.
    pub fn refresh_views(&mut self) {
        self.signals.enter(Phase::Views);
        let touched = self.shards.iter().map(|shard| shard.context()).filter(|context| context.has_touched());
        let work = touched.map(|context| context.touched_count()).sum();
        self.share_if_worth_it(work, Task::RefreshViews, |shard| shard.context().has_touched());
    }

    /// Hands the rest of the tick's mail to its shards, and gives every process all of the tick's effects.
    pub fn gather_effects(&mut self) -> Result<()> {
        self.signals.enter(Phase::Mail);
        self.hand_over(Handover::EndOfTick)?;
        for shard in &mut self.shards {
            self.effects.absorb(shard.context_mut().effects_mut());
        }
        self.broadcast_effects()?;
        let mine = (self.take_fault(), !self.effects.is_empty());
        let merge = |one: (_, bool), other: (_, bool)| (earliest([one.0, other.0]), one.1 || other.1);
        let (fault, has_effects) = self.meet(mine, merge, Handover::EndOfTick)?;
        if has_effects {
            self.want_exchange();
        }
        fault.map_or(Ok(()), |fault| Err(self.fail(fault)))
    }

    /// Applies the effects to the snapshot, and returns what that decided with the messages that tell actors of it.
    pub fn commit(&mut self) -> Result<(Outcome, Vec<Notice>)> {
        if self.effects.is_empty() { Ok(Default::default()) } else { self.commit_stores() }
    }

    /// As [`commit`](Self::commit), even with no effects. That readies the stores as a run starts or resumes.
    pub(super) fn commit_stores(&mut self) -> Result<(Outcome, Vec<Notice>)> {
        let tick = self.tick();
        self.shards.iter_mut().for_each(|shard| shard.context_mut().set_snapshot(None));
        let snapshot = Arc::get_mut(&mut self.snapshot).expect("the shards have handed the snapshot back");
        let committed = caught("an update to shared state", || {
            snapshot.commit(&mut self.effects, tick, &*self.hosts, &self.signals)
        });
        self.shards.iter_mut().for_each(|shard| shard.context_mut().set_snapshot(Some(self.snapshot.clone())));
        let (mut outcome, notices) = committed.map_err(|error| {
            let actor = error.actor();
            self.record_mail(None).err().unwrap_or_else(|| error.context(format!("in tick {tick}")).at(tick, actor))
        })?;
        self.note_commit(&outcome);
        self.progress.ended = outcome.ending.take().or(self.progress.ended.take());
        Ok((outcome, notices))
    }

    /// Has the shards follow the commit, and take in the next tick's mail.
    pub fn apply(&mut self, outcome: Outcome, notices: Vec<Notice>) -> Outcome {
        let tick = self.tick();
        let arrivals = self.shards.iter().flat_map(|shard| shard.context().mailbox().arrivals());
        let work = arrivals.map(|batch| batch.timer_count()).sum::<usize>() + outcome.transitions.len();
        let concerns_all = !(outcome.transitions.is_empty() && outcome.compactions.is_empty());
        self.signals.enter(if concerns_all { Phase::Lives } else { Phase::Mail });
        let has_work = |shard: &mut Shard| {
            concerns_all || shard.context().tick() == tick || !shard.mailbox().arrivals().is_empty()
        };
        let Task::Apply { outcome, .. } = self.share_if_worth_it(work, Task::Apply { tick, outcome }, has_work) else {
            unreachable!("a task comes back as it was")
        };
        for Notice { to, post } in notices {
            let id = self.progress.outside_id();
            if let Some(shard) = self.shard_of(to) {
                post(shard.mailbox(), id);
            }
        }
        outcome
    }

    /// Tells the trace and the listeners of the tick.
    pub fn record(&mut self, outcome: Outcome) -> Result<()> {
        if self.setup.tracing {
            self.signals.enter(Phase::Trace);
        }
        self.record_mail(None)?;
        self.journal.close_tick(self.progress.tick, outcome)?;
        self.signals.set_tick(self.tick());
        Ok(())
    }
}

impl Engine {
    /// The shard that holds an actor, or would, if that is in this process.
    pub(super) fn shard_of(&mut self, id: ActorId) -> Option<&mut Shard> {
        shard_among(&mut self.shards, self.snapshot.population().shard_of(id))
    }

    fn share_if_worth_it(&mut self, work: usize, task: Task, has_work: impl FnMut(&mut Shard) -> bool) -> Task {
        if work > WORTH_SHARING {
            return self.hosts.share(task, &mut self.shards, has_work);
        }
        task.run_on_each(&mut self.shards, has_work);
        task
    }

    /// Tells whether there was anything to hand over.
    fn hand_over(&mut self, when: Handover) -> Result<bool> {
        let mut any = false;
        for source in 0..self.shards.len() {
            while let Some((number, mut batch)) = self.shards[source].mailbox().take_sent(when) {
                any = true;
                if let Some(shard) = shard_among(&mut self.shards, number) {
                    shard.mailbox().accept(when, batch);
                } else {
                    self.link.as_mut().expect("another process has the shard").forward(number, &mut batch)?;
                    self.shards[source].mailbox().recycle(batch);
                }
            }
        }
        Ok(any)
    }

    /// Meets the other processes, and returns all reports merged in the order of rank. What was forwarded, broadcast or
    /// posted since the last meeting goes along. A run in one process has no others.
    #[inline]
    pub(super) fn meet<T: Storable>(&mut self, report: T, merge: impl FnMut(T, T) -> T, when: Handover) -> Result<T> {
        let Some(link) = &mut self.link else { return Ok(report) };
        let types = self.snapshot.types();
        link.meet(report, merge, |contents, bytes| {
            let Contents::Batch(number) = contents else { return self.effects.unpack(&decode::<ByteBuf>(bytes)?) };
            let mailbox = shard_among(&mut self.shards, number).expect("a batch goes to its shard's process").mailbox();
            let mut batch = mailbox.spare();
            let message_slab = |number: u16| types.messages()[usize::from(number)].new_slab;
            batch.unpack(bytes, message_slab, |kind| types.kind(kind).new_slab)?;
            mailbox.accept(when, batch);
            Ok(())
        })
    }

    fn take_fault(&mut self) -> Option<Fault> {
        earliest(self.shards.iter_mut().map(|shard| shard.take_fault()))
    }

    /// Gives the journal the tick's mail from all processes, up to a `fault`.
    pub(super) fn record_mail(&mut self, fault: Option<Moment>) -> Result<()> {
        if !self.setup.tracing {
            return Ok(());
        }
        let mut all: Vec<&mut DeliveryLog> = self.shards.iter_mut().map(|shard| shard.log()).collect();
        let mut heard: Vec<Vec<DeliveryLog>> = Vec::new();
        match &mut self.link {
            Some(link) if !link.has_coordinator() => {
                all.into_iter().for_each(|log| *log = DeliveryLog::default());
                return Ok(());
            }
            Some(link) if link.rank() > 0 => {
                link.tell([0], &all.into_iter().map(std::mem::take).collect::<Vec<_>>())?;
                return link.transport().flush();
            }
            Some(link) => heard = link.workers().map(|rank| link.hear(rank)).collect::<Result<_>>()?,
            None => {}
        }
        all.extend(heard.iter_mut().flatten());
        DeliveryLog::merge(&mut all, fault, |mail| self.journal.record_mail(self.progress.tick, mail))
    }

    fn fail(&mut self, fault: Fault) -> Error {
        // The fault matters more than a trace that cannot be written.
        let _ = self.record_mail(Some(fault.moment));
        fault.cause.map_or_else(|error| error, |excess| self.explain(excess))
    }
}
