//! What a training's actors are given, and the seeds of the runs that they make.

use std::sync::Arc;

use lockstep_runtime::Result;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{design::Design, hyper::Hyper};
use crate::environment::{
    copy::{Source, WorldCopy},
    recorder::Event,
};

pub(super) struct Setup {
    pub source: Arc<Source>,
    pub hyper: Hyper,
    pub designs: Vec<Design>,
    /// Whether the world has, trained or not.
    pub has_several_policies: bool,
    /// How many copies may run at once.
    pub threads: usize,
    /// A new bound on the agent steps.
    pub steps: Option<u64>,
}

/// What a run of the world is for. No two of these share a seed.
#[derive(Clone, Copy)]
pub(super) enum Seeds {
    Training = 1,
    /// The best model is chosen on these.
    Evaluation = 2,
    Test = 3,
}

impl Seeds {
    pub fn nth(self, training_seed: u64, number: u64) -> u64 {
        (self as u64) << 48 | xxh3_64_with_seed(&number.to_le_bytes(), training_seed) >> 16
    }
}

impl Setup {
    /// Gives each copy its actions, and returns the events that they come to, in order.
    pub fn advance(&self, answers: Vec<(&WorldCopy, Vec<f32>)>) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        let mut running = Vec::new();
        for (copy, actions) in answers {
            if running.len() - events.len() == self.threads {
                events.push(WorldCopy::next(running[events.len()])?);
            }
            copy.answer(actions);
            running.push(copy);
        }
        for copy in running.split_off(events.len()) {
            events.push(copy.next()?);
        }
        Ok(events)
    }
}
