//! A vehicle: its tasks, cargo and battery.

use std::collections::VecDeque;

use lockstep_runtime::{Snapshot, look::Activity, prelude::*};

use super::{
    controller::TrafficController,
    layout::Place,
    look,
    protocol::{Advance, GiveWay, Need, TripEnd, VehicleRequest},
    settings::Settings,
    task::{Failure, Order, Task},
};
use crate::crane::{Breakdown, Repair};

/// What a vehicle has done so far.
#[state]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Tasks that it has done.
    pub done: u64,
    /// Tasks that have failed.
    pub failed: u64,
    /// Steps of driving, to make way included.
    pub driven: u64,
    /// Steps in which it stood still for another vehicle.
    pub waited: u64,
    /// Ticks from beginning its tasks to ending them, for those that have ended.
    pub working: u64,
    /// How often it has filled its battery.
    pub charges: u64,
}

#[state]
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Idle,
    /// Each of these two knows the node at which the task ends.
    Fetching(u32),
    Loading(u32),
    Delivering,
    Unloading,
    SeekingCharger,
    Charging,
}

/// Loading, unloading or charging.
#[state]
enum Work {
    Running(Timer),
    /// By a breakdown, with so many ticks to go.
    Paused(u64),
}

#[message]
struct VehicleDue;

/// An actor that takes [`Task`]s. A [`Fleet`](super::Fleet) makes them.
///
/// After a [`Breakdown`] it blocks its place until a [`Repair`], which also fills a flat battery.
#[state]
pub struct Vehicle {
    controller: ActorId,
    number: u32,
    node: u32,
    heading: u8,
    phase: Phase,
    order: Option<Order>,
    began: u64,
    queue: VecDeque<Order>,
    work: Option<Work>,
    /// Whether the cargo had a position, and so gets one again.
    places_cargo: bool,
    charge: Option<u64>,
    is_broken: bool,
    /// The vehicle that it made way for, until it next advances.
    gives_way_to: Option<ActorId>,
    usage: Usage,
}

#[actor]
impl Vehicle {
    pub(super) fn new(controller: ActorId, number: u32, node: u32, charge: Option<u64>) -> Self {
        Self {
            controller,
            number,
            node,
            heading: 0,
            phase: Phase::Idle,
            order: None,
            began: 0,
            queue: VecDeque::new(),
            work: None,
            places_cargo: false,
            charge,
            is_broken: false,
            gives_way_to: None,
            usage: Usage::default(),
        }
    }

    /// Where it is. On a long edge, that is where it came from.
    pub fn place(&self, world: &Snapshot) -> Place {
        self.settings(world).layout.place(self.node)
    }

    /// The actor that it carries.
    pub fn cargo(&self) -> Option<ActorId> {
        self.order.as_ref().filter(|_| self.is_loaded())?.task.cargo
    }

    /// The steps that it can still drive, if it has a battery.
    pub fn charge(&self) -> Option<u64> {
        self.charge
    }

    /// Whether it has broken down or run flat.
    pub fn is_broken(&self) -> bool {
        self.is_broken
    }

    /// What it has done so far.
    pub fn usage(&self) -> Usage {
        self.usage
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.show(ctx);
    }

    fn take(&mut self, task: Task, ctx: &mut Sim<Self>) {
        Order::new(task, ctx.cause()).enqueue(&mut self.queue);
        ctx.after_mail();
    }

    /// After all of a round's mail, so that the most urgent of its tasks is the one to start.
    fn choose(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        if self.phase == Phase::Idle {
            self.begin_next(ctx);
        }
    }

    fn advance(&mut self, Advance { edge }: Advance, ctx: &mut Sim<Self>) {
        if self.gives_way_to.take().is_some() {
            self.show(ctx);
        }
        self.drive(edge, ctx);
    }

    fn give_way(&mut self, GiveWay { to, edge }: GiveWay, ctx: &mut Sim<Self>) {
        if std::mem::replace(&mut self.gives_way_to, to).is_some() != to.is_some() {
            self.show(ctx);
        }
        match edge {
            Some(edge) => self.drive(edge, ctx),
            None => self.usage.waited += 1,
        }
    }

    fn end_trip(&mut self, end: TripEnd, ctx: &mut Sim<Self>) -> Result<()> {
        let settings = self.settings(ctx);
        match (end, self.phase) {
            (TripEnd::Arrived, Phase::Fetching(to)) => self.load(to, ctx),
            (TripEnd::Arrived, Phase::Delivering) if self.is_loaded() => {
                self.begin_work(Phase::Unloading, settings.unload, ctx);
            }
            (TripEnd::Arrived, Phase::SeekingCharger) => {
                let steps =
                    settings.battery.zip(self.charge).map_or(0, |(battery, charge)| battery.steps_to_fill(charge));
                self.begin_work(Phase::Charging, steps.saturating_mul(settings.pace), ctx);
            }
            (TripEnd::Arrived, _) => self.finish(None, ctx),
            (TripEnd::NoCharger, _) => {
                return Err(
                    format!("no way leads from {} to a charger; add one that it can reach", self.place(ctx)).into()
                );
            }
            (TripEnd::Jammed, Phase::SeekingCharger) => {
                return Err(format!(
                    "it is jammed at {} on its way to a charger; add a place to pass",
                    self.place(ctx)
                )
                .into());
            }
            (TripEnd::Jammed, _) => self.finish(Some(Failure::Jammed), ctx),
        }
        Ok(())
    }

    fn remember(&mut self, _: VehicleDue, ctx: &mut Sim<Self>) {
        self.end_work(ctx);
    }

    fn break_down(&mut self, _: Breakdown, ctx: &mut Sim<Self>) {
        self.halt(Need::Repair, ctx);
    }

    fn repair(&mut self, _: Repair, ctx: &mut Sim<Self>) {
        if !std::mem::take(&mut self.is_broken) {
            return;
        }
        if self.charge == Some(0) {
            self.fill_battery(ctx);
        }
        self.ask(Need::Resume, ctx);
        if let Some(Work::Paused(ticks)) = self.work {
            self.begin_work(self.phase, ticks, ctx);
        }
    }

    /// The controller must not go on moving a vehicle that is gone.
    fn stopped(&mut self, ctx: &mut Sim<Self>) {
        self.ask(Need::Repair, ctx);
    }

    fn look(&self, state: &State) -> Look {
        let settings = self.settings(state);
        let colour = match self.phase {
            _ if self.is_broken => Colour::RED,
            Phase::SeekingCharger | Phase::Charging => Colour::GREEN,
            Phase::Idle => Colour::GREY,
            _ if self.gives_way_to.is_some() => Colour::ORANGE,
            _ => Colour::BLUE,
        };
        let controller = state.handle::<TrafficController>(self.controller).and_then(|handle| state.actor(handle));
        let route = controller.and_then(|controller| look::route(&settings.layout, controller.route(self.number)));
        let other = self.gives_way_to.and_then(|other| state.actor(state.handle::<Self>(other)?));
        let link = other.map(|other| look::link(&settings.layout, [self.node, other.node]));
        look::vehicle(&settings.layout, self.node, self.heading, self.is_loaded())
            .colour(colour)
            .figures(route)
            .figures(link)
    }
}

impl Vehicle {
    fn settings<'a>(&self, world: &'a Snapshot) -> &'a Settings {
        Settings::of(self.controller, world)
    }

    fn is_loaded(&self) -> bool {
        let has_goods =
            self.order.as_ref().is_some_and(|order| order.task.cargo.is_some() || order.task.from.is_some());
        has_goods && matches!(self.phase, Phase::Loading(_) | Phase::Delivering | Phase::Unloading)
    }

    fn ask(&self, need: Need, ctx: &Sim<Self>) {
        ctx.send_now(self.controller, VehicleRequest { number: self.number, need });
        // Its needs change whenever its phase does, but for work on the spot.
        self.show(ctx);
    }

    fn show(&self, ctx: &Sim<Self>) {
        ctx.show_activity(|| {
            let activity = match self.phase {
                _ if self.is_broken && self.charge == Some(0) => Activity::down("battery flat"),
                _ if self.is_broken => Activity::down("broken down"),
                Phase::Idle => Activity::idle(),
                Phase::Loading(_) => Activity::busy("loading"),
                Phase::Unloading => Activity::busy("unloading"),
                Phase::Charging => Activity::down("charging"),
                _ if self.gives_way_to.is_some() => Activity::waiting("giving way"),
                Phase::Fetching(_) => Activity::busy("fetching"),
                Phase::Delivering if self.is_loaded() => Activity::busy("delivering"),
                Phase::Delivering => Activity::busy("driving"),
                Phase::SeekingCharger => Activity::down("going to charge"),
            };
            activity.with(self.order.as_ref().and_then(|order| order.task.cargo))
        });
    }

    fn set_out(&mut self, phase: Phase, goal: u32, ctx: &Sim<Self>) {
        self.phase = phase;
        self.ask(Need::Route { goal, stays: phase != Phase::Delivering || self.is_loaded() }, ctx);
    }

    fn begin_next(&mut self, ctx: &Sim<Self>) {
        let settings = self.settings(ctx);
        self.phase = Phase::Idle;
        if self.is_low(settings) {
            self.phase = Phase::SeekingCharger;
            return self.ask(Need::Charger, ctx);
        }
        while let Some(order) = self.queue.pop_front() {
            let is_reachable =
                |&(from, to): &(Option<u32>, u32)| settings.layout.roads().connects(self.node, from.unwrap_or(to));
            let stops = order.task.stops(&settings.layout, ctx);
            let failure = match stops {
                _ if order.task.cargo == Some(ctx.id()) => Failure::Taken,
                Ok(stops @ (from, to)) if is_reachable(&stops) => {
                    ctx.because(order.cause);
                    self.order = Some(order);
                    self.began = ctx.tick();
                    return self.set_out(
                        from.map_or(Phase::Delivering, |_| Phase::Fetching(to)),
                        from.unwrap_or(to),
                        ctx,
                    );
                }
                Ok(_) => Failure::Unreachable,
                Err(failure) => failure,
            };
            self.usage.failed += 1;
            order.close(Some(ctx.id()), Some(failure), ctx);
        }
        self.ask(Need::Task { charge: self.charge }, ctx);
    }

    fn is_low(&self, settings: &Settings) -> bool {
        settings.battery.zip(self.charge).is_some_and(|(battery, charge)| battery.is_low(charge))
    }

    fn drive(&mut self, edge: u32, ctx: &Sim<Self>) {
        let settings = self.settings(ctx);
        let edge = settings.layout.roads().edge(edge);
        self.node = edge.to;
        self.heading = edge.heading;
        self.usage.driven += u64::from(edge.ticks);
        if let Some([_, _, z]) = ctx.position_of(ctx.id()) {
            let [x, y] = settings.layout.point(self.node);
            ctx.set_position(ctx.id(), [x, y, z]);
        }
        let Some(charge) = &mut self.charge else { return };
        *charge = charge.saturating_sub(edge.ticks.into());
        if *charge == 0 && !(self.phase == Phase::SeekingCharger && settings.chargers.contains(&self.node)) {
            self.halt(Need::Rescue, ctx);
        }
        if self.phase == Phase::Idle && self.is_low(settings) {
            self.begin_next(ctx);
        }
    }

    fn halt(&mut self, need: Need, ctx: &Sim<Self>) {
        self.is_broken = true;
        self.ask(need, ctx);
        if let Some(Work::Running(timer)) = self.work {
            ctx.cancel(timer);
            self.work = Some(Work::Paused(timer.due() - ctx.tick()));
        }
    }

    fn load(&mut self, to: u32, ctx: &Sim<Self>) {
        let settings = self.settings(ctx);
        if let Some(cargo) = self.order.as_ref().and_then(|order| order.task.cargo) {
            let position = ctx.position_of(cargo);
            if !ctx.is_live(cargo) || position.is_some_and(|point| !settings.layout.reaches(self.node, point)) {
                return self.finish(Some(Failure::lacking(cargo, ctx)), ctx);
            }
            self.places_cargo = position.is_some();
            ctx.suspend(cargo);
        }
        // Only the next tick tells who won the cargo.
        self.begin_work(Phase::Loading(to), settings.load.max(1), ctx);
    }

    fn begin_work(&mut self, phase: Phase, ticks: u64, ctx: &Sim<Self>) {
        self.phase = phase;
        self.show(ctx);
        match ticks {
            _ if self.is_broken => self.work = Some(Work::Paused(ticks)),
            0 => self.end_work(ctx),
            _ => self.work = Some(Work::Running(ctx.send_after(ctx.me(), ticks, VehicleDue))),
        }
    }

    fn end_work(&mut self, ctx: &Sim<Self>) {
        self.work = None;
        match (self.phase, self.cargo()) {
            (Phase::Charging, _) => {
                self.fill_battery(ctx);
                self.usage.charges += 1;
                self.begin_next(ctx);
            }
            (_, Some(cargo)) if ctx.holder(cargo) != Some(ctx.id()) => {
                self.finish(Some(Failure::lacking(cargo, ctx)), ctx)
            }
            (Phase::Loading(to), _) => self.set_out(Phase::Delivering, to, ctx),
            _ => self.finish(None, ctx),
        }
    }

    fn fill_battery(&mut self, world: &Snapshot) {
        self.charge = self.settings(world).battery.map(|battery| battery.capacity());
    }

    /// Puts any cargo down, reports, and goes on to what is next.
    fn finish(&mut self, failure: Option<Failure>, ctx: &Sim<Self>) {
        if let Some(cargo) = self.cargo().filter(|&cargo| ctx.holder(cargo) == Some(ctx.id())) {
            ctx.resume(cargo);
            if self.places_cargo {
                let [x, y] = self.settings(ctx).layout.point(self.node);
                ctx.set_position(cargo, [x, y, 0.0]);
            }
        }
        *(if failure.is_some() { &mut self.usage.failed } else { &mut self.usage.done }) += 1;
        self.usage.working += ctx.tick() - self.began;
        self.order.take().expect("it has a task in each phase that ends one").close(Some(ctx.id()), failure, ctx);
        self.begin_next(ctx);
    }
}
