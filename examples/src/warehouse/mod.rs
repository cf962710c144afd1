//! A fleet in a warehouse: vehicles that drive from goal to goal, or bring totes to pickers.
//!
//! Known answer: no two vehicles share a cell or swap. A vehicle that is alone takes shortest ways, so its `throughput`
//! is one over the mean distance between two cells: 3 / (n + 1) in a lane of n.

mod assigner;
mod goals;
mod logbook;
mod orders;

use std::path::PathBuf;

use lockstep_actors::{
    fleet::{Fleet, Layout, Place, Vehicle},
    search::GridMap,
};
use lockstep_runtime::prelude::*;

const MAP: &[u8] = include_bytes!("../../data/warehouse-small.map");

/// What the vehicles do.
#[params]
pub enum Mode {
    /// Each draws another goal as soon as it reaches one, uniformly from the other cells.
    Goals,
    /// They bring totes from the shelves to pickers, and charge; one breaks down.
    Orders,
}

/// The parameters of `warehouse`.
#[params]
pub struct Warehouse {
    /// A Moving AI .map file. One is shipped.
    pub map: Option<PathBuf>,
    /// How many vehicles there are.
    #[param(default = 100, min = 1)]
    pub vehicles: usize,
    /// Whether to give each vehicle's `paths`, and with mode=goals the `arrivals`.
    #[param(default = false)]
    pub log: bool,
    /// What the vehicles do.
    #[param(default = Mode::Goals)]
    pub mode: Mode,
    /// The ticks of a quarter turn.
    #[param(default = 0)]
    pub turn: u16,
    /// With mode=orders: the mean ticks between two orders.
    #[param(default = 2.0, min = 0.01)]
    pub order_gap: f64,
    /// With mode=orders: how many pickers there are.
    #[param(default = 6, min = 1)]
    pub pickers: usize,
    /// With mode=orders: how many chargers there are.
    #[param(default = 8, min = 1)]
    pub chargers: usize,
    /// With mode=orders: an ONNX file that chooses each order's vehicle, instead of the nearest. A vehicle's distance,
    /// charge and idle ticks go in as three floats, and its cost comes out.
    pub model: Option<PathBuf>,
}

impl World for Warehouse {
    const NAME: &str = "warehouse";
    const ABOUT: &str = "A fleet of vehicles that never collide drives from goal to goal, or works off orders";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let map = match &self.map {
            Some(path) => GridMap::parse(path, &world.read_file(path)?)?,
            None => GridMap::parse("(shipped)", MAP)?,
        };
        let layout = Layout::grid(&map);
        let cells = |region: Vec<Place>| region.into_iter().filter_map(Place::cell).collect();
        let mut regions: Vec<Vec<Cell>> = layout.regions().into_iter().map(cells).collect();
        // A vehicle in a cell that is walled in could have no goal.
        regions.retain(|region| region.len() > 1);
        if matches!(self.mode, Mode::Orders) {
            regions.truncate(1);
        } else if regions.len() > 1 {
            tracing::warn!("the map is in {} parts; each vehicle draws its goals from its own", regions.len());
        }
        let starts = self.draw_starts(&regions, world)?;
        let fleet = Fleet::new(layout).turning(self.turn);
        world.ticks(1000);
        let vehicles = match self.mode {
            Mode::Goals => {
                self.refuse_settings_for_orders()?;
                goals::spawn(fleet, regions, &starts, self.log, world)?
            }
            Mode::Orders => {
                let Self { order_gap, pickers, chargers, .. } = *self;
                let settings = orders::Settings { order_gap, pickers, chargers, model: self.model.as_deref() };
                orders::spawn(&settings, fleet, &map, &regions[0], &starts, world)?
            }
        };
        world.result("waiting", |state| {
            let waited: u64 = state.actors::<Vehicle>().map(|(_, vehicle)| vehicle.usage().waited).sum();
            waited as f64 / state.count::<Vehicle>() as f64 / state.tick().max(1) as f64
        });
        if self.log {
            logbook::spawn(&map, &vehicles, &starts, world)?;
        }
        Ok(())
    }
}

impl Warehouse {
    fn draw_starts(&self, regions: &[Vec<Cell>], world: &Builder) -> Result<Vec<Cell>> {
        let mut cells = regions.concat();
        if cells.len() < self.vehicles {
            let room = cells.len();
            return Err(Error::input(format!(
                "the map has room for {room} vehicles, not {}; use fewer",
                self.vehicles
            )));
        }
        world.rng().shuffle(&mut cells);
        cells.truncate(self.vehicles);
        Ok(cells)
    }

    fn refuse_settings_for_orders(&self) -> Result<()> {
        let usual = Self::default();
        let changed = [
            ("order_gap", self.order_gap != usual.order_gap),
            ("pickers", self.pickers != usual.pickers),
            ("chargers", self.chargers != usual.chargers),
            ("model", self.model.is_some()),
        ];
        let unused = |(name, _)| Err(Error::input(format!("only mode=orders uses {name}; set that, or leave it out")));
        changed.into_iter().find(|&(_, is_changed)| is_changed).map_or(Ok(()), unused)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, result_at};

    #[test]
    fn a_lone_vehicle_takes_shortest_ways() {
        let map = Some(concat!(env!("CARGO_MANIFEST_DIR"), "/data/lane-of-nine.map").into());
        let alone = Warehouse { map, vehicles: 1, ..Warehouse::default() };
        assert_near(result_at(&alone, 10_000, "throughput"), 3.0 / 10.0, 0.015);
    }
}
