//! What a live run and the server share. The run only ever writes a trace and a status, which the page reads when it
//! likes, so no browser can hold it up.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc::SyncSender},
};

use lockstep_runtime::{
    Blueprint, Error, Result,
    params::Kind,
    trace::{Trace, replay::Sample},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::{breaking::BreakStatus, curves::Curves, events::Events};

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
pub(super) enum Command {
    Play {
        speed: Option<u64>,
    },
    Pause,
    Step,
    /// Pauses whenever this is met, or with none, never.
    BreakWhen {
        condition: Option<String>,
    },
    /// With parameters as `--set` takes them.
    Restart {
        seed: String,
        params: BTreeMap<String, String>,
    },
}

pub(super) type Request = (Command, oneshot::Sender<Result<()>>);

#[derive(Default, Serialize)]
pub(super) struct Status {
    pub tick: u64,
    pub is_playing: bool,
    pub is_over: bool,
    /// The most busy ticks a second.
    pub speed: Option<u64>,
    /// How often the run has advanced. Under a speed, that is by one busy tick each time.
    pub steps: u64,
    /// Counts the traces, which the page must not mix.
    pub generation: u64,
    /// Why the run did not restart when its files were last saved.
    pub problem: Option<String>,
    pub breakpoint: BreakStatus,
    /// Under `train`, the iteration whose models drive the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iteration: Option<u64>,
    #[serde(skip)]
    pub curves: Option<Curves>,
    #[serde(skip)]
    pub sample: Option<Arc<Sample>>,
    /// The next trace, until the server has switched to it.
    #[serde(skip)]
    pub trace: Option<Trace>,
}

/// The server's end of a live run.
pub(super) struct Live {
    world: Blueprint,
    status: Arc<Mutex<Status>>,
    commands: SyncSender<Request>,
    events: Arc<Events>,
}

pub(super) fn lock(status: &Mutex<Status>) -> MutexGuard<'_, Status> {
    status.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Live {
    pub fn new(
        world: Blueprint,
        status: Arc<Mutex<Status>>,
        commands: SyncSender<Request>,
        events: Arc<Events>,
    ) -> Self {
        Self { world, status, commands, events }
    }

    pub fn events(&self) -> &Events {
        &self.events
    }

    /// Has the run carry out a command.
    pub async fn send(&self, command: Command) -> Result<()> {
        let (reply, outcome) = oneshot::channel();
        self.commands.try_send((command, reply)).map_err(|_| no_commands())?;
        outcome.await.unwrap_or_else(|_| Err(no_commands()))
    }

    pub fn curves(&self) -> Option<Curves> {
        lock(&self.status).curves.clone()
    }

    pub fn sample(&self) -> Option<Arc<Sample>> {
        lock(&self.status).sample.clone()
    }

    /// The status, and the trace that it is of if the run has begun another.
    pub fn report(&self) -> (Value, Option<Trace>) {
        let mut status = lock(&self.status);
        let mut report = json!(*status);
        if let Some(curves) = &status.curves {
            report["trained"] = curves.iteration().into();
        }
        let next = status.trace.take();
        drop(status);
        let schema = self.world.schema();
        let params = schema.iter().map(|param| json!({"name": param.name(), "about": param.about(), "allowed": param.allowed(), "is_path": is_path(param.kind())}));
        report["params"] = params.collect();
        (report, next)
    }
}

pub(super) fn is_path(kind: &Kind) -> bool {
    *kind.element() == Kind::Path
}

pub(super) fn no_commands() -> Error {
    Error::input("the run takes no commands just now")
}

pub(super) fn parse_seed(text: &str) -> Result<u64> {
    text.trim().parse().map_err(|_| Error::input(format!("the seed {text:?} is no whole number of 0 or more")))
}
