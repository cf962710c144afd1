//! The actor around a hoist.

use lockstep_runtime::prelude::*;
use serde::{Deserialize, Serialize};

use super::{
    hoist::Hoist,
    job::{Job, Times, Work},
    motion::Motion,
    runway::{Clearance, Notice, Runway},
};

/// Stops a crane where it is, with any cargo on its hook. It still queues jobs.
#[message]
#[derive(Clone, Copy, Debug)]
pub struct Breakdown;

/// Lets a crane that has broken down go on.
#[message]
#[derive(Clone, Copy, Debug)]
pub struct Repair;

/// A crane's reminder to itself.
#[message]
struct CraneDue;

/// An actor that takes [`Job`]s. See the [module](super) for an example. It costs nothing between a job's phases.
#[derive(Serialize, Deserialize)]
pub struct Crane<M, W = Times> {
    pub(super) hoist: Hoist<M, W>,
    pub(super) runway: Option<Handle<Runway>>,
    reminder: Option<Timer>,
}

impl<M: Motion, W: Work> From<Hoist<M, W>> for Crane<M, W> {
    fn from(hoist: Hoist<M, W>) -> Self {
        Self { hoist, runway: None, reminder: None }
    }
}

#[actor]
impl<M: Motion, W: Work> Crane<M, W> {
    /// A crane with the usual [`Hoist`]. For another, use `Crane::from`.
    pub fn new(motion: M, work: W) -> Self {
        Hoist::new(motion, work).into()
    }

    /// Its hook, cargo and figures.
    pub fn hoist(&self) -> &Hoist<M, W> {
        &self.hoist
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.show(ctx);
    }

    fn take(&mut self, job: Job, ctx: &mut Sim<Self>) {
        self.hoist.add(job, ctx);
        ctx.after_mail();
    }

    fn remember(&mut self, _: CraneDue, ctx: &mut Sim<Self>) {
        ctx.after_mail();
    }

    fn break_down(&mut self, _: Breakdown, ctx: &mut Sim<Self>) {
        self.hoist.break_down(ctx.tick());
        self.show(ctx);
    }

    fn repair(&mut self, _: Repair, ctx: &mut Sim<Self>) {
        self.hoist.repair(ctx.tick());
        self.show(ctx);
        ctx.after_mail();
    }

    fn obey(&mut self, clearance: Clearance, ctx: &mut Sim<Self>) -> Result<()> {
        ctx.after_mail();
        match clearance {
            Clearance::Go => self.hoist.set_out(ctx)?,
            Clearance::MakeWay(x) => self.hoist.make_way(x, ctx.tick())?,
        }
        self.show(ctx);
        Ok(())
    }

    /// After all of a round's mail, so that the most urgent of its jobs is the one to start.
    fn work(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        self.hoist.advance(ctx)?;
        if let Some(runway) = self.runway {
            self.hoist
                .signals
                .drain(..)
                .for_each(|(signal, cause)| ctx.because(cause).send_now(runway, Notice(signal)));
        }
        if self.hoist.due() != self.reminder.map(Timer::due) {
            self.reminder
                .take()
                .filter(|timer| timer.due() > ctx.tick())
                .into_iter()
                .for_each(|timer| ctx.cancel(timer));
            ctx.because(self.hoist.cause().unwrap_or_default());
            self.reminder = self.hoist.due().map(|due| ctx.send_after(ctx.me(), due - ctx.tick(), CraneDue));
        }
        Ok(())
    }

    fn look(&self, state: &State) -> Look {
        self.hoist.look(state.tick())
    }
}

impl<M: Motion, W: Work> Crane<M, W> {
    fn show(&self, ctx: &Sim<Self>) {
        ctx.show_activity(|| self.hoist.activity(ctx.tick()));
    }
}
