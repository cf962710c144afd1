//! The page's way to a replay. It repeats a question until it is answered, and each time a little more work is done.

use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use lockstep_runtime::{Blueprint, Error, Result, trace::replay::Sample};
use serde_json::{Value, json};

use super::{
    live::is_path,
    questions::{Question, Workbench},
};
use crate::debug::{Checkpoints, Replay};

#[derive(clap::Args)]
#[command(next_help_heading = "Inspector")]
pub(crate) struct DebuggerFlags {
    /// Keep at most so many megabytes of checkpoints for going back in time [default: 512]
    #[arg(long, value_name = "MB")]
    replay_memory: Option<u64>,
    /// A model that the page may choose for a what-if, since it cannot name files itself; may be repeated
    #[arg(long, value_name = "FILE")]
    what_if_model: Vec<PathBuf>,
}

impl DebuggerFlags {
    pub(super) fn are_given(&self) -> bool {
        self.replay_memory.is_some() || !self.what_if_model.is_empty()
    }

    pub(super) fn megabytes(&self) -> u64 {
        self.replay_memory.unwrap_or(Checkpoints::USUAL_MEGABYTES)
    }

    pub(super) fn debugger(&self) -> Result<Arc<Debugger>> {
        let mut models = Vec::new();
        for path in &self.what_if_model {
            path.metadata().map_err(|cause| Error::reading(path, &cause))?;
            models.push(path.display().to_string());
        }
        Ok(Arc::new(Debugger { models, shared: Mutex::default(), workbench: Arc::default() }))
    }
}

pub(super) struct Debugger {
    models: Vec<String>,
    shared: Mutex<Shared>,
    /// Held while a replay runs, so a live run never takes it.
    workbench: Arc<tokio::sync::Mutex<Option<Workbench>>>,
}

#[derive(Default)]
struct Shared {
    /// None until there is a run.
    world: Option<Blueprint>,
    /// The one to go on with, until the next question.
    next: Option<Workbench>,
    refusal: Option<String>,
    /// The state that was last replayed to.
    sample: Option<Arc<Sample>>,
}

impl Debugger {
    /// Turns to another trace. `replay` is an error if that cannot be replayed.
    pub fn switch(&self, replay: Result<Replay>, is_live: bool) {
        *self.shared() = match replay {
            Ok(replay) => Shared {
                world: Some(replay.recipe().world()),
                next: Some(Workbench::new(replay, self.models.clone(), is_live)),
                ..Shared::default()
            },
            Err(refusal) => Shared { refusal: Some(refusal.to_string()), ..Shared::default() },
        };
    }

    pub fn sample(&self) -> Option<Arc<Sample>> {
        self.shared().sample.clone()
    }

    /// What the page can offer, or why it has only the samples.
    pub fn report(&self) -> Value {
        let shared = self.shared();
        let schema = shared.world.map(|world| world.schema());
        let params = schema.iter().flat_map(|schema| schema.iter()).filter(|param| param.allows_what_if());
        let params = params.map(|param| {
            json!({"name": param.name(), "about": param.about(), "allowed": param.allowed(), "is_path": is_path(param.kind())})
        });
        json!({"refusal": shared.refusal, "params": params.collect::<Vec<_>>(), "models": self.models})
    }

    pub async fn answer(self: Arc<Self>, question: Question) -> Result<Value> {
        // Those who wait here hold no thread, which other requests need.
        let mut workbench = self.workbench.clone().lock_owned().await;
        let work = move || self.work(&mut workbench, question);
        tokio::task::spawn_blocking(work).await.unwrap_or_else(|cause| Err(Error::system(cause)))
    }

    fn work(&self, slot: &mut Option<Workbench>, question: Question) -> Result<Value> {
        let (next, refusal) = {
            let mut shared = self.shared();
            (shared.next.take(), shared.refusal.clone())
        };
        *slot = next.or(slot.take()).filter(|_| refusal.is_none());
        let Some(workbench) = slot else { return Ok(json!({"refusal": refusal})) };
        let answer = workbench.work(question);
        let mut shared = self.shared();
        if shared.next.is_some() {
            return Err(Error::input("the run has started again"));
        }
        shared.refusal = workbench.refusal();
        shared.sample = workbench.sample().filter(|_| shared.refusal.is_none());
        shared.refusal.as_ref().map_or(answer, |refusal| Ok(json!({"refusal": refusal})))
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
