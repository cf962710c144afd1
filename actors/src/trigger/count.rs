//! The triggers that count.

use std::marker::PhantomData;

use lockstep_runtime::{Mail, Publishes, actix::Message, prelude::*};
use serde::{Deserialize, Serialize};

use super::{
    predicate::{Always, Predicate},
    threshold::{Sightings, Threshold},
};

/// What a trigger does, and how often it has.
#[state]
struct Alarm<M> {
    recipients: Vec<Recipient<M>>,
    message: M,
    timer: u64,
}

impl<M: Mail + Clone> Alarm<M> {
    fn new(to: impl IntoIterator<Item: Into<Recipient<M>>>, message: M) -> Self {
        Self { recipients: to.into_iter().map(Into::into).collect(), message, timer: 0 }
    }

    fn ring<A: Simulated>(&mut self, delay: u64, ctx: &Sim<A>) {
        self.timer += 1;
        self.recipients.iter().for_each(|to| _ = ctx.send_after(to, delay, self.message.clone()));
    }
}

/// An actor that counts the messages `In` that pass a test, and sends an `Out` when there are enough.
///
/// What it sends is caused by the last message that it counted.
///
/// ```
/// use lockstep_actors::trigger::{MessageTrigger, Threshold};
/// use lockstep_runtime::{prelude::*, testing::Rig};
///
/// #[message]
/// struct Done;
///
/// #[message]
/// #[derive(Clone)]
/// struct NextRound;
///
/// let mut barrier = Rig::build(|world| {
///     let workers = [world.stand_in_for::<NextRound>(), world.stand_in_for()];
///     Ok(world.spawn(MessageTrigger::<Done, _>::new(Threshold::cumulative(2)?, workers, NextRound)))
/// })?;
/// for _ in 0..5 {
///     barrier.send(Done)?;
///     barrier.step()?;
/// }
/// assert_eq!((barrier.actor().timer(), barrier.sent::<NextRound>()?.len()), (2, 4));
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
#[must_use]
pub struct MessageTrigger<In, Out, P = Always> {
    threshold: Threshold,
    test: P,
    alarm: Alarm<Out>,
    count: usize,
    counted_in: u64,
    /// The first tick in which it has not fired.
    free_from: u64,
    #[serde(skip)]
    counts: PhantomData<fn(In)>,
}

impl<In, Out: Mail + Clone> MessageTrigger<In, Out> {
    /// One that counts every `In`.
    pub fn new(threshold: Threshold, to: impl IntoIterator<Item: Into<Recipient<Out>>>, message: Out) -> Self {
        Self {
            threshold,
            test: Always,
            alarm: Alarm::new(to, message),
            count: 0,
            counted_in: 0,
            free_from: 0,
            counts: PhantomData,
        }
    }

    /// Counts only those that pass `test`.
    pub fn only<P: Predicate<In>>(self, test: P) -> MessageTrigger<In, Out, P> {
        let Self { threshold, alarm, count, counted_in, free_from, counts, .. } = self;
        MessageTrigger { threshold, test, alarm, count, counted_in, free_from, counts }
    }
}

#[actor]
impl<In: Mail + Message<Result = ()>, Out: Mail + Clone + Unpin, P: Predicate<In>> MessageTrigger<In, Out, P> {
    /// How often it has fired.
    pub fn timer(&self) -> u64 {
        self.alarm.timer
    }

    fn count(&mut self, message: In, ctx: &mut Sim<Self>) {
        let tick = ctx.tick();
        if std::mem::replace(&mut self.counted_in, tick) != tick {
            self.count = self.threshold.judge(self.count).1;
        }
        if self.test.holds(&message) && (tick >= self.free_from || self.threshold.keeps_surplus()) {
            self.count += 1;
            if self.threshold.judge(self.count).0 {
                // It fires once in a tick, so a surplus that is enough again takes the next tick that is free.
                let firing = self.free_from.max(tick);
                self.count = 0;
                self.free_from = firing + 1;
                self.alarm.ring(firing - tick + 1, ctx);
            }
        }
    }
}

/// An actor that counts in each tick the `A`s within a radius whose views pass a test, and sends an `Out` when there
/// are enough. Place it in the space or on the grid like any other.
#[derive(Serialize, Deserialize)]
#[must_use]
pub struct NeighbourTrigger<A, Out, P = Always> {
    threshold: Threshold,
    radius: f64,
    test: P,
    sightings: Sightings,
    alarm: Alarm<Out>,
    counted: Vec<ActorId>,
    #[serde(skip)]
    counts: PhantomData<fn(A)>,
}

impl<A: Publishes, Out: Mail + Clone> NeighbourTrigger<A, Out> {
    /// One that counts every `A`, each once.
    pub fn new(
        threshold: Threshold,
        radius: f64,
        to: impl IntoIterator<Item: Into<Recipient<Out>>>,
        message: Out,
    ) -> Self {
        Self {
            threshold,
            radius,
            test: Always,
            sightings: Sightings::default(),
            alarm: Alarm::new(to, message),
            counted: Vec::new(),
            counts: PhantomData,
        }
    }

    /// Counts only those whose views pass `test`.
    pub fn only<P: Predicate<A::View>>(self, test: P) -> NeighbourTrigger<A, Out, P> {
        let Self { threshold, radius, sightings, alarm, counted, counts, .. } = self;
        NeighbourTrigger { threshold, radius, test, sightings, alarm, counted, counts }
    }
}

#[actor]
impl<A: Publishes, Out: Mail + Clone + Unpin, P: Predicate<A::View>> NeighbourTrigger<A, Out, P> {
    /// Sets how a neighbour that stays is counted.
    pub fn counting(self, sightings: Sightings) -> Self {
        Self { sightings, ..self }
    }

    /// How often it has fired.
    pub fn timer(&self) -> u64 {
        self.alarm.timer
    }

    fn watch(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let passes = |&id: &ActorId| {
            ctx.handle::<A>(id).and_then(|other| ctx.view(other)).is_some_and(|view| self.test.holds(view))
        };
        self.sightings.add(&mut self.counted, ctx.actors_within(self.radius).into_iter().filter(passes));
        if self.threshold.settle(&mut self.counted) {
            self.alarm.ring(1, ctx);
        }
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden).figure(Figure::circle([0.0; 2], self.radius).dashed().relative())
    }
}
