//! A workshop in which the whole library is at work.
//!
//! ```text
//! schedule ─ Order ─▶ office ─ Job ─▶ overhead cranes on one runway: rack ⇄ saw, mill, lathe → outfeed
//!                       │  ╰── Ask ─▶ dispatcher (ONNX): which waiting part is next?
//!                       │  ╰── Job ─▶ jib: outfeed → dock
//! neighbour trigger ─ DockFull ─▶ office ─ Collect ─▶ vehicle ─ Find ─▶ A*; dock → gate
//! office ─ Delivered ─▶ message trigger ─ BatchClosed ─▶ office
//! ```
//!
//! Known answer: all 120 orders are `delivered`, in 12 `batches`. By Little's law, `in_progress` summed over the
//! minutes is 120 times `mean_lead_time`.

mod addresses;
mod dispatch;
mod layout;
mod messages;
mod office;
mod setup;
mod shop;
mod training;
mod vehicle;

use std::path::PathBuf;

use lockstep_actors::trigger::Timetable;
use lockstep_models::{Model, weights};
use lockstep_runtime::{
    prelude::*,
    time::{Calendar, Units},
};

use self::{
    addresses::Addresses,
    layout::{PRODUCTS, product_number},
    messages::Order,
    setup::spawn_shop,
};
pub use self::{dispatch::Dispatch, office::Office, shop::Part, training::FactoryTraining};

const SHIPPED_SCHEDULE: &[u8] = include_bytes!("../../data/orders.csv");

/// The parameters of `factory`.
#[params]
pub struct Factory {
    /// A table of time (a minute, a clock time or a date), recipient (office) and product: pin, gear, shaft or housing. One is shipped.
    pub schedule: Option<PathBuf>,
    /// How a free machine's next part is chosen.
    #[param(default = Dispatch::Model, what_if)]
    pub dispatch: Dispatch,
    /// The dispatcher, as an ONNX file: ten floats about a part in, and its cost out. One is shipped.
    #[param(what_if)]
    pub model: Option<PathBuf>,
}

impl World for Factory {
    const NAME: &str = "factory";
    const ABOUT: &str = "Cranes, machines and vehicles work off a schedule of orders, dispatched by an ONNX model";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let order = |word: &str| Ok(Order { product: PRODUCTS[product_number(word)?].0.to_owned() });
        let mut calendar = Calendar::new(1.minutes())?;
        let timetable = match &self.schedule {
            Some(path) => Timetable::parse_with_calendar(path, &world.read_file(path)?, &mut calendar, order)?,
            None => Timetable::parse("(shipped)", SHIPPED_SCHEDULE, order)?,
        };
        world.set_calendar(calendar)?;
        if let Some(row) = timetable.rows().iter().find(|row| !row.to.eq_ignore_ascii_case("office")) {
            let name = self.schedule.clone().unwrap_or_default();
            let wrong = format!("{:?} takes no orders; send them to office", row.to);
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
        let estimator = estimator.map(|model| dispatch::spawn_estimator(model, world)).transpose()?;
        let addresses = spawn_shop(world, timetable)?;
        world.provide(Addresses { dispatch: self.dispatch, estimator, ..addresses });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn every_order_is_delivered_and_littles_law_holds() {
        let factory = Factory { dispatch: Dispatch::Fifo, ..Factory::default() };
        let mut simulation = Simulation::new(&factory, Options::new()).unwrap();
        let mut part_minutes = 0;
        // The clock skips minutes only while the shop is empty.
        while simulation.step().unwrap() {
            part_minutes +=
                simulation.state().actors::<Office>().map(|(_, office)| office.in_progress()).sum::<usize>();
        }
        let results = simulation.results().unwrap();
        assert_eq!(results["delivered"], 120);
        assert_eq!(results["batches"], 12);
        assert_near(120.0 * results["mean_lead_time"].as_f64().unwrap(), part_minutes as f64, 1e-6);
    }
}
