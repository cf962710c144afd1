//! Behaviours by name.

use std::{collections::BTreeMap, sync::Arc};

use lockstep_runtime::{Error, Result, params::nearest};

use super::{
    cranes,
    fields::{Fields, chain},
    search, triggers,
    turn::Turn,
};

type Behaviour = dyn Fn(&mut Turn<'_>) -> Result<()> + Send + Sync;

/// The behaviours that a scene's agents can name.
#[derive(Clone)]
#[must_use]
pub struct Behaviours(BTreeMap<String, Arc<Behaviour>>);

impl Behaviours {
    /// HASH's triggers, cranes and A*, and `@lockstep/grid_successors` to go before A* in a chain.
    pub fn standard() -> Self {
        Self(BTreeMap::new())
            .with("@hash/des/scheduler.js", triggers::schedule)
            .with("@hash/des/message_trigger.js", triggers::count_messages)
            .with("@hash/des/neighbor_trigger.js", triggers::count_neighbours)
            .with("@hash/crane/store_instructions.js", cranes::store_instructions)
            .with("@hash/crane/jib.js", |turn| cranes::work(turn, true))
            .with("@hash/crane/jib_move.js", cranes::turn_jib)
            .with("@hash/crane/overhead.js", |turn| cranes::work(turn, false))
            .with("@hash/crane/overhead_move.js", cranes::move_bridge)
            .with("@hash/a-star/a_star.py", search::expand)
            .with("@lockstep/grid_successors", search::grid_successors)
    }

    /// Adds a behaviour, or replaces one. It must keep all its state in the agent's fields.
    pub fn with(mut self, name: &str, behaviour: impl Fn(&mut Turn<'_>) -> Result<()> + Send + Sync + 'static) -> Self {
        let is_built_in = name.starts_with("@hash/") || name.starts_with("@lockstep/");
        if self.0.insert(name.to_owned(), Arc::new(behaviour)).is_some() && !is_built_in {
            tracing::warn!("the behaviour {name} is added twice, and only the later one is used");
        }
        self
    }

    /// Refuses an agent that names an unknown behaviour.
    pub(super) fn check(&self, fields: &Fields) -> Result<()> {
        chain(fields)?.iter().try_for_each(|name| self.find(name).map(drop))
    }

    /// HASH's libraries went by several names, such as `crane` and `cranes`, so only the file's name counts for them.
    pub(super) fn find(&self, name: &str) -> Result<&Behaviour> {
        fn hash_file(name: &str) -> Option<&str> {
            name.strip_prefix("@hash/")?.rsplit('/').next()
        }
        let renamed =
            || self.0.iter().find(|(known, _)| hash_file(name).is_some() && hash_file(known) == hash_file(name));
        self.0.get(name).or_else(|| Some(renamed()?.1)).map(|behaviour| &**behaviour).ok_or_else(|| {
            let known: Vec<&str> = self.0.keys().map(String::as_str).collect();
            let guess = nearest(name, known.iter().copied()).map(|guess| format!(" (did you mean {guess}?)"));
            Error::input(format!(
                "there is no behaviour {name:?}{}; JavaScript and Python are not run, so write it in Rust and add it \
                 with `Behaviours::with`; the known ones are {}",
                guess.unwrap_or_default(),
                known.join(", ")
            ))
        })
    }
}
