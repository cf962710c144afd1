//! A queue with servers.

use lockstep_runtime::prelude::*;

use super::{Item, Level, Line, Load, Time};

#[message]
struct Served<T>(Item<T>);

/// The waiter with this ticket has lost patience.
#[message]
struct Renege(u64);

#[state]
struct Waiter<T> {
    item: Item<T>,
    cause: Cause,
    ticket: u64,
}

/// An actor with a line and some servers. What it passes on is caused by that item's own arrival.
#[state]
#[must_use]
pub struct Station<T = ()> {
    servers: usize,
    service: Time,
    next: Recipient<Item<T>>,
    goes_by_priority: bool,
    capacity: usize,
    /// From how many waiters on, and how likely.
    balking: Option<(usize, f64)>,
    patience: Option<Time>,
    overflow: Option<Recipient<Item<T>>>,
    line: Line<Waiter<T>>,
    busy: Level,
    tickets: u64,
    /// By ticket, when each waiter will renege.
    reminders: std::collections::BTreeMap<u64, Timer>,
    balked: u64,
    reneged: u64,
}

impl<T: Load> Station<T> {
    /// One with an endless line, first in, first out.
    pub fn new(servers: usize, service: Time, next: impl Into<Recipient<Item<T>>>) -> Self {
        let (goes_by_priority, balking, patience, overflow, line, busy, tickets, reminders, balked, reneged) =
            Default::default();
        let (next, capacity) = (next.into(), usize::MAX);
        Self {
            servers,
            service,
            next,
            goes_by_priority,
            capacity,
            balking,
            patience,
            overflow,
            line,
            busy,
            tickets,
            reminders,
            balked,
            reneged,
        }
    }

    /// Serves items of higher priority first. None that is being served is put back.
    pub fn by_priority(self) -> Self {
        Self { goes_by_priority: true, ..self }
    }

    /// Lets no more than so many wait. The others count as having balked.
    pub fn capacity(self, waiting: usize) -> Self {
        Self { capacity: waiting, ..self }
    }

    /// Makes an item that finds at least `waiting` others in line leave at once, with a chance.
    pub fn balking(self, waiting: usize, chance: f64) -> Self {
        Self { balking: Some((waiting, chance)), ..self }
    }

    /// Makes an item leave the line once it has waited so long.
    pub fn reneging(self, patience: Time) -> Self {
        Self { patience: Some(patience), ..self }
    }

    /// Sends those that balk or renege on, instead of only counting them.
    pub fn overflow(self, to: impl Into<Recipient<Item<T>>>) -> Self {
        Self { overflow: Some(to.into()), ..self }
    }

    /// Its line's length and waits.
    pub fn line(&self) -> &Line<impl Sized> {
        &self.line
    }

    /// The share of its servers' time that was busy, up to `tick`.
    pub fn utilisation(&self, tick: u64) -> f64 {
        self.busy.mean(tick) / self.servers.max(1) as f64
    }

    /// How many never joined the line.
    pub fn balked(&self) -> u64 {
        self.balked
    }

    /// How many left the line unserved.
    pub fn reneged(&self) -> u64 {
        self.reneged
    }
}

#[actor]
impl<T: Load> Station<T> {
    #[inline]
    fn admit(&mut self, item: Item<T>, ctx: &mut Sim<Self>) -> Result<()> {
        let waiting = self.line.length().value();
        if self.busy.value() < self.servers {
            self.busy.set(ctx.tick(), self.busy.value() + 1);
            self.line.pass();
            ctx.send_after(ctx.me(), self.service.draw(ctx.rng())?, Served(item));
        } else if waiting >= self.capacity
            || self.balking.is_some_and(|(from, chance)| waiting >= from && ctx.rng().chance(chance))
        {
            self.balked += 1;
            self.turn_away(item, ctx);
        } else {
            self.tickets += 1;
            let (priority, ticket) = (if self.goes_by_priority { item.priority } else { 0 }, self.tickets);
            self.line.join(ctx.tick(), priority, Waiter { item, cause: ctx.cause(), ticket });
            if let Some(patience) = &self.patience {
                let timer = ctx.send_after(ctx.me(), patience.draw(ctx.rng())?, Renege(ticket));
                self.reminders.insert(ticket, timer);
            }
        }
        Ok(())
    }

    #[inline]
    fn release(&mut self, Served(item): Served<T>, ctx: &mut Sim<Self>) -> Result<()> {
        ctx.send_now(self.next, item);
        let Some(Waiter { item, cause, ticket }) = self.line.serve(ctx.tick()) else {
            self.busy.set(ctx.tick(), self.busy.value() - 1);
            return Ok(());
        };
        if let Some(timer) = self.reminders.remove(&ticket) {
            ctx.cancel(timer);
        }
        ctx.because(cause).send_after(ctx.me(), self.service.draw(ctx.rng())?, Served(item));
        Ok(())
    }

    fn renege(&mut self, Renege(ticket): Renege, ctx: &mut Sim<Self>) {
        self.reminders.remove(&ticket);
        if let Some(waiter) = self.line.leave(ctx.tick(), |waiter| waiter.ticket == ticket) {
            self.reneged += 1;
            self.turn_away(waiter.item, ctx);
        }
    }

    fn turn_away(&self, item: Item<T>, ctx: &Sim<Self>) {
        if let Some(overflow) = self.overflow {
            ctx.send_now(overflow, item);
        }
    }

    fn look(&self) -> Look {
        let label = format!("{} of {} busy, {} waiting", self.busy.value(), self.servers, self.line.length().value());
        Look::new().shape(Shape::Square).label(label)
    }
}
