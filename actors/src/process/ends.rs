//! Where items come from, and where they go.

use std::marker::PhantomData;

use lockstep_runtime::prelude::*;

use super::{
    item::{Item, Load},
    statistics::Tally,
    time::Time,
};

/// The next item is due.
#[message]
struct Arrival;

/// An actor that makes items, the first after one gap.
#[state]
#[must_use]
pub struct Source<T = ()> {
    gap: Time,
    load: T,
    priority: i32,
    next: Recipient<Item<T>>,
    limit: u64,
    made: u64,
}

#[actor]
impl<T: Load> Source<T> {
    /// One that gives each item a copy of `load`, and never stops.
    pub fn new(gap: Time, load: T, next: impl Into<Recipient<Item<T>>>) -> Self {
        Self { gap, load, priority: 0, next: next.into(), limit: u64::MAX, made: 0 }
    }

    /// Stops after so many.
    pub fn limit(self, limit: u64) -> Self {
        Self { limit, ..self }
    }

    /// Sets its items' priority.
    pub fn priority(self, priority: i32) -> Self {
        Self { priority, ..self }
    }

    /// How many it has made.
    pub fn made(&self) -> u64 {
        self.made
    }

    #[inline]
    fn started(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        if self.made < self.limit {
            ctx.send_after(ctx.me(), self.gap.draw(ctx.rng())?, Arrival);
        }
        Ok(())
    }

    #[inline]
    fn make(&mut self, _: Arrival, ctx: &mut Sim<Self>) -> Result<()> {
        self.made += 1;
        ctx.send_now(self.next, Item { born: ctx.tick(), priority: self.priority, load: self.load.clone() });
        self.started(ctx)
    }
}

/// An actor that takes items out of the process.
#[state]
#[derive(Default)]
pub struct Sink<T = ()> {
    times: Tally,
    #[serde(skip)]
    takes: PhantomData<fn(T)>,
}

#[actor]
impl<T: Load> Sink<T> {
    /// One that has taken none.
    pub fn new() -> Self {
        Self { times: Tally::default(), takes: PhantomData }
    }

    /// How long its items were in the process, in ticks.
    pub fn times(&self) -> &Tally {
        &self.times
    }

    #[inline]
    fn take(&mut self, item: Item<T>, ctx: &mut Sim<Self>) {
        self.times.add(ctx.tick().saturating_sub(item.born) as i64 as f64);
    }
}
