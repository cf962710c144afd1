//! The benchmark of lifelong path finding: a vehicle that reaches its goal gets another.

use std::collections::BTreeMap;

use lockstep_actors::fleet::{Fleet, Incident, Task, TaskReport, Vehicle};
use lockstep_runtime::prelude::*;

/// The parts of the map, each with its cells in order.
struct Regions(Vec<Vec<Cell>>);

/// Hands out the goals, and counts those that are reached.
#[state]
#[derive(Default)]
struct GoalSetter {
    /// Each vehicle's index and region.
    vehicles: BTreeMap<ActorId, (usize, usize)>,
    reached: u64,
    jams: u64,
    arrivals: Option<Vec<(u64, usize, i32, i32)>>,
}

#[actor]
impl GoalSetter {
    fn send_on(&mut self, report: TaskReport, ctx: &mut Sim<Self>) -> Result<()> {
        let vehicle = ctx.sender();
        let (index, region) = self.vehicles[&vehicle];
        let mut goal @ [x, y] = report.to.cell().ok_or("a goal is not a cell")?;
        // After a jam it keeps its goal.
        if report.failure.is_none() {
            self.reached += 1;
            self.arrivals.iter_mut().for_each(|arrivals| arrivals.push((ctx.tick(), index, x, y)));
            goal = another(&ctx.get::<Regions>().0[region], goal, ctx.rng());
        }
        ctx.because(Cause::NONE).send_now(vehicle, Task::go(goal).report_to(ctx.me()));
        Ok(())
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        for (&vehicle, &start) in self.vehicles.keys().zip(&ctx.get::<Starts>().0) {
            let goal = another(&ctx.get::<Regions>().0[self.vehicles[&vehicle].1], start, ctx.rng());
            ctx.send_now(vehicle, Task::go(goal).report_to(ctx.me()));
        }
    }

    /// Nothing closes or breaks here, so each incident is a jam.
    fn count_jam(&mut self, _: Incident, _: &mut Sim<Self>) {
        self.jams += 1;
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}

struct Starts(Vec<Cell>);

fn another(cells: &[Cell], here: Cell, rng: Random<'_>) -> Cell {
    let drawn = cells[rng.below(cells.len() - 1)];
    if drawn == here { cells[cells.len() - 1] } else { drawn }
}

pub(super) fn spawn(
    fleet: Fleet,
    regions: Vec<Vec<Cell>>,
    starts: &[Cell],
    logs: bool,
    world: &mut Builder,
) -> Result<Vec<Handle<Vehicle>>> {
    let setter = world.spawn(GoalSetter { arrivals: logs.then(Vec::new), ..GoalSetter::default() });
    let (_, vehicles) = fleet.report_to(setter).spawn(world, starts.iter().copied())?;
    for (index, (vehicle, start)) in vehicles.iter().zip(starts).enumerate() {
        let region =
            regions.iter().position(|cells| cells.binary_search(start).is_ok()).ok_or("a start has no region")?;
        world.actor_mut(setter).vehicles.insert(vehicle.id(), (index, region));
    }
    world.provide(Regions(regions));
    world.provide(Starts(starts.to_vec()));
    world.result("throughput", move |state| Some(state.actor(setter)?.reached as f64 / state.tick().max(1) as f64));
    world.result("jams", move |state| Some(state.actor(setter)?.jams));
    if logs {
        world.result("arrivals", move |state| state.actor(setter)?.arrivals.clone());
    }
    Ok(vehicles)
}
