//! A project in HASH's form, with the behaviours that Lockstep has built in.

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
