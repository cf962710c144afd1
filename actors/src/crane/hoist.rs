//! A crane's queue, and the phases of a job.

use std::collections::VecDeque;

use lockstep_runtime::{log, look::Activity, prelude::*};
use serde::{Deserialize, Serialize};

use super::{
    job::{Failure, Job, JobReport, Work},
    motion::{Motion, Point, flat},
};

/// What a crane has done so far.
#[state]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Jobs that it has done.
    pub done: u64,
    /// Jobs that have failed.
    pub failed: u64,
    /// Ticks spent on jobs, from setting out to placing.
    pub working: u64,
    /// Ticks spent broken down.
    pub broken: u64,
}

#[state]
struct Order {
    job: Job,
    cause: Cause,
}

/// A move of the hook, from the start of one tick to the start of another.
#[state]
struct Leg {
    from: Point,
    to: Point,
    start: u64,
    end: u64,
}

#[state]
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// For its part of the runway.
    Waiting,
    /// On its way and picking, and then it will take so long to place.
    Fetching(u64),
    /// It has asked for the cargo, and learns in the next tick whether it won it.
    Lifting(u64),
    Carrying,
}

#[state]
struct Task {
    order: Order,
    from: Point,
    phase: Phase,
    began: u64,
}

/// What a crane on a runway has to tell it.
#[state]
pub(super) enum Signal {
    /// It needs to work between these two points.
    Need([f64; 2]),
    /// It stands here, and needs no more.
    Clear(f64),
}

/// All of a crane's logic, as a part for any actor: [`add`](Self::add) jobs, and call [`advance`](Self::advance) then and
/// in each tick that is [`due`](Self::due).
#[derive(Serialize, Deserialize)]
#[must_use]
pub struct Hoist<M, W> {
    motion: M,
    work: W,
    grasp: Option<f64>,
    drops_mail: bool,
    queue: VecDeque<Order>,
    task: Option<Task>,
    leg: Leg,
    /// The tick of the task's next phase, or from which it can take another.
    due: u64,
    is_making_way: bool,
    broken_since: Option<u64>,
    usage: Usage,
    /// On a runway: how far it can go along that, and what it has yet to tell it.
    pub(super) rail: Option<[f64; 2]>,
    pub(super) signals: Vec<(Signal, Cause)>,
}

impl<M: Motion, W: Work> Hoist<M, W> {
    /// One with nothing to do.
    pub fn new(motion: M, work: W) -> Self {
        let leg = Leg { from: motion.home(), to: motion.home(), start: 0, end: 0 };
        Self {
            motion,
            work,
            grasp: Some(0.5),
            drops_mail: false,
            queue: VecDeque::new(),
            task: None,
            leg,
            due: 0,
            is_making_way: false,
            broken_since: None,
            usage: Usage::default(),
            rail: None,
            signals: Vec::new(),
        }
    }

    /// How far cargo may be from the hook when picking ends, seen from above: 0.5 unless set, and with none, any way.
    pub fn grasp(self, distance: Option<f64>) -> Self {
        Self { grasp: distance, ..self }
    }

    /// Makes mail for its cargo count as undeliverable, instead of waiting.
    pub fn dropping_mail(self) -> Self {
        Self { drops_mail: true, ..self }
    }

    /// Queues a job. All that comes of it is caused by the message being handled.
    pub fn add<A: Simulated>(&mut self, job: Job, ctx: &Sim<A>) {
        let at = self.queue.partition_point(|order| order.job.priority >= job.priority);
        self.queue.insert(at, Order { job, cause: ctx.cause() });
    }

    /// Does what is due, and returns the reports of the jobs that have ended. They are sent as the jobs asked.
    pub fn advance<A: Simulated>(&mut self, ctx: &Sim<A>) -> Result<Vec<JobReport>> {
        let mut reports = Vec::new();
        let cause = ctx.cause();
        while self.due().is_some_and(|due| due <= ctx.tick()) {
            if std::mem::take(&mut self.is_making_way) {
                self.signal(Signal::Clear(self.leg.to[0]), cause);
            } else if let Some((order, failure)) = self.next_phase(ctx)? {
                reports.push(self.close(order, failure, ctx));
            }
            ctx.show_activity(|| self.activity(ctx.tick()));
        }
        ctx.because(cause);
        Ok(reports)
    }

    /// The next tick in which it has something to do.
    pub fn due(&self) -> Option<u64> {
        let has_work = self.task.as_ref().map_or(!self.queue.is_empty(), |task| task.phase != Phase::Waiting);
        (self.broken_since.is_none() && (has_work || self.is_making_way)).then_some(self.due)
    }

    /// Returns the order if that ends it, with its failure if any.
    fn next_phase<A: Simulated>(&mut self, ctx: &Sim<A>) -> Result<Option<(Order, Option<Failure>)>> {
        let Some(task) = &mut self.task else { return self.take_order(ctx) };
        let Job { cargo, to, .. } = task.order.job.clone();
        let tick = ctx.tick();
        let lack = if ctx.type_of(cargo).is_some() { Failure::Taken } else { Failure::Missing };
        let is_far =
            |at: Point| self.grasp.is_some_and(|grasp| (at[0] - task.from[0]).hypot(at[1] - task.from[1]) > grasp);
        ctx.because(task.order.cause);
        let failure = match task.phase {
            Phase::Waiting => return Ok(None),
            Phase::Fetching(_) if !ctx.is_live(cargo) => Some(lack),
            Phase::Fetching(_) if ctx.position_of(cargo).is_some_and(is_far) => Some(Failure::Missing),
            Phase::Fetching(placing) => {
                if self.drops_mail {
                    ctx.suspend_dropping_mail(cargo)
                } else {
                    ctx.suspend(cargo)
                }
                task.phase = Phase::Lifting(placing);
                self.due = tick + 1;
                return Ok(None);
            }
            _ if ctx.holder(cargo) != Some(ctx.id()) => Some(lack),
            Phase::Lifting(placing) => {
                let end = tick.saturating_add(self.motion.ticks(task.from, to, true)?);
                self.leg = Leg { from: task.from, to, start: tick, end };
                task.phase = Phase::Carrying;
                self.due = end.saturating_add(placing).saturating_sub(1);
                return Ok(None);
            }
            Phase::Carrying => {
                ctx.resume(cargo);
                ctx.set_position(cargo, to);
                None
            }
        };
        let Task { order, began, .. } = self.task.take().expect("it was just looked at");
        self.due = tick + 1;
        self.usage.working += tick + 1 - began;
        self.signal(Signal::Clear(self.leg.to[0]), order.cause);
        Ok(Some((order, failure)))
    }

    fn take_order<A: Simulated>(&mut self, ctx: &Sim<A>) -> Result<Option<(Order, Option<Failure>)>> {
        let Some(order) = self.queue.pop_front() else { return Ok(None) };
        let job = &order.job;
        let rail = self.rail.map(|[low, high]| low..=high);
        let reaches = |point: Point| {
            point.iter().all(|at| at.is_finite())
                && self.motion.reaches(point)
                && rail.as_ref().is_none_or(|rail| rail.contains(&point[0]))
        };
        let failure = match job.from.or_else(|| ctx.position_of(job.cargo)) {
            _ if !self.work.accepts(job, ctx) || job.cargo == ctx.id() => Failure::Refused,
            None if ctx.holder(job.cargo).is_some() => Failure::Taken,
            None => Failure::Missing,
            Some(from) if !(reaches(from) && reaches(job.to)) => Failure::OutOfReach,
            Some(from) => {
                self.signal(Signal::Need([from[0], job.to[0]]), order.cause);
                self.task = Some(Task { order, from, phase: Phase::Waiting, began: 0 });
                return if self.rail.is_some() { Ok(None) } else { self.set_out(ctx).map(|()| None) };
            }
        };
        Ok(Some((order, Some(failure))))
    }

    /// Begins the task that waits.
    pub(super) fn set_out<A: Simulated>(&mut self, ctx: &Sim<A>) -> Result<()> {
        let now = self.now(ctx.tick());
        let Some(task) = self.task.as_mut().filter(|task| task.phase == Phase::Waiting) else { return Ok(()) };
        let [picking, placing] = self.work.ticks(&task.order.job, ctx.rng());
        let end = now.saturating_add(self.motion.ticks(self.leg.to, task.from, false)?);
        self.leg = Leg { from: self.leg.to, to: task.from, start: now, end };
        task.phase = Phase::Fetching(placing);
        task.began = now;
        self.due = end.saturating_add(picking.max(1) - 1);
        Ok(())
    }

    /// Moves an idle or waiting crane along its runway.
    pub(super) fn make_way(&mut self, x: f64, tick: u64) -> Result<()> {
        let from = self.leg.to;
        let start = self.now(tick).max(self.leg.end);
        let to = [x, from[1], from[2]];
        self.leg = Leg { from, to, start, end: start.saturating_add(self.motion.ticks(from, to, false)?) };
        self.is_making_way = true;
        self.due = self.leg.end.max(self.due);
        Ok(())
    }

    fn signal(&mut self, signal: Signal, cause: Cause) {
        if self.rail.is_some() {
            self.signals.push((signal, cause));
        }
    }

    fn close<A: Simulated>(
        &mut self,
        Order { job, cause }: Order,
        failure: Option<Failure>,
        ctx: &Sim<A>,
    ) -> JobReport {
        let report = JobReport { cargo: job.cargo, to: job.to, failure };
        *(if failure.is_some() { &mut self.usage.failed } else { &mut self.usage.done }) += 1;
        match (job.report_to, failure) {
            (Some(recipient), _) => ctx.because(cause).send(recipient, report),
            (None, Some(failure)) => {
                log!(ctx, WARN, "the job to carry {} to {:?} failed: {failure}", ctx.describe(job.cargo), job.to)
            }
            (None, None) => {}
        }
        report
    }

    /// Stops where it is, holding any cargo.
    pub fn break_down(&mut self, tick: u64) {
        self.broken_since.get_or_insert(tick);
    }

    /// Goes on from where it broke down.
    pub fn repair(&mut self, tick: u64) {
        let lost = self.broken_since.take().map_or(0, |since| tick.saturating_sub(since));
        self.usage.broken += lost;
        let times = [&mut self.due, &mut self.leg.start, &mut self.leg.end];
        times
            .into_iter()
            .chain(self.task.as_mut().map(|task| &mut task.began))
            .for_each(|time| *time = time.saturating_add(lost));
    }

    /// Time stands still for a crane that is broken.
    fn now(&self, tick: u64) -> u64 {
        self.broken_since.unwrap_or(tick)
    }

    /// Whether it is broken down.
    pub fn is_broken(&self) -> bool {
        self.broken_since.is_some()
    }

    /// Whether it has no job, under way or queued.
    pub fn is_idle(&self) -> bool {
        self.task.is_none() && self.queue.is_empty()
    }

    /// The cause of the job that is under way.
    pub(super) fn cause(&self) -> Option<Cause> {
        self.task.as_ref().map(|task| &task.order).or(self.queue.front()).map(|order| order.cause)
    }

    /// The actor that it carries, or is about to lift.
    pub fn cargo(&self) -> Option<ActorId> {
        self.task
            .as_ref()
            .filter(|task| matches!(task.phase, Phase::Lifting(_) | Phase::Carrying))
            .map(|task| task.order.job.cargo)
    }

    /// Where the hook is when a tick ends.
    pub fn hook(&self, tick: u64) -> Point {
        let Leg { from, to, start, end } = &self.leg;
        let now = self.now(tick + 1);
        if now >= *end {
            *to
        } else {
            self.motion.between(*from, *to, now.saturating_sub(*start) as f64 / (end - start).max(1) as f64)
        }
    }

    /// What it is doing, for the inspector's timeline. [`advance`](Self::advance) shows it; after a breakdown or a
    /// repair, hand it to [`Sim::show_activity`].
    pub fn activity(&self, tick: u64) -> Activity {
        let activity = match self.task.as_ref().map(|task| task.phase) {
            _ if self.is_broken() => Activity::down("broken down"),
            _ if self.is_making_way => Activity::waiting("making way"),
            // A job takes all of its last tick.
            None => Activity::idle().since(self.due.max(tick)),
            Some(Phase::Waiting) => Activity::waiting("waiting for the runway"),
            Some(Phase::Fetching(_)) => Activity::busy("fetching"),
            Some(Phase::Lifting(_) | Phase::Carrying) => Activity::busy("carrying"),
        };
        activity.with(self.task.as_ref().map(|task| task.order.job.cargo))
    }

    /// How the crane appears in the inspector when a tick ends.
    pub fn look(&self, tick: u64) -> Look {
        let hook = self.hook(tick);
        let cargo = self.cargo().map(|_| Figure::marks(Shape::Square, 1.0, [flat(hook)]).colour(Colour::BROWN));
        self.motion.look(hook).colour(if self.is_broken() { Colour::RED } else { Colour::ORANGE }).figures(cargo)
    }

    /// Its motion.
    pub fn motion(&self) -> &M {
        &self.motion
    }

    /// What it has done by the end of a tick.
    pub fn usage(&self, tick: u64) -> Usage {
        let began = self.task.as_ref().filter(|task| task.phase != Phase::Waiting).map(|task| task.began);
        let working = self.usage.working + began.map_or(0, |began| self.now(tick + 1).saturating_sub(began));
        Usage { working, broken: self.usage.broken + (tick + 1).saturating_sub(self.now(tick + 1)), ..self.usage }
    }

    /// The share of the ticks so far that it has worked.
    pub fn utilisation(&self, tick: u64) -> f64 {
        self.usage(tick).working as f64 / tick.max(1) as f64
    }
}
