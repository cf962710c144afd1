//! Spawns the shop's actors, and declares its results and its looks.

use lockstep_actors::{
    crane::{Crane, Jib, Overhead, Pace, Runway, Times},
    search::Searcher,
    trigger::{MessageTrigger, NeighbourTrigger, Scheduler, Threshold, Timetable},
};
use lockstep_models::Inference;
use lockstep_runtime::prelude::*;

use super::{
    addresses::Addresses,
    dispatch::{Dispatch, Features},
    layout::{self, DEPOTS, DOCK, HALL, JIB_MAST, MACHINES},
    messages::{BatchClosed, Delivered, DockFull, Order},
    office::Office,
    shop::{Machine, Part},
    vehicle::{DOCK_RADIUS, Vehicle},
};

/// Builds the shop, which dispatches first in, first out.
pub(super) fn spawn_shop(world: &mut Builder, timetable: Timetable<Order>) -> Result<Addresses> {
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
    let machines = [0, 1, 2].map(|number| {
        named(world, MACHINES[number], Machine { number, office: office.into(), setup: None, is_working: false })
    });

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
    Ok(Addresses {
        on_loaded: office.into(),
        on_unloaded: office.into(),
        machines,
        cranes,
        jib,
        vehicles: vehicles.map(Recipient::from),
        router,
        batches,
        dispatch: Dispatch::Fifo,
        estimator: None,
        learner: None,
        dock_trigger: dock.id(),
        order_times,
    })
}

fn named<A: Simulated>(world: &mut Builder, name: &str, actor: A) -> Handle<A> {
    let handle = world.spawn(actor);
    world.name(handle, name);
    handle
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
