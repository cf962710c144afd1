//! The behaviours that are written in Rust.

use std::{collections::BTreeMap, sync::Arc};

use lockstep_runtime::Result;

use super::{cranes, creators, search, standard, triggers, turn::Turn};

pub(super) type Function = dyn Fn(&mut Turn<'_>) -> Result<()> + Send + Sync;

pub(super) const SCHEDULER: &str = "@hash/des/scheduler.js";

/// The behaviours that a scene's agents can name, beside the scene's own scripts.
#[derive(Clone)]
#[must_use]
pub struct Behaviours {
    /// A scene's own file of the same name takes the place of one of these.
    pub(super) built_in: BTreeMap<String, Arc<Function>>,
    /// These take the place of a scene's files.
    pub(super) added: BTreeMap<String, Arc<Function>>,
}

impl Behaviours {
    /// HASH's library behaviours, triggers, cranes and A*, and `@lockstep/grid_successors` to go before A* in a chain.
    pub fn standard() -> Self {
        type Plain = fn(&mut Turn<'_>) -> Result<()>;
        let all: &[(&str, Plain)] = &[
            (SCHEDULER, triggers::schedule),
            ("@hash/des/message_trigger.js", triggers::count_messages),
            ("@hash/des/neighbor_trigger.js", triggers::count_neighbours),
            ("@hash/crane/store_instructions.js", cranes::store_instructions),
            ("@hash/crane/jib.js", |turn| cranes::work(turn, true)),
            ("@hash/crane/jib_move.js", cranes::turn_jib),
            ("@hash/crane/overhead.js", |turn| cranes::work(turn, false)),
            ("@hash/crane/overhead_move.js", cranes::move_bridge),
            ("@hash/a-star/a_star.py", search::expand),
            ("@lockstep/grid_successors", search::grid_successors),
            ("@hash/age/age.rs", standard::age),
            ("@hash/counter/counter.rs", standard::count),
            ("@hash/diffusion/diffusion.rs", standard::diffuse),
            ("@hash/move-in-direction/move_in_direction.rs", standard::move_in_direction),
            ("@hash/orient-toward-value/orient_toward_value.rs", standard::orient_toward_value),
            ("@hash/random-movement/random_movement.rs", standard::move_at_random),
            ("@hash/create-agents/create_agents.js", creators::create_agents),
            ("@hash/create-grids/create_grids.js", creators::create_grids),
            ("@hash/create-scatters/create_scatters.js", creators::create_scatters),
            ("@hash/create-stacks/create_stacks.js", creators::create_stacks),
            ("@hash/remove-self/remove_self.js", creators::remove_self),
        ];
        let built_in = all.iter().map(|&(name, run)| (name.to_owned(), Arc::new(run) as Arc<Function>)).collect();
        Self { built_in, added: BTreeMap::new() }
    }

    /// Adds a behaviour, or replaces one. It must keep all its state in the agent's fields.
    pub fn with(mut self, name: &str, behaviour: impl Fn(&mut Turn<'_>) -> Result<()> + Send + Sync + 'static) -> Self {
        if self.added.insert(name.to_owned(), Arc::new(behaviour)).is_some() {
            tracing::warn!("the behaviour {name} is added twice, and only the later one is used");
        }
        self
    }
}
