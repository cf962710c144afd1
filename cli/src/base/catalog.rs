//! The worlds that a binary offers.

use lockstep_runtime::{Blueprint, Error, Result, params::unknown};

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    worlds: Vec<Blueprint>,
    trainers: Vec<(&'static str, Blueprint)>,
}

impl Catalog {
    /// In place of any earlier one of its name.
    pub fn add_world(&mut self, world: Blueprint) {
        self.worlds.retain(|known| known.name() != world.name());
        self.worlds.push(world);
    }

    /// In place of any earlier one called `name`.
    pub fn add_trainer(&mut self, name: &'static str, world: Blueprint) {
        self.trainers.retain(|(known, _)| *known != name);
        self.trainers.push((name, world));
    }

    /// Without the trainers.
    pub fn worlds(&self) -> &[Blueprint] {
        &self.worlds
    }

    /// With the trainers.
    pub fn blueprints(&self) -> impl Iterator<Item = Blueprint> {
        self.worlds.iter().chain(self.trainers.iter().map(|(_, world)| world)).copied()
    }

    /// The world called `name`. A binary with only one needs no name.
    pub fn blueprint(&self, name: Option<&str>) -> Result<Blueprint> {
        let names = self.worlds.iter().map(Blueprint::name);
        match (name, self.worlds.as_slice()) {
            (Some(name), _) => {
                self.blueprints().find(|world| world.name() == name).ok_or_else(|| unknown("world", name, names))
            }
            (None, &[only]) => Ok(only),
            (None, []) => Err(Error::input("this binary has no worlds; add one with `Cli::world`")),
            (None, _) => Err(Error::input(format!("name a world: {}", names.collect::<Vec<_>>().join(", ")))),
        }
    }

    /// What `train NAME` runs, with that name. A binary with only one needs no name.
    #[cfg(feature = "models")]
    pub fn trainer(&self, wanted: Option<&str>) -> Result<(&'static str, Blueprint)> {
        let names = || self.trainers.iter().map(|(name, _)| *name);
        let found =
            self.trainers.iter().find(|(name, _)| wanted.map_or(self.trainers.len() == 1, |wanted| wanted == *name));
        found.copied().ok_or_else(|| match wanted {
            _ if self.trainers.is_empty() => {
                Error::input("this binary trains nothing; add a world with `Cli::trainer`")
            }
            Some(wanted) => unknown("trainer", wanted, names()),
            None => Error::input(format!("name what to train: {}", names().collect::<Vec<_>>().join(", "))),
        })
    }
}
