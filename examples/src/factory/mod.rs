//! A workshop in which the whole library is at work.
//!
//! ```text
//! schedule ─ Order ─▶ office ─ Job ─▶ overhead cranes on one runway: rack ⇄ saw, mill, lathe → outfeed
//!                       │  ╰── Ask ─▶ dispatcher (ONNX): which waiting part is next?
//!                       │  ╰── Job ─▶ jib: outfeed → dock
//! neighbour trigger ─ DockFull ─▶ office ─ Collect ─▶ vehicle ─ Find ─▶ A*; dock → gate
//! office ─ Delivered ─▶ message trigger ─ BatchClosed ─▶ office
//! ```

mod dispatch;
mod layout;
mod office;
mod shop;
mod training;
mod vehicle;

use std::path::PathBuf;

use lockstep_actors::{
    crane::{Crane, Jib, Overhead, Pace, Runway, Times},
    search::{GridMap, Searcher},
    trigger::{MessageTrigger, NeighbourTrigger, Scheduler, Threshold, Timetable},
};
use lockstep_models::{Inference, Model, learn::Lessons, weights};
use lockstep_runtime::{params::unknown, prelude::*};

pub use self::{dispatch::Dispatch, office::Office, shop::Part, training::FactoryTraining};
use self::{
    dispatch::{Estimator, Features},
    layout::{DEPOTS, DOCK, HALL, JIB_MAST, MACHINES, PRODUCTS},
    office::{BatchClosed, Delivered, DockFull, Order},
    shop::Machine,
    vehicle::{DOCK_RADIUS, Vehicle},
};

const SHIPPED_SCHEDULE: &[u8] = include_bytes!("../../data/orders.csv");

/// Who is who. It never changes, so it is provided instead of being kept by each.
struct Staff {
    office: Handle<Office>,
    machines: [Handle<Machine>; MACHINES.len()],
    cranes: [Handle<Crane<Overhead>>; 2],
    jib: Handle<Crane<Jib>>,
    vehicles: [Handle<Vehicle>; 2],
    router: Handle<Searcher<GridMap>>,
    batches: Recipient<Delivered>,
    dispatch: Dispatch,
    estimator: Option<Estimator>,
    learner: Option<Recipient<Lessons<Features>>>,
    dock_trigger: ActorId,
    /// When each order of the schedule is sent.
    order_times: Vec<u64>,
}

/// The parameters of `factory`.
#[params]
pub struct Factory {
    /// A table of minute, recipient (office) and product: pin, gear, shaft or housing. One is shipped.
    pub schedule: Option<PathBuf>,
    /// How a free machine's next part is chosen.
    #[param(default = Dispatch::Model)]
    pub dispatch: Dispatch,
    /// The dispatcher, as an ONNX file: ten floats about a part in, and its cost out. One is shipped.
    pub model: Option<PathBuf>,
}

impl World for Factory {
    const NAME: &str = "factory";
    const ABOUT: &str = "Cranes, machines and vehicles work off a schedule of orders, dispatched by an ONNX model";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let order = |word: &str| Ok(Order { product: PRODUCTS[product_number(word)?].0.to_owned() });
        let timetable = match &self.schedule {
            Some(path) => Timetable::parse(path, &world.read_file(path)?, order)?,
            None => Timetable::parse("(shipped)", SHIPPED_SCHEDULE, order)?,
        };
        if let Some(row) = timetable.rows().iter().find(|row| !row.to.eq_ignore_ascii_case("office")) {
            let (name, wrong) = (
                self.schedule.clone().unwrap_or_default(),
                format!("{:?} takes no orders; send them to office", row.to),
            );
            return Err(lockstep_runtime::text::error_at(name, row.line, wrong));
        }
        if let Some(first) = timetable.rows().first().filter(|first| first.time >= 1e9) {
            tracing::warn!("the first order's time, {}, looks like a Unix time, but is read as minutes", first.time);
        }
        let estimator = match (self.dispatch, &self.model) {
            (Dispatch::Model, path) => Some(Model::read_or(world, path.as_deref(), weights::FACTORY)?),
            (_, None) => None,
            (_, Some(_)) => return Err(Error::input("only dispatch=model uses a model; leave out one of the two")),
        };
        let estimator = estimator.map(|model| Inference::new(model).name("dispatcher").spawn(world)).transpose()?;
        let staff = hire(world, timetable)?;
        world.provide(Staff { dispatch: self.dispatch, estimator, ..staff });
        Ok(())
    }
}

fn product_number(word: &str) -> Result<usize> {
    let names = PRODUCTS.map(|(name, _)| name);
    names.iter().position(|name| name.eq_ignore_ascii_case(word)).ok_or_else(|| unknown("product", word, names))
}

fn named<A: Simulated>(world: &mut Builder, name: &str, actor: A) -> Handle<A> {
    let handle = world.spawn(actor);
    world.name(handle, name);
    handle
}

/// Builds the shop, which dispatches first in, first out.
fn hire(world: &mut Builder, timetable: Timetable<Order>) -> Result<Staff> {
    let order_times: Vec<u64> = timetable.rows().iter().map(|row| row.time.ceil() as u64).collect();
    if order_times.is_empty() {
        return Err(Error::input("the schedule has no orders; add rows such as `0, office, gear`"));
    }
    world.add_space(Space::<2>::unbounded().typical_radius(DOCK_RADIUS));
    world.provide(layout::yard()?);
    world.register::<Part>();
    let office = named(world, "office", Office::default());
    let schedule = Scheduler::spawn(world, timetable);
    world.name(schedule, "schedule");
    let machines = [0, 1, 2]
        .map(|number| named(world, MACHINES[number], Machine { number, office, setup: None, is_working: false }));

    let overhead =
        |x| Crane::new(Overhead::new([x, 17.0, 0.0], Pace::Speed(3.0)).bounds(HALL[0], HALL[1]), Times::new(2, 2));
    let cranes = [("west crane", 12.0), ("east crane", 36.0)].map(|(name, x)| named(world, name, overhead(x)));
    Runway::spawn(world, HALL[0][0]..=HALL[1][0], 3.0, &cranes)?;
    let jib = named(world, "jib", Crane::new(Jib::new(JIB_MAST, Pace::Speed(20.0)).reach(1.0..=5.5), Times::new(2, 2)));

    let router = world.spawn(Searcher::new(100));
    let vehicles = [0, 1].map(|number| {
        let vehicle = named(world, ["first vehicle", "second vehicle"][number], Vehicle::new(DEPOTS[number]));
        world.place(vehicle, DEPOTS[number].map(f64::from));
        vehicle
    });
    let dock =
        world.spawn(NeighbourTrigger::<Part, _>::new(Threshold::single_step(3)?, DOCK_RADIUS, [office], DockFull));
    world.place(dock, DOCK.map(f64::from));
    let batches =
        MessageTrigger::<Delivered, _>::new(Threshold::cumulative(10)?.carrying_over(), [office], BatchClosed);
    let batches = named(world, "batches", batches).into();

    observe(world, office, cranes, jib);
    Ok(Staff {
        office,
        machines,
        cranes,
        jib,
        vehicles,
        router,
        batches,
        dispatch: Dispatch::Fifo,
        estimator: None,
        learner: None,
        dock_trigger: dock.id(),
        order_times,
    })
}

fn observe(world: &mut Builder, office: Handle<Office>, cranes: [Handle<Crane<Overhead>>; 2], jib: Handle<Crane<Jib>>) {
    world.result("delivered", move |state| Some(state.actor(office)?.lead_times.count()));
    world.result("mean_lead_time", move |state| state.actor(office)?.lead_times.mean());
    world.result("crane_utilisation", move |state| {
        let [west, east] = cranes.map(|crane| Some(state.actor(crane)?.hoist().utilisation(state.tick())));
        Some((west? + east? + state.actor(jib)?.hoist().utilisation(state.tick())) / 3.0)
    });
    world.result("released", move |state| Some(state.actor(office)?.released));
    world.result("batches", move |state| Some(state.actor(office)?.batches));
    world.metric("in_progress", move |state| Some(state.actor(office)?.in_progress()));

    world.scenery(layout::scenery());
    let badge = |x: f64, shape| Look::new().at([x, 25.0]).shape(shape).size(1.0).colour(Colour::GREY);
    world.look(move |_: &Scheduler<Order>| badge(11.0, Shape::Diamond));
    world.look(move |_: &MessageTrigger<Delivered, BatchClosed>| badge(19.0, Shape::Triangle));
    world.look(move |_: &Inference<Features, f32>| badge(27.0, Shape::Circle));
}
