//! Parts that hold items for a time, or until they are asked for.

use lockstep_runtime::{look::Activity, prelude::*};

use super::{
    item::{Item, Load},
    line::Line,
    statistics::Level,
    time::Time,
};

#[message]
struct Leaving<T>(Item<T>);

/// An actor that holds each item for a time, any number at once. They can overtake each other.
#[state]
pub struct Delay<T = ()> {
    time: Time,
    next: Recipient<Item<T>>,
    contents: Level,
}

#[actor]
impl<T: Load> Delay<T> {
    /// An empty one.
    pub fn new(time: Time, next: impl Into<Recipient<Item<T>>>) -> Self {
        Self { time, next: next.into(), contents: Level::default() }
    }

    /// How many it holds.
    pub fn contents(&self) -> &Level {
        &self.contents
    }

    fn enter(&mut self, item: Item<T>, ctx: &mut Sim<Self>) -> Result<()> {
        self.hold(item, self.time.draw(ctx.rng())?, ctx);
        Ok(())
    }

    fn leave(&mut self, Leaving(item): Leaving<T>, ctx: &mut Sim<Self>) {
        self.pass_on(item, ctx);
    }
}

impl<T: Load> Delay<T> {
    fn hold<A: Simulated + lockstep_runtime::actix::Handler<Leaving<T>>>(
        &mut self,
        item: Item<T>,
        ticks: u64,
        ctx: &Sim<A>,
    ) {
        self.contents.set(ctx.tick(), self.contents.value() + 1);
        self.show(ctx);
        ctx.send_after(ctx.me(), ticks, Leaving(item));
    }

    fn show<A: Simulated>(&self, ctx: &Sim<A>) {
        ctx.show_activity(|| Activity::busy("held").level(self.contents.value() as f64, None, 0));
    }

    fn pass_on<A: Simulated>(&mut self, item: Item<T>, ctx: &Sim<A>) {
        self.contents.set(ctx.tick(), self.contents.value() - 1);
        self.show(ctx);
        ctx.send_now(self.next, item);
    }
}

/// An actor that carries items in order, each for the same time. One that comes too soon waits at the start.
#[state]
pub struct Conveyor<T = ()> {
    belt: Delay<T>,
    headway: u64,
    free_from: u64,
}

#[actor]
impl<T: Load> Conveyor<T> {
    /// One that takes `travel` ticks from end to end, and on which items are at least `headway` ticks apart.
    pub fn new(travel: u64, headway: u64, next: impl Into<Recipient<Item<T>>>) -> Self {
        Self { belt: Delay::new(Time::Constant(travel as f64), next), headway, free_from: 0 }
    }

    /// How many are on it or wait for it.
    pub fn contents(&self) -> &Level {
        self.belt.contents()
    }

    fn enter(&mut self, item: Item<T>, ctx: &mut Sim<Self>) -> Result<()> {
        let start = self.free_from.max(ctx.tick());
        self.free_from = start.saturating_add(self.headway);
        self.belt.hold(item, (start - ctx.tick()).saturating_add(self.belt.time.draw(ctx.rng())?), ctx);
        Ok(())
    }

    fn leave(&mut self, Leaving(item): Leaving<T>, ctx: &mut Sim<Self>) {
        self.belt.pass_on(item, ctx);
    }
}

/// Asks a [`Rack`] to send an item, as soon as it has one.
#[message]
#[derive(Clone, Debug)]
pub struct Retrieve<T = ()>(pub Recipient<Item<T>>);

/// An actor that stores items until they are [retrieved](Retrieve), by priority and then oldest first.
#[state]
#[must_use]
pub struct Rack<T = ()> {
    /// With where those go that do not fit.
    capacity: Option<(usize, Recipient<Item<T>>)>,
    stock: Line<Item<T>>,
    orders: Line<Recipient<Item<T>>>,
}

impl<T> Default for Rack<T> {
    fn default() -> Self {
        Self { capacity: None, stock: Line::default(), orders: Line::default() }
    }
}

#[actor]
impl<T: Load> Rack<T> {
    /// An empty one of any size.
    pub fn new() -> Self {
        Self::default()
    }

    /// Holds no more than `slots` items, and sends the others to `overflow`.
    pub fn capacity(self, slots: usize, overflow: impl Into<Recipient<Item<T>>>) -> Self {
        Self { capacity: Some((slots, overflow.into())), ..self }
    }

    /// Its items, and how long they stayed.
    pub fn stock(&self) -> &Line<Item<T>> {
        &self.stock
    }

    /// Those who wait for an item, and how long they did.
    pub fn orders(&self) -> &Line<Recipient<Item<T>>> {
        &self.orders
    }

    fn store(&mut self, item: Item<T>, ctx: &mut Sim<Self>) {
        match (self.orders.serve(ctx.tick()), self.capacity) {
            (Some(customer), _) => {
                self.stock.pass();
                ctx.send_now(customer, item);
            }
            (None, Some((slots, overflow))) if self.stock.length().value() >= slots => ctx.send_now(overflow, item),
            (None, _) => self.stock.join(ctx.tick(), item.priority, item),
        }
        self.show(ctx);
    }

    fn retrieve(&mut self, Retrieve(customer): Retrieve<T>, ctx: &mut Sim<Self>) {
        if let Some(item) = self.stock.serve(ctx.tick()) {
            self.orders.pass();
            ctx.send_now(customer, item);
        } else {
            self.orders.join(ctx.tick(), 0, customer);
        }
        self.show(ctx);
    }
}

impl<T: Load> Rack<T> {
    fn show(&self, ctx: &Sim<Self>) {
        ctx.show_activity(|| {
            let slots = self.capacity.map(|(slots, _)| slots as f64);
            let stock = self.stock.length().value() as f64;
            Activity::busy("in stock").level(stock, slots, self.orders.length().value() as u64)
        });
    }
}
