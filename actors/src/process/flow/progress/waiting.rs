//! How an entity begins a wait, and what ends it.

use lockstep_runtime::prelude::*;

use super::{Clock, Elapsed, Hold, Phase, Progress, Rare, TimedOut};
use crate::process::{
    flow::wait::{GIVEN_UP, Outcome},
    layout::Layout,
    resource::{
        handles::{Claim, Preemption},
        mail::{Alternative, Alternatives, Request, Seize, Value, Want, Withdraw},
    },
    stored::Packed,
};

/// A wait, with all that is random in it drawn.
pub(in crate::process::flow) struct Waiting {
    pub alternatives: Option<Alternatives>,
    pub hold: Option<(u64, u8)>,
    pub mail: Vec<(String, u8)>,
    pub join: Option<u8>,
    pub patience: Option<u64>,
    pub balks_at: Option<u32>,
    pub priority: Option<f64>,
}

/// Beginning a wait.
impl Progress {
    #[inline]
    pub(in crate::process::flow) fn hold<A: Simulated>(&mut self, ticks: u64, ctx: &Sim<A>) {
        self.enter(ctx);
        self.serial = self.serial.wrapping_add(1);
        if self.revocable > 0 {
            self.phase = Phase::Listening;
            return self.start_hold(ticks, 0, ctx);
        }
        self.phase = Phase::Holding;
        if let Some(rare) = &mut self.rare {
            rare.remaining = 0;
        }
        let ticks = self.less_lag(ticks);
        ctx.send_after(ctx.id(), ticks, Elapsed(self.serial));
    }

    /// Returns the outcome if the wait is over at once.
    #[inline]
    pub(in crate::process::flow) fn wait<A: Simulated>(&mut self, waiting: Waiting, ctx: &Sim<A>) -> Option<Outcome> {
        let Waiting { alternatives, hold, mail, join, patience, balks_at, priority } = waiting;
        self.serial = self.serial.wrapping_add(1);
        let listens = hold.is_some() || !mail.is_empty() || join.is_some();
        if listens {
            let rare = self.rare();
            rare.expected = mail;
            rare.joining = join;
            if let Some((ticks, branch)) = hold {
                self.start_hold(ticks, branch, ctx);
            }
            if self.is_wait_over() {
                return Some(self.take_outcome(ctx));
            }
        }
        let Some(alternatives) = alternatives else {
            self.enter(ctx);
            self.phase = Phase::Listening;
            if let Some(ticks) = patience {
                let ticks = ticks.saturating_sub(self.lag.into());
                self.rare().deadline = Some(ctx.send_after(ctx.id(), ticks, TimedOut(self.serial)));
            }
            return None;
        };
        let alternatives = match alternatives {
            Alternatives::One(Alternative { want, branch: 0 })
                if !listens && patience.is_none() && balks_at.is_none() =>
            {
                self.request(want, priority, ctx);
                return None;
            }
            other => other,
        };
        let request = Request {
            alternatives,
            priority: priority.unwrap_or(self.priority),
            patience: patience.map(|ticks| ticks.saturating_sub(self.lag.into())),
            balks_at,
            category: self.category(),
            tag: listens.then_some(0),
            enters: self.begin_request(),
        };
        ctx.send_now(Layout::of(ctx).resources(), request);
        None
    }

    /// Asks for one thing, with no other way out.
    #[inline(always)]
    pub(in crate::process::flow) fn request<A: Simulated>(&mut self, want: Want, priority: Option<f64>, ctx: &Sim<A>) {
        let resources = Layout::of(ctx).resources();
        let priority = priority.unwrap_or(self.priority);
        let category = self.category();
        let enters = self.begin_request();
        if let Want::Seize(claim) = &want
            && let [(pool, units)] = *claim.parts()
        {
            ctx.send_now(resources, Seize { pool, units, priority, category, enters });
        } else {
            ctx.send_now(resources, Request { priority, category, enters, tag: None, ..Request::of(want) });
        }
    }

    /// Returns its process, if the resources have not heard of it yet.
    #[inline]
    fn begin_request(&mut self) -> Option<u16> {
        (std::mem::replace(&mut self.phase, Phase::Requesting) == Phase::Entering).then_some(self.process)
    }

    fn start_hold<A: Simulated>(&mut self, length: u64, branch: u8, ctx: &Sim<A>) {
        let clock = match self.rare().displaced {
            0 => Clock::Running(ctx.send_after(ctx.id(), self.less_lag(length), Elapsed(self.serial))),
            _ => Clock::Paused { left: length },
        };
        self.rare().hold = Some(Hold { length, branch, clock });
    }

    #[inline]
    fn less_lag(&mut self, ticks: u64) -> u64 {
        let made_up = ticks.min(self.lag.into());
        self.lag -= made_up as u16;
        ticks - made_up
    }
}

/// What happens during a wait. Each returns the outcome if the wait is over.
impl Progress {
    #[inline]
    pub(in crate::process::flow) fn answered<A: Simulated>(
        &mut self,
        outcome: Outcome,
        has_waited: bool,
        ctx: &Sim<A>,
    ) -> Outcome {
        if has_waited {
            self.lag = 0;
        }
        self.phase = Phase::Running;
        self.end_wait(ctx);
        outcome
    }

    pub(in crate::process::flow) fn withdrawn<A: Simulated>(&mut self, ctx: &Sim<A>) -> Outcome {
        self.phase = Phase::Running;
        self.take_outcome(ctx)
    }

    #[inline]
    pub(in crate::process::flow) fn elapsed<A: Simulated>(&mut self, serial: u16, ctx: &Sim<A>) -> Option<Outcome> {
        if self.phase == Phase::Holding && serial == self.serial {
            self.phase = Phase::Running;
            return Some(Outcome::default());
        }
        let hold = self.rare.as_mut()?.hold.as_mut().filter(|_| serial == self.serial)?;
        hold.clock = Clock::Over;
        self.notice(ctx)
    }

    pub(in crate::process::flow) fn timed_out<A: Simulated>(&mut self, serial: u16, ctx: &Sim<A>) -> Option<Outcome> {
        let rare = self.rare.as_mut().filter(|_| serial == self.serial)?;
        rare.deadline.take()?;
        rare.has_timed_out = true;
        self.notice(ctx)
    }

    pub(in crate::process::flow) fn received<A: Simulated>(
        &mut self,
        name: &str,
        message: Packed,
        ctx: &Sim<A>,
    ) -> Option<Outcome> {
        self.rare().inbox.push_back((name.to_owned(), message));
        self.notice(ctx)
    }

    pub(in crate::process::flow) fn joined<A: Simulated>(&mut self, ctx: &Sim<A>) -> Option<Outcome> {
        self.rare().forks -= 1;
        self.notice(ctx)
    }

    #[inline]
    pub(in crate::process::flow) fn add_revocable(&mut self, units: u16) {
        self.revocable = self.revocable.saturating_add(units);
    }

    #[inline]
    pub(in crate::process::flow) fn note_release(&mut self, claim: &Claim, layout: &Layout) {
        // A count that has overflowed stays, which costs only time.
        if (1..u16::MAX).contains(&self.revocable) {
            self.revocable = self.revocable.saturating_sub(claim.units_where(|pool| layout.is_revocable(pool.0)));
        }
    }

    pub(in crate::process::flow) fn preempted<A: Simulated>(&mut self, then: Preemption, ctx: &Sim<A>) {
        let rare = self.rare();
        rare.displaced += 1;
        let Some(hold) = &mut rare.hold else { return };
        let left = match hold.clock {
            // Its end is in this tick's mail.
            Clock::Running(timer) if timer.due() == ctx.tick() => return,
            Clock::Over => return,
            Clock::Running(timer) => {
                ctx.cancel(timer);
                timer.due() - ctx.tick()
            }
            Clock::Paused { left } => left,
        };
        hold.clock = Clock::Paused { left: if then == Preemption::Restart { hold.length } else { left } };
    }

    pub(in crate::process::flow) fn restored<A: Simulated>(&mut self, ctx: &Sim<A>) {
        let serial = self.serial;
        let rare = self.rare();
        rare.displaced -= 1;
        if let Some(hold) = rare.hold.as_mut().filter(|_| rare.displaced == 0)
            && let Clock::Paused { left } = hold.clock
        {
            hold.clock = Clock::Running(ctx.send_after(ctx.id(), left, Elapsed(serial)));
        }
    }

    /// A request has to be withdrawn before the process goes on, or it could be granted unseen.
    fn notice<A: Simulated>(&mut self, ctx: &Sim<A>) -> Option<Outcome> {
        if !matches!(self.phase, Phase::Listening | Phase::Requesting) || !self.is_wait_over() {
            return None;
        }
        if !matches!(self.rare().hold, Some(Hold { clock: Clock::Over, .. })) {
            self.lag = 0;
        }
        if self.phase == Phase::Requesting {
            self.phase = Phase::Withdrawing;
            ctx.send_now(Layout::of(ctx).resources(), Withdraw(0));
            return None;
        }
        self.phase = Phase::Running;
        Some(self.take_outcome(ctx))
    }

    fn is_wait_over(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.ending().is_some())
    }

    fn take_outcome<A: Simulated>(&mut self, ctx: &Sim<A>) -> Outcome {
        let rare = self.rare();
        let (branch, place) = rare.ending().expect("the wait is over");
        let message = place.and_then(|place| rare.inbox.remove(place));
        self.end_wait(ctx);
        Outcome { branch, value: message.map_or(Value::Nothing, |(_, message)| Value::Item(message)) }
    }

    #[inline]
    pub(super) fn end_wait<A: Simulated>(&mut self, ctx: &Sim<A>) {
        let Some(rare) = &mut self.rare else { return };
        match rare.hold.take().map(|hold| hold.clock) {
            Some(Clock::Running(timer)) => {
                ctx.cancel(timer);
                rare.remaining = timer.due().saturating_sub(ctx.tick());
            }
            Some(Clock::Paused { left }) => rare.remaining = left,
            Some(Clock::Over) => rare.remaining = 0,
            None => {}
        }
        rare.deadline.take().into_iter().for_each(|timer| ctx.cancel(timer));
        rare.has_timed_out = false;
        rare.expected.clear();
        rare.joining = None;
    }
}

impl Rare {
    /// The branch by which the wait is over, and the place in the inbox of the message that ends it.
    fn ending(&self) -> Option<(u8, Option<usize>)> {
        if let Some(Hold { branch, clock: Clock::Over, .. }) = self.hold {
            return Some((branch, None));
        }
        let branch_of = |name: &String| self.expected.iter().find(|(own, _)| own == name).map(|(_, branch)| *branch);
        let mut messages = self.inbox.iter().enumerate().take_while(|_| !self.expected.is_empty());
        let message = messages.find_map(|(place, (name, _))| Some((branch_of(name)?, Some(place))));
        let join = self.joining.filter(|_| self.forks == 0);
        message.or(join.or(self.has_timed_out.then_some(GIVEN_UP)).map(|branch| (branch, None)))
    }
}
