//! The actor that follows each order through the shop.

use std::collections::BTreeMap;

use lockstep_actors::{
    crane::{Job, JobReport, Point},
    process::Tally,
};
use lockstep_models::{
    Answer,
    learn::{Example, Lessons, Target},
};
use lockstep_runtime::prelude::*;

use super::{
    addresses::Addresses,
    dispatch::{Dispatch, Features, features},
    layout::{MACHINES, OUTFEED, PRODUCTS, dock_at, machine_at, product_number, slot_at},
    messages::{BatchClosed, Collect, Delivered, DockFull, Loaded, Order, Unloaded},
    shop::{Machined, Part, Start},
};

/// An empty shop sleeps if the next order is more minutes away than this, so that the clock can skip them.
const LONG_GAP: u64 = 8 * 60;

#[state]
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    InRack,
    ToMachine,
    OnMachine,
    ToRack,
    ToOutfeed,
    ToDock,
    Shipping,
}

/// A part's route card: what the office knows of it.
#[state]
struct Card {
    product: usize,
    size: f64,
    released: u64,
    operations_done: usize,
    stage: Stage,
    slot: Option<usize>,
    /// The last thing that happened to it, so that its whole history is one chain of causes.
    cause: Cause,
}

impl Card {
    /// The machine, and the minutes.
    fn operation(&self) -> Option<(usize, u64)> {
        PRODUCTS[self.product]
            .1
            .get(self.operations_done)
            .map(|&(machine, minutes)| (machine, (minutes * self.size) as u64))
    }
}

#[state]
#[derive(Default)]
struct Bay {
    /// In order of arrival.
    waiting: Vec<Handle<Part>>,
    /// The part that has the machine, since when, and what was known then.
    serving: Option<(Handle<Part>, u64, Features)>,
}

/// The office.
#[state]
#[derive(Default)]
pub struct Office {
    cards: BTreeMap<Handle<Part>, Card>,
    bays: [Bay; MACHINES.len()],
    /// The parts that the model was asked about, and its answers so far.
    asked: Vec<Handle<Part>>,
    #[serde(rename = "guesses")]
    estimates: Vec<f32>,
    on_dock: usize,
    is_vehicle_coming: bool,
    calls: usize,
    /// How many orders were released.
    pub released: u64,
    /// From release to the gate, in minutes.
    pub lead_times: Tally,
    /// How many batches were closed.
    pub batches: u64,
}

#[actor]
impl Office {
    fn release(&mut self, order: Order, ctx: &mut Sim<Self>) -> Result<()> {
        let product = product_number(&order.product)?;
        let size = ctx.rng().range(0.5..1.5);
        let part = ctx.spawn(Part { product });
        let released = ctx.tick();
        self.cards.insert(
            part,
            Card { product, size, released, operations_done: 0, stage: Stage::InRack, slot: None, cause: ctx.cause() },
        );
        let machine = PRODUCTS[product].1[0].0;
        ctx.set_position(part, self.reserve_slot(part, machine));
        self.bays[machine].waiting.push(part);
        self.released += 1;
        let dock_trigger = ctx.get::<Addresses>().dock_trigger;
        if !ctx.is_live(dock_trigger) {
            ctx.resume(dock_trigger);
            ctx.wake();
        }
        Ok(())
    }

    fn follow(&mut self, report: JobReport, ctx: &mut Sim<Self>) -> Result<()> {
        let addresses = ctx.get::<Addresses>();
        let part = ctx.handle::<Part>(report.cargo).filter(|_| report.failure.is_none());
        let part = part.ok_or_else(|| format!("a crane could not move part {}: {:?}", report.cargo, report.failure))?;
        let card = self.card(part);
        card.cause = ctx.cause();
        let stage = card.stage;
        let operation = card.operation();
        match (stage, operation) {
            (Stage::ToMachine, Some((machine, minutes))) => {
                card.stage = Stage::OnMachine;
                card.slot = None;
                ctx.send(addresses.machines[machine], Start { part, minutes });
            }
            (Stage::ToRack, Some((machine, _))) => {
                card.stage = Stage::InRack;
                self.bays[machine].waiting.push(part);
            }
            (Stage::ToOutfeed, _) => {
                card.stage = Stage::ToDock;
                ctx.send(addresses.jib, Job::new(part, dock_at(self.on_dock as u64)).report_to(ctx.me()));
            }
            _ => {
                card.stage = Stage::Shipping;
                self.on_dock += 1;
            }
        }
        if matches!(stage, Stage::ToRack | Stage::ToOutfeed) {
            self.free_machine(part, ctx);
        }
        Ok(())
    }

    fn unload(&mut self, Machined(part): Machined, ctx: &mut Sim<Self>) {
        let card = self.card(part);
        card.operations_done += 1;
        let next = card.operation().map(|(machine, _)| machine);
        card.stage = if next.is_some() { Stage::ToRack } else { Stage::ToOutfeed };
        let to = next.map_or(OUTFEED, |machine| self.reserve_slot(part, machine));
        lift(part, to, 1, ctx);
    }

    /// In each minute, each free machine that has parts waiting gets one.
    fn dispatch(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let addresses = ctx.get::<Addresses>();
        if let Some(estimator) = addresses.estimator {
            // By Little's law these add up to the lead times.
            estimator.reward(ctx, -(self.in_progress() as f64));
        }
        for machine in 0..MACHINES.len() {
            let bay = &self.bays[machine];
            let mut ready = bay.waiting.iter().copied().filter(|&part| bay.serving.is_none() && ctx.is_live(part));
            let chosen = match (addresses.estimator, addresses.dispatch) {
                (Some(estimator), _) => {
                    for part in ready.collect::<Vec<_>>() {
                        estimator.ask(ctx.because(self.cards[&part].cause), self.features(part, machine, ctx));
                        self.asked.push(part);
                    }
                    None
                }
                (None, Dispatch::Sjf) => ready.min_by_key(|part| self.cards[part].operation()),
                (None, _) => ready.next(),
            };
            chosen.into_iter().for_each(|part| self.load(part, machine, ctx));
        }
        // The last parts would never fill the dock.
        if self.on_dock > 0 && self.cards.values().all(|card| card.stage == Stage::Shipping) {
            self.call_vehicle(ctx.because(Cause::NONE));
        }
        let next_order = addresses.order_times.get(self.released as usize);
        if self.cards.is_empty() && next_order.is_some_and(|&time| time > ctx.tick() + LONG_GAP) {
            ctx.because(Cause::NONE).suspend(addresses.dock_trigger);
            ctx.sleep();
        }
    }

    fn rank(&mut self, estimate: Answer<f32>, ctx: &mut Sim<Self>) {
        self.card(self.asked[self.estimates.len()]).cause = ctx.cause();
        self.estimates.push(estimate.value);
        if self.estimates.len() == self.asked.len() {
            let mut ranked: Vec<_> = self.estimates.drain(..).zip(self.asked.drain(..)).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (_, part) in ranked {
                if let Some((machine, _)) =
                    self.cards[&part].operation().filter(|(machine, _)| self.bays[*machine].serving.is_none())
                {
                    self.load(part, machine, ctx);
                }
            }
        }
    }

    fn dock_is_full(&mut self, _: DockFull, ctx: &mut Sim<Self>) {
        if self.on_dock > 0 {
            self.call_vehicle(ctx);
        }
    }

    fn loaded(&mut self, Loaded(parts): Loaded, _: &mut Sim<Self>) {
        self.on_dock -= parts;
        self.is_vehicle_coming = false;
    }

    fn deliver(&mut self, Unloaded(parts): Unloaded, ctx: &mut Sim<Self>) {
        let addresses = ctx.get::<Addresses>();
        for (part, card) in parts.into_iter().filter_map(|part| self.cards.remove_entry(&part)) {
            let lead_time = ctx.tick() - card.released;
            self.lead_times.add(lead_time as f64);
            ctx.because(card.cause).send_now(addresses.batches, Delivered { part, lead_time });
        }
        if self.lead_times.count() == addresses.order_times.len() as u64 {
            ctx.send_after(ctx.me(), 2, Close);
        }
    }

    fn close_batch(&mut self, _: BatchClosed, _: &mut Sim<Self>) {
        self.batches += 1;
    }

    fn close(&mut self, _: Close, ctx: &mut Sim<Self>) {
        ctx.end("all orders are delivered");
    }

    fn look(&self) -> Look {
        Look::new().at([3.0, 25.0]).shape(Shape::Square).size(1.0).colour(Colour::GREY)
    }
}

/// The last batch has had time to close.
#[message]
struct Close;

impl Office {
    /// How many parts are released and not delivered.
    pub fn in_progress(&self) -> usize {
        self.cards.len()
    }

    fn card(&mut self, part: Handle<Part>) -> &mut Card {
        self.cards.get_mut(&part).expect("a part has a card until it is delivered")
    }

    fn features(&self, part: Handle<Part>, machine: usize, ctx: &Sim<Self>) -> Features {
        let Card { product, size, .. } = self.cards[&part];
        let is_lifted = |card: &&Card| matches!(card.stage, Stage::ToMachine | Stage::ToRack | Stage::ToOutfeed);
        let setup = ctx.view(ctx.get::<Addresses>().machines[machine]).copied().flatten();
        features(machine, product, size, setup != Some(product), self.cards.values().filter(is_lifted).count())
    }

    fn reserve_slot(&mut self, part: Handle<Part>, machine: usize) -> Point {
        let in_bay = self.cards.values().filter(|card| card.operation().is_some_and(|(next, _)| next == machine));
        let taken: std::collections::BTreeSet<usize> = in_bay.filter_map(|card| card.slot).collect();
        let slot = (0..).find(|slot| !taken.contains(slot)).expect("slots are endless");
        self.card(part).slot = Some(slot);
        slot_at(machine, slot)
    }

    fn load(&mut self, part: Handle<Part>, machine: usize, ctx: &Sim<Self>) {
        self.bays[machine].serving = Some((part, ctx.tick(), self.features(part, machine, ctx)));
        self.bays[machine].waiting.retain(|&other| other != part);
        self.card(part).stage = Stage::ToMachine;
        lift(part, machine_at(machine), 0, ctx.because(self.cards[&part].cause));
    }

    fn free_machine(&mut self, part: Handle<Part>, ctx: &Sim<Self>) {
        let served = self.bays.iter_mut().find_map(|bay| bay.serving.take_if(|(served, ..)| *served == part));
        if let Some(((_, since, features), learner)) = served.zip(ctx.get::<Addresses>().learner) {
            ctx.send(learner, Lessons(vec![Example::new(features, Target::All(vec![(ctx.tick() - since) as f32]))]));
        }
    }

    fn call_vehicle(&mut self, ctx: &Sim<Self>) {
        if !std::mem::replace(&mut self.is_vehicle_coming, true) {
            let vehicles = ctx.get::<Addresses>().vehicles;
            ctx.send(vehicles[self.calls % vehicles.len()], Collect);
            self.calls += 1;
        }
    }
}

/// The west crane serves the jobs that lie mostly on its side.
fn lift(part: Handle<Part>, to: Point, priority: i32, ctx: &Sim<Office>) {
    let middle = ctx.position_of(part).map_or(to[0], |from| (from[0] + to[0]) / 2.0);
    let crane = ctx.get::<Addresses>().cranes[usize::from(middle > 22.0)];
    ctx.send(crane, Job::new(part, to).priority(priority).report_to(ctx.me()));
}
