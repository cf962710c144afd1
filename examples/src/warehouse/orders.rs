//! Goods to person: vehicles bring totes from the shelves to pickers, and charge between orders.
//!
//! ```text
//! desk ─ Task ─▶ controller ─▶ vehicle: shelf → picker
//! vehicle ─ TaskReport ─▶ desk ─ Item ─▶ picker ─▶ sink
//! ```

use std::{collections::BTreeMap, path::Path};

use lockstep_actors::{
    crane::{Breakdown, Repair},
    fleet::{Battery, Fleet, Incident, Task, TaskReport, TrafficController, Vehicle},
    process::{Item, Sink, Station, Time},
    search::GridMap,
};
use lockstep_models::{Inference, Model};
use lockstep_runtime::prelude::*;
use rand_distr::Poisson;

use super::assigner::Assigner;

/// Ticks to load, to unload and to pick.
const LOAD: u64 = 3;
const UNLOAD: u64 = 2;
const PICK: f64 = 8.0;

/// When the first vehicle breaks down, and how long it takes to mend a vehicle.
const BREAKDOWN: u64 = 300;
const MENDING: u64 = 150;

pub(super) struct Settings<'a> {
    pub order_gap: f64,
    pub pickers: usize,
    pub chargers: usize,
    pub model: Option<&'a Path>,
}

struct Site {
    /// How many orders come in a tick.
    demand: Poisson<f64>,
    controller: Handle<TrafficController>,
    unlucky: Handle<Vehicle>,
    shelves: Vec<Cell>,
    pickers: Vec<(Cell, Handle<Station>)>,
}

/// The goods of one order.
#[state]
struct Tote;

#[actor]
impl Tote {
    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}

#[state]
struct Order {
    item: Item,
    shelf: Cell,
    picker: usize,
}

/// Turns orders into tasks, and has vehicles mended.
#[state]
#[derive(Default)]
struct Desk {
    /// By their totes.
    open: BTreeMap<ActorId, Order>,
    taken: usize,
    jams: u64,
    repairs: u64,
}

#[message]
struct Mended(ActorId);

#[actor]
impl Desk {
    fn register(registration: &mut Registration<Self>) {
        registration.needs::<Tote>();
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        let unlucky = ctx.get::<Site>().unlucky;
        ctx.send_after(unlucky, BREAKDOWN, Breakdown);
        ctx.send_after(ctx.me(), BREAKDOWN + MENDING, Mended(unlucky.id()));
    }

    fn take_orders(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let site = ctx.get::<Site>();
        for _ in 0..ctx.rng().sample(site.demand) as u64 {
            let shelf = site.shelves[ctx.rng().below(site.shelves.len())];
            let order = Order { item: Item::new(ctx.tick(), ()), shelf, picker: self.taken % site.pickers.len() };
            self.request(ctx.spawn(Tote).id(), order, ctx);
            self.taken += 1;
        }
    }

    fn hand_over(&mut self, report: TaskReport, ctx: &mut Sim<Self>) -> Result<()> {
        let (tote, order) =
            report.cargo.and_then(|tote| self.open.remove_entry(&tote)).ok_or("no order has that tote")?;
        if report.failure.is_some() {
            self.request(tote, order, ctx);
        } else {
            ctx.remove(tote);
            ctx.send_now(ctx.get::<Site>().pickers[order.picker].1, order.item);
        }
        Ok(())
    }

    fn respond(&mut self, incident: Incident, ctx: &mut Sim<Self>) {
        match incident {
            Incident::Flat { vehicle, .. } => _ = ctx.send_after(ctx.me(), MENDING, Mended(vehicle)),
            Incident::Jam { .. } => self.jams += 1,
            _ => {}
        }
    }

    fn mend(&mut self, Mended(vehicle): Mended, ctx: &mut Sim<Self>) {
        self.repairs += 1;
        ctx.send_now(vehicle, Repair);
    }

    fn look(&self, state: &State) -> Look {
        let waiting = self.open.iter().filter(|(tote, _)| state.is_live(**tote));
        let totes = Figure::marks(Shape::Square, 0.5, waiting.map(|(_, order)| order.shelf.map(f64::from)));
        Look::new().shape(Shape::Hidden).at([0.0; 2]).figure(totes.colour(Colour::BROWN))
    }
}

impl Desk {
    fn request(&mut self, tote: ActorId, order: Order, ctx: &Sim<Self>) {
        let site = ctx.get::<Site>();
        ctx.send(
            site.controller,
            Task::carry(tote, site.pickers[order.picker].0).from(order.shelf).report_to(ctx.me()),
        );
        self.open.insert(tote, order);
    }
}

/// `cells` are sorted from left to right. Pickers stand at the left, and chargers at the right.
pub(super) fn spawn(
    settings: &Settings,
    mut fleet: Fleet,
    map: &GridMap,
    cells: &[Cell],
    starts: &[Cell],
    world: &mut Builder,
) -> Result<Vec<Handle<Vehicle>>> {
    let most = cells.len() / 8;
    if settings.pickers.max(settings.chargers) > most {
        return Err(Error::input(format!("the map has room for {most} pickers and as many chargers; use fewer")));
    }
    let [columns, rows] = map.size();
    let spread = |count: usize| {
        (0..count).map(move |index| (2 * index + 1) * (rows as usize).max(4 * count).min(4 * most) / (2 * count))
    };
    let chargers = spread(settings.chargers).map(|index| cells[cells.len() - 1 - index]);
    let span = u64::from(columns + rows);
    let desk = world.spawn(Desk::default());
    fleet =
        fleet.handling(LOAD, UNLOAD).batteries(Battery::new(10 * span, 4 * span, span / 8 + 1).staggered(), chargers);
    if let Some(path) = settings.model {
        let policy = Inference::new(Model::read(world, path)?).name("assigner").spawn(world)?;
        fleet = fleet.assign_by(world.spawn(Assigner::new(policy)));
    }
    let (controller, vehicles) = fleet.report_to(desk).spawn(world, starts.iter().copied())?;

    let sink = world.spawn(Sink::<()>::new());
    let picker = |index: usize| (cells[index], world.spawn(Station::new(1, Time::Constant(PICK), sink)));
    let pickers: Vec<_> = spread(settings.pickers).map(picker).collect();
    let marks = Figure::marks(Shape::Diamond, 1.4, pickers.iter().map(|(cell, _)| cell.map(f64::from)));
    world.scenery(Scenery::new().figure(marks.colour(Colour::PURPLE)));
    world.look(|_: &Station| Look::new().shape(Shape::Hidden));
    world.look(|_: &Sink| Look::new().shape(Shape::Hidden));
    let demand = Poisson::new(1.0 / settings.order_gap).map_err(Error::input)?;
    world.provide(Site { demand, controller, unlucky: vehicles[0], shelves: shelves(map, cells), pickers });

    world.result("throughput", move |state| {
        Some(state.actor(sink)?.times().count() as f64 / state.tick().max(1) as f64)
    });
    world.result("orders", move |state| Some(state.actor(desk)?.taken));
    world.result("picked", move |state| Some(state.actor(sink)?.times().count()));
    world.result("mean_lead_time", move |state| state.actor(sink)?.times().mean());
    world.result("backlog", move |state| Some(state.actor(controller)?.backlog()));
    world.result("charges", |state| state.actors::<Vehicle>().map(|(_, vehicle)| vehicle.usage().charges).sum::<u64>());
    world.result("repairs", move |state| Some(state.actor(desk)?.repairs));
    world.result("jams", move |state| Some(state.actor(desk)?.jams));
    Ok(vehicles)
}

/// The cells beside a wall; on a map without walls, all.
fn shelves(map: &GridMap, cells: &[Cell]) -> Vec<Cell> {
    let grid = Grid::new(map.size());
    let is_shelf = |cell: &Cell| grid.cells_around(*cell, Around::VonNeumann(1)).any(|beside| !map.is_open(beside));
    let shelves: Vec<_> = cells.iter().copied().filter(is_shelf).collect();
    if shelves.is_empty() { cells.to_vec() } else { shelves }
}
