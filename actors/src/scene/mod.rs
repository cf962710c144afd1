//! HASH's projects: agents with free-form fields, each run by a chain of behaviours.
//!
//! JavaScript and Python are not run. HASH's trigger, crane and A* behaviours are built in, on the same parts as the
//! typed actors, and others are written in Rust.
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
mod behaviours;
mod crane_state;
mod cranes;
mod fields;
mod load;
mod post;
mod project;
mod routing;
mod search;
mod search_state;
mod step;
mod topology;
mod triggers;
mod turn;

pub use self::{
    agent::{Delivery, agents, deliveries, log_deliveries},
    behaviours::Behaviours,
    fields::Fields,
    load::{load, load_from},
    post::Message,
    turn::Turn,
};
