//! A project in HASH's form, with the behaviours that Lockstep has built in.
//!
//! Known answer: the shipped gantry has moved both coils after 81 ticks. It goes 5, 10, 8 and 10 at half a unit a tick,
//! twice takes 4 ticks to pick and 3 to place, and its report takes one more.

use std::path::PathBuf;

use lockstep_actors::scene::{self, Behaviours};
use lockstep_runtime::prelude::*;

const SHIPPED: [(&str, &[u8]); 1] = [("init.json", include_bytes!("../data/scenes/gantry/init.json"))];

/// The parameters of `scene`.
#[params]
pub struct Scene {
    /// The folder with init.json and globals.json, or with those in src, and with datasets in data. One is shipped.
    pub dir: Option<PathBuf>,
    /// Whether to list every message that reached an agent.
    #[param(default = false)]
    pub log: bool,
}

impl World for Scene {
    const NAME: &str = "scene";
    const ABOUT: &str = "Runs a HASH project whose agents use the trigger, crane and A* behaviours";

    fn build(&self, world: &mut Builder) -> Result<()> {
        match &self.dir {
            Some(folder) => scene::load(world, folder, Behaviours::standard())?,
            None => scene::load_from(world, &SHIPPED, Behaviours::standard())?,
        }
        world.ticks(100);
        world.result("agents", scene::agents);
        if self.log {
            scene::log_deliveries(world);
            world.result("deliveries", scene::deliveries);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_gantry_moves_both_coils() {
        let mut simulation = Simulation::new(&Scene::default(), Options::new()).unwrap();
        assert_eq!(simulation.run().unwrap(), Ending::Ended("success: both are moved".into()));
        assert_eq!(simulation.state().tick(), 2 * (5 + 10 + 8 + 10) + 2 * (4 + 3) + 1);
        let results = simulation.results().unwrap();
        let positions = [0, 1, 2].map(|agent| &results["agents"][agent]["position"]);
        assert_eq!(json!(positions), json!([[12, 6, 0], [12, 0, 0], [12, 0, 5]]));
    }
}
