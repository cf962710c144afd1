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

    /// The name of a trainer or a world. A binary with only one trainer, or none and one world, needs no name.
    #[cfg(feature = "models")]
    pub fn trainable(&self, wanted: Option<&str>) -> Result<&'static str> {
        let mut names: Vec<_> = self.trainers.iter().map(|(name, _)| *name).collect();
        if let ([only], None) = (&names[..], wanted) {
            return Ok(only);
        }
        names.extend(self.worlds.iter().map(Blueprint::name).filter(|name| self.trainer(name).is_none()));
        match (wanted, &names[..]) {
            (Some(wanted), _) => {
                let found = names.iter().copied().find(|name| *name == wanted);
                found.ok_or_else(|| unknown("world", wanted, names.iter().copied()))
            }
            (None, []) => self.blueprint(None).map(|world| world.name()),
            (None, [only]) => Ok(only),
            (None, _) => Err(Error::input(format!("name what to train: {}", names.join(", ")))),
        }
    }

    #[cfg(feature = "models")]
    pub fn trainer(&self, name: &str) -> Option<Blueprint> {
        self.trainers.iter().find(|(known, _)| *known == name).map(|(_, world)| *world)
    }
}
