//! All of a scene that never changes.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, PoisonError},
    time::Duration,
};

use lockstep_runtime::{Stream, prelude::*};

use super::{
    dataset::Datasets, engine::Engine, fields::Fields, keys::Keys, models::Question, post::Post, topology::Topology,
};

pub(super) struct Project {
    pub engine: Engine,
    pub globals: Fields,
    pub topology: Topology,
    pub datasets: Datasets,
    pub keys: Keys,
    /// The behaviours and the init script that are in JavaScript or Python.
    pub scripts: Vec<Script>,
    pub limits: ScriptLimits,
    /// For what a script draws outside its function, which must be the same on every thread.
    pub loading: Stream,
    pub models: BTreeMap<String, Recipient<Question>>,
    pub post: Handle<Post>,
    /// Those that have been given.
    pub warnings: Mutex<BTreeSet<String>>,
}

impl Project {
    /// Says, once, what a script does that may make the answer depend on more than the seed.
    pub fn warn_of_hidden_input(&self, script: usize, deed: &str) {
        let warning = format!("{} {deed}", self.scripts[script].path);
        if self.is_new(&warning) {
            tracing::warn!("{warning}, so the answer may differ between runs; `lockstep verify` tells whether it does");
        }
    }

    /// Says, once for each script, that a number which JSON lacks has become null. `fault` is like `state.x is NaN`.
    pub fn warn_of_null(&self, script: usize, fault: &str) {
        let path = &self.scripts[script].path;
        if self.is_new(path) {
            tracing::warn!("{path}: {fault}, which is not JSON and becomes null, as in HASH; this is said only once");
        }
    }

    fn is_new(&self, warning: &str) -> bool {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).insert(warning.to_owned())
    }
}

pub(super) struct Script {
    pub language: Language,
    /// As errors name it.
    pub path: String,
    pub source: String,
    /// Each behaviour that HASH exports has a keys file, and some of them rely on NaN becoming null.
    pub has_keys_file: bool,
}

/// Projects from before the message `stop` end their run with an error that has this text.
pub(super) const COMPLETION: &str = "_HASH_PRIVATE_TEMPORARY_COMPLETE_ERROR";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Language {
    JavaScript,
    Python,
}

/// How deep lists and objects may nest in what a script hands over.
pub(super) const MOST_DEPTH: usize = 100;

#[derive(Clone, Copy)]
pub(super) struct ScriptLimits {
    /// For one call.
    pub time: Duration,
    /// For one interpreter.
    pub megabytes: usize,
}

impl ScriptLimits {
    pub fn bytes(self) -> usize {
        self.megabytes.saturating_mul(1 << 20)
    }

    pub fn too_slow(self) -> String {
        let seconds = self.time.as_secs_f64();
        format!("it ran past the time limit of {seconds} s; look for an endless loop, or raise script_seconds")
    }

    pub fn too_large(self) -> String {
        let megabytes = self.megabytes;
        format!("it needs more than the memory limit of {megabytes} MB; keep less, or raise script_megabytes")
    }
}
