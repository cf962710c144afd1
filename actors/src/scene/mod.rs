//! HASH's projects: agents with free-form fields, each run by a chain of behaviours.
//!
//! A behaviour is a file in JavaScript (with the feature `javascript`) or Python, or a function in Rust. HASH's
//! trigger, crane and A* behaviours are built in, on the same parts as the typed actors. `docs/scenes.md` is the manual.
//!
//! ```
//! use lockstep_actors::scene::{self, Behaviours};
//! use lockstep_runtime::prelude::*;
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let folder = folder.path();
//! std::fs::write(folder.join("init.json"), r#"[{"age": 30, "behaviors": ["age.rs"]}]"#).unwrap();
//! let behaviours = Behaviours::standard().with("age.rs", |turn| turn.set("age", turn.get::<u64>("age")? + 1));
//! let mut world = Builder::new(Options::new().ticks(5));
//! scene::load(&mut world, folder, behaviours)?;
//! let mut simulation = world.start()?;
//! simulation.run()?;
//! assert_eq!(scene::agents(&simulation.state())[0]["age"], 35);
//! # Ok::<(), Error>(())
//! ```

mod agent;
mod analysis;
mod behaviours;
mod crane_state;
mod cranes;
mod creators;
mod dataset;
mod engine;
mod fields;
mod files;
mod globals;
#[cfg_attr(not(feature = "javascript"), path = "javascript/absent.rs")]
mod javascript;
mod keys;
mod layout;
mod library;
mod load;
mod look;
mod models;
mod outbox;
mod post;
mod project;
mod python;
mod record;
mod routing;
mod search;
mod search_state;
mod standard;
mod step;
mod store;
mod topology;
mod triggers;
mod turn;

pub use self::{
    agent::{Delivery, deliveries, log_deliveries},
    behaviours::Behaviours,
    engine::Engine,
    fields::Fields,
    load::{Loader, load, load_from},
    models::{Question, Reply, SpawnModel},
    post::Message,
    record::{agents, whole_agents},
    turn::Turn,
};
