//! All the behaviours of one scene, by name, with the interpreters that run its scripts.

use std::sync::Arc;

use lockstep_runtime::{Error, Result, params::nearest};
use rustc_hash::FxHashMap;

use super::{
    behaviours::{Behaviours, Function},
    fields::{Fields, chain},
    javascript::JavaScript,
    project::{Language, Script},
    python::Python,
};

/// A script is known by its place in the project.
pub(super) enum Behaviour {
    Rust(Arc<Function>),
    JavaScript(usize),
    Python(usize),
}

pub(super) struct Library {
    /// Of those that answer to a name, the first counts.
    behaviours: Vec<(String, Behaviour)>,
    by_name: FxHashMap<String, u32>,
    /// By owner, and then by file. HASH's libraries went by several names, such as `crane` and `cranes`.
    by_file: FxHashMap<String, FxHashMap<String, u32>>,
    pub javascript: JavaScript,
    pub python: Python,
}

/// `@OWNER/LIBRARY/FILE` or `@OWNER/FILE`.
fn owner_and_file(name: &str) -> Option<(&str, &str)> {
    let (owner, rest) = name.split_once('/').filter(|_| name.starts_with('@'))?;
    Some((owner, rest.rsplit('/').next()?))
}

fn stem(file: &str) -> &str {
    file.rsplit_once('.').map_or(file, |(stem, _)| stem)
}

impl Library {
    /// `names` are those of the first `scripts`.
    pub fn new(rust: Behaviours, names: Vec<String>, scripts: &[Script], python: Python) -> Self {
        let in_rust = |(name, run)| (name, Behaviour::Rust(run));
        let scripted =
            names.into_iter().zip(scripts).enumerate().map(|(place, (name, script))| match script.language {
                Language::JavaScript => (name, Behaviour::JavaScript(place)),
                Language::Python => (name, Behaviour::Python(place)),
            });
        let added = rust.added.into_iter().map(in_rust);
        let behaviours: Vec<_> = added.chain(scripted).chain(rust.built_in.into_iter().map(in_rust)).collect();

        let mut by_name = FxHashMap::default();
        let mut by_file = FxHashMap::<String, FxHashMap<String, u32>>::default();
        for (number, (name, _)) in (0..).zip(&behaviours) {
            by_name.entry(name.clone()).or_insert(number);
            if let Some((owner, file)) = owner_and_file(name) {
                let files = by_file.entry(owner.to_owned()).or_default();
                files.entry(file.to_owned()).or_insert(number);
                files.entry(stem(file).to_owned()).or_insert(number);
            }
        }
        Self { behaviours, by_name, by_file, javascript: JavaScript::default(), python }
    }

    pub fn behaviour(&self, number: u32) -> &Behaviour {
        &self.behaviours[number as usize].1
    }

    pub fn name(&self, number: u32) -> &str {
        &self.behaviours[number as usize].0
    }

    /// The Python behaviours with which a chain begins.
    pub fn python_scripts(&self, chain: &[u32]) -> impl Iterator<Item = usize> {
        chain.iter().map_while(|&number| match self.behaviour(number) {
            Behaviour::Python(script) => Some(*script),
            _ => None,
        })
    }

    /// Refuses an agent that names an unknown behaviour.
    pub fn check(&self, fields: &Fields) -> Result<()> {
        chain(fields)?.try_for_each(|name| self.number_of(name).map(drop))
    }

    #[inline]
    pub fn number_of(&self, name: &str) -> Result<u32> {
        self.by_name.get(name).or_else(|| self.by_other_name(name)).copied().ok_or_else(|| self.unknown(name))
    }

    fn by_other_name(&self, name: &str) -> Option<&u32> {
        let name = name.strip_prefix('/').unwrap_or(name);
        self.by_name.get(name).or_else(|| {
            // HASH's behaviours in Rust also go by their bare names, and some exist in both languages.
            let is_bare = !name.contains('/') && (name.ends_with(".rs") || !name.contains('.'));
            let (owner, file) = if is_bare { ("@hash", name) } else { owner_and_file(name)? };
            let files = self.by_file.get(owner)?;
            files.get(file).or_else(|| files.get(stem(file)).filter(|_| owner == "@hash"))
        })
    }

    #[cold]
    fn unknown(&self, name: &str) -> Error {
        let known = self.behaviours.iter().map(|(name, _)| name.as_str());
        let guess = nearest(name, known).map(|guess| format!(" (did you mean {guess}?)")).unwrap_or_default();
        let remedy = match name.trim_start_matches('/').rsplit_once('/') {
            _ if name.ends_with(".rs") => "it is not built in, so write it in JavaScript or Python".to_owned(),
            Some((library, file)) => format!("put it in dependencies/{library}/src/behaviors/{file}"),
            None => "put its file in src/behaviors".to_owned(),
        };
        Error::input(format!("there is no behaviour {name:?}{guess}; {remedy}"))
    }
}
