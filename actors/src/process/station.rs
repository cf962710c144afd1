//! A queue with servers.

use std::collections::{BTreeMap, VecDeque};

use lockstep_runtime::{look::Activity, prelude::*};

use super::{
    item::{Item, Load},
    line::Line,
    statistics::Level,
    time::Time,
};

#[message]
struct Served<T>(Item<T>);

/// The waiter with this ticket has lost patience.
#[message]
struct Renege(u64);

/// A finished item, which keeps its server until it is [`Taken`].
#[message]
struct Offer<T>(Item<T>);

#[message]
struct Taken;

#[state]
struct Offered<T> {
    item: Item<T>,
    by: ActorId,
}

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
    reminders: BTreeMap<u64, Timer>,
    balked: u64,
    reneged: u64,
    /// The servers that hold a finished item, if it is [blocking](Self::blocking).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    blocked: Option<Level>,
    /// The items that stations before it hold until it has room.
    #[serde(default = "VecDeque::new", skip_serializing_if = "VecDeque::is_empty")]
    offers: VecDeque<Offered<T>>,
}

impl<T: Load> Station<T> {
    /// One with an endless line, first in, first out.
    pub fn new(servers: usize, service: Time, next: impl Into<Recipient<Item<T>>>) -> Self {
        Self {
            servers,
            service,
            next: next.into(),
            goes_by_priority: false,
            capacity: usize::MAX,
            balking: None,
            patience: None,
            overflow: None,
            line: Line::default(),
            busy: Level::default(),
            tickets: 0,
            reminders: BTreeMap::new(),
            balked: 0,
            reneged: 0,
            blocked: None,
            offers: VecDeque::new(),
        }
    }

    /// One whose servers each keep a finished item until `next` has room within its [capacity](Self::capacity).
    pub fn blocking(servers: usize, service: Time, next: Handle<Self>) -> Self {
        Self { blocked: Some(Level::default()), ..Self::new(servers, service, next) }
    }

    /// Serves items of higher priority first. None that is being served is put back.
    pub fn by_priority(self) -> Self {
        Self { goes_by_priority: true, ..self }
    }

    /// Lets no more than so many wait. The others count as having balked, unless they come from a station that is
    /// [blocking](Self::blocking).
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

    /// The share of its servers' time that was spent on serving, up to `tick`.
    pub fn utilisation(&self, tick: u64) -> f64 {
        self.busy.mean(tick) / self.servers.max(1) as f64 - self.blocked_share(tick)
    }

    /// The share of its servers' time in which they held a finished item, up to `tick`.
    pub fn blocked_share(&self, tick: u64) -> f64 {
        self.blocked.map_or(0.0, |blocked| blocked.mean(tick) / self.servers.max(1) as f64)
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
    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.show(ctx);
    }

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
        self.show(ctx);
        Ok(())
    }

    #[inline]
    fn release(&mut self, Served(item): Served<T>, ctx: &mut Sim<Self>) -> Result<()> {
        if let Some(blocked) = &mut self.blocked {
            blocked.set(ctx.tick(), blocked.value() + 1);
            ctx.send_now(self.next.id(), Offer(item));
            self.show(ctx);
            return Ok(());
        }
        ctx.send_now(self.next, item);
        self.free_server(ctx)
    }

    fn consider(&mut self, Offer(item): Offer<T>, ctx: &mut Sim<Self>) -> Result<()> {
        self.offers.push_back(Offered { item, by: ctx.sender() });
        self.take_offers(ctx)
    }

    fn unblock(&mut self, _: Taken, ctx: &mut Sim<Self>) -> Result<()> {
        let blocked = self.blocked.as_mut().expect("only a blocking station makes offers");
        blocked.set(ctx.tick(), blocked.value() - 1);
        self.free_server(ctx)
    }

    fn renege(&mut self, Renege(ticket): Renege, ctx: &mut Sim<Self>) -> Result<()> {
        self.reminders.remove(&ticket);
        if let Some(waiter) = self.line.leave(ctx.tick(), |waiter| waiter.ticket == ticket) {
            self.reneged += 1;
            self.turn_away(waiter.item, ctx);
            self.show(ctx);
        }
        self.take_offers(ctx)
    }

    fn look(&self) -> Look {
        let label = format!("{} of {} busy, {} waiting", self.busy.value(), self.servers, self.line.length().value());
        Look::new().shape(Shape::Square).label(label)
    }
}

impl<T: Load> Station<T> {
    #[inline]
    fn free_server(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        self.serve_next(ctx)?;
        self.show(ctx);
        self.take_offers(ctx)
    }

    #[inline]
    fn take_offers(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        while !self.offers.is_empty()
            && (self.busy.value() < self.servers || self.line.length().value() < self.capacity)
        {
            let Offered { item, by } = self.offers.pop_front().expect("there is an offer");
            ctx.send_now(by, Taken);
            self.admit(item, ctx)?;
        }
        Ok(())
    }

    #[inline]
    fn serve_next(&mut self, ctx: &Sim<Self>) -> Result<()> {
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

    #[inline]
    fn show(&self, ctx: &Sim<Self>) {
        ctx.show_activity(|| {
            let activity = match self.blocked.map_or(0, |blocked| blocked.value()) {
                0 => Activity::busy("busy"),
                blocked => Activity::waiting(format!("busy, {blocked} of them blocked")),
            };
            activity.level(self.busy.value() as f64, Some(self.servers as f64), self.line.length().value() as u64)
        });
    }

    fn turn_away(&self, item: Item<T>, ctx: &Sim<Self>) {
        if let Some(overflow) = self.overflow {
            ctx.send_now(overflow, item);
        }
    }
}
