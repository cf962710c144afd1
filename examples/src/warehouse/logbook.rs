//! The paths of the vehicles, as they show on a grid that lets any number share a cell.

use lockstep_actors::{fleet::Vehicle, search::GridMap};
use lockstep_runtime::prelude::*;

/// About what a step of a path takes as a JSON result.
const BYTES_PER_STEP: usize = 250;

#[state]
struct Logbook {
    /// Up to the tick before the last, which the grid still has.
    paths: Vec<(Handle<Vehicle>, Vec<Cell>)>,
}

#[actor]
impl Logbook {
    fn note(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.paths.iter_mut().for_each(|(vehicle, path)| path.extend(ctx.grid().cell(*vehicle)));
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}

pub(super) fn spawn(map: &GridMap, vehicles: &[Handle<Vehicle>], starts: &[Cell], world: &mut Builder) -> Result<()> {
    let steps = vehicles.len().saturating_mul(world.last_tick().unwrap_or(0) as usize);
    world.expect_actors::<Logbook>(1, steps.saturating_mul(BYTES_PER_STEP))?;
    world.add_grid(Grid::new(map.size()));
    vehicles.iter().zip(starts).for_each(|(&vehicle, &start)| world.place_on_grid(vehicle, start));
    let logbook = world.spawn(Logbook { paths: vehicles.iter().map(|&vehicle| (vehicle, Vec::new())).collect() });
    world.result("paths", move |state| {
        let whole =
            |(vehicle, path): &(_, Vec<Cell>)| path.iter().copied().chain(state.grid().cell(*vehicle)).collect();
        Some(state.actor(logbook)?.paths.iter().map(whole).collect::<Vec<Vec<Cell>>>())
    });
    Ok(())
}
