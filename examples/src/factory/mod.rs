//! A workshop in which the whole library is at work.
//!
//! ```text
//! schedule ─ Order ─▶ office ─ Job ─▶ overhead cranes on one runway: rack ⇄ saw, mill, lathe → outfeed
//!                       │  ╰── Ask ─▶ dispatcher (ONNX): which waiting part is next?
//!                       │  ╰── Job ─▶ jib: outfeed → dock
//! neighbour trigger ─ DockFull ─▶ office ─ Collect ─▶ vehicle ─ Find ─▶ A*; dock → gate
//! office ─ Delivered ─▶ message trigger ─ BatchClosed ─▶ office
//! ```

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
use lockstep_models::{Inference, Model, weights};
use lockstep_runtime::prelude::*;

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
        let estimator = estimator.map(|model| Inference::new(model).name("dispatcher").spawn(world)).transpose()?;
        let addresses = spawn_shop(world, timetable)?;
        world.provide(Addresses { dispatch: self.dispatch, estimator, ..addresses });
        Ok(())
    }
}
