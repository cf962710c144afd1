//! A scene's globals, topology and datasets.

use std::{collections::BTreeMap, path::PathBuf, sync::OnceLock};

use lockstep_runtime::{params::unknown, prelude::*, text};
use serde_json::Value;

use super::{fields::Fields, post::Post, topology::Topology};
use crate::trigger::Timetable;

/// All of a scene that never changes.
pub(super) struct Project {
    pub globals: Fields,
    pub topology: Topology,
    pub post: Handle<Post>,
    datasets: BTreeMap<String, Dataset>,
}

/// A file that is parsed when, and as what, it is first needed.
pub(super) struct Dataset {
    path: PathBuf,
    bytes: Vec<u8>,
    value: OnceLock<Result<Value>>,
    timetable: OnceLock<Result<Timetable<String>>>,
}

impl Dataset {
    pub fn value(&self) -> Result<&Value> {
        let parse = || match self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            true => text::json(&self.path, &self.bytes),
            false => Ok(text::Table::parse_any(&self.path, &self.bytes)?
                .rows()
                .map(|row| row.cells().collect::<Value>())
                .collect()),
        };
        self.value.get_or_init(parse).as_ref().map_err(Error::clone)
    }

    pub fn timetable(&self) -> Result<&Timetable<String>> {
        let parse = || Timetable::parse(&self.path, &self.bytes, |event| Ok(event.to_owned()));
        self.timetable.get_or_init(parse).as_ref().map_err(Error::clone)
    }
}

impl Project {
    pub fn new(globals: Fields, topology: Topology, post: Handle<Post>, datasets: Vec<(PathBuf, Vec<u8>)>) -> Self {
        let dataset = |(path, bytes): (PathBuf, Vec<u8>)| {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            (name, Dataset { path, bytes, value: OnceLock::new(), timetable: OnceLock::new() })
        };
        Self { globals, topology, post, datasets: datasets.into_iter().map(dataset).collect() }
    }

    /// A name is only ever looked up among the files of `data/`, so it cannot reach anything else.
    pub fn dataset(&self, name: &str) -> Result<&Dataset> {
        // HASH writes a shared dataset as @owner/project/file.
        let file = if name.starts_with('@') { name.rsplit('/').next().unwrap_or(name) } else { name };
        if file.contains(['/', '\\']) {
            return Err(Error::input(format!(
                "the dataset {name:?} is outside the scene's data folder; put it there, and give its name alone"
            )));
        }
        self.datasets.get(file).ok_or_else(|| unknown("dataset", name, self.datasets.keys().map(String::as_str)))
    }
}
