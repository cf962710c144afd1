//! A project in HASH's form, with its own JavaScript and Python and the behaviours that Lockstep has built in.
//!
//! Known answer: the shipped gantry has moved both coils after 81 ticks. It goes 5, 10, 8 and 10 at half a unit a tick,
//! twice takes 4 ticks to pick and 3 to place, and its report takes one more.

mod model;

use std::{path::PathBuf, time::Duration};

use lockstep_actors::scene::{self, Behaviours, Engine, Loader};
use lockstep_runtime::{
    params::Values,
    prelude::*,
    time::{self, Calendar},
};

const SHIPPED: [(&str, &[u8]); 1] = [("init.json", include_bytes!("../../data/scenes/gantry/init.json"))];

/// The parameters of `scene`.
#[params]
pub struct Project {
    /// The project's folder, with init.json, init.js or init.py in it or in its src. One is shipped.
    pub dir: Option<PathBuf>,
    /// Whether to list every message that reached an agent.
    #[param(default = false)]
    pub log: bool,
    /// Values on top of globals.json, set one at a time as globals.a.b=3.
    pub globals: Values,
    /// How long a tick is, for schedules with clock times or dates.
    pub tick: Option<time::Duration>,
    /// Which of HASH's engines to follow where they differ.
    #[param(default = Engine::Web)]
    pub engine: Engine,
    /// How long one call of a script may take.
    #[param(default = 5.0, above = 0.0, max = 1e6)]
    pub script_seconds: f64,
    /// How much memory the scripts of one thread may use.
    #[param(default = 512, min = 16)]
    pub script_megabytes: usize,
}

impl World for Project {
    const NAME: &str = "scene";
    const ABOUT: &str = "Runs a HASH project, with its behaviours in JavaScript and Python";

    fn build(&self, world: &mut Builder) -> Result<()> {
        if let Some(tick) = self.tick {
            world.set_calendar(Calendar::new(tick)?)?;
        }
        let loader = Loader::new(Behaviours::standard())
            .engine(self.engine)
            .globals(self.globals.clone())
            .script_time(Duration::from_secs_f64(self.script_seconds))
            .script_megabytes(self.script_megabytes)
            .models(model::spawn);
        match &self.dir {
            Some(folder) => loader.load(world, folder)?,
            None => loader.load_from(world, &SHIPPED)?,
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

/// A [`Project`] with its other parameters left as they are by default.
#[params]
pub struct Scene {
    /// The project's folder.
    pub dir: Option<PathBuf>,
    /// Whether to list every message that reached an agent.
    #[param(default = false)]
    pub log: bool,
}

impl World for Scene {
    const NAME: &str = Project::NAME;
    const ABOUT: &str = Project::ABOUT;

    fn build(&self, world: &mut Builder) -> Result<()> {
        Project { dir: self.dir.clone(), log: self.log, ..Project::default() }.build(world)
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
