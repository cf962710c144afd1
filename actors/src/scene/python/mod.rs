//! Behaviours in Python. Each thread has a process of the user's own interpreter, which gets its agents in batches.
//!
//! A request is two lines: what to do, and the neighbours that are new in this tick. Each call in it is answered with a
//! line, up to the first that fails, and two lists of warnings end the answer. `lockstep_host.py` is the other side.

mod numbers;
mod process;

use std::{
    cell::{RefCell, RefMut},
    sync::Arc,
    time::Instant,
};

use lockstep_runtime::{ErrorKind, Snapshot, prelude::*};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use thread_local::ThreadLocal;

use self::{
    numbers::{AgentFields, Loose, drop_fractions},
    process::Process,
};
use super::{
    engine::Engine,
    fields::{Fields, find},
    post::Message,
    project::{COMPLETION, Language, MOST_DEPTH, Project},
    turn::Turn,
};

pub(super) struct Python {
    is_allowed: bool,
    sessions: ThreadLocal<RefCell<Session>>,
}

struct Session {
    process: Process,
    /// By script. Only those that mention neighbours are sent any.
    wants_neighbours: Vec<bool>,
    tick: u64,
    /// The neighbours that the process has for this tick, by address, with their places there.
    neighbours: FxHashMap<usize, (usize, Arc<Fields>)>,
    new_neighbours: JsonList,
    calls: JsonList,
    /// Of the last batch.
    outcomes: Vec<Vec<u8>>,
}

#[derive(Default)]
struct JsonList {
    items: Vec<u8>,
    count: usize,
}

impl JsonList {
    fn push(&mut self, item: &impl Serialize) -> usize {
        if self.count > 0 {
            self.items.push(b',');
        }
        serde_json::to_writer(&mut self.items, item).expect("it is JSON already");
        self.count += 1;
        self.count - 1
    }

    fn take(&mut self) -> Vec<u8> {
        let list = [b"[", &self.items[..], b"]"].concat();
        self.items.clear();
        self.count = 0;
        list
    }
}

#[derive(Serialize)]
struct Mail<'a> {
    from: &'a Value,
    to: &'a [Value],
    r#type: &'a str,
    data: Loose<'a>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    /// How many behaviours ran, the state, and the model, observation and field of each question.
    Ran(usize, Fields, Vec<(String, Value, String)>),
    Returned(Value),
    Failed {
        script: usize,
        line: Option<usize>,
        cause: Cause,
    },
    /// The process asks for this, in the middle of an answer.
    Dataset(String),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Cause {
    Time,
    Memory,
    Recursion(usize),
    Error(String),
}

impl Python {
    pub fn new(is_allowed: bool) -> Self {
        Self { is_allowed, sessions: ThreadLocal::new() }
    }

    /// Finds a behaviour's syntax errors and missing packages before the run begins.
    pub fn check(&self, script: usize, project: &Project, world: &Builder) -> Result<()> {
        self.session(script, project, world)?.perform(&json!(["check", script]), project).map(drop)
    }

    pub fn init(&self, script: usize, project: &Project, world: &Builder) -> Result<Value> {
        self.session(script, project, world)?.perform(&json!(["init", script, world.rng().bits()]), project)
    }

    /// Adds an agent to this thread's batch, with the behaviours that it is to run, and returns its ticket.
    pub fn submit(&self, scripts: impl Iterator<Item = usize>, turn: &Turn<'_>) -> Result<usize> {
        let project = turn.project;
        // The native engine's numbers are floats again for each behaviour.
        let scripts: Vec<usize> = scripts.take(if project.engine == Engine::Web { usize::MAX } else { 1 }).collect();
        let mut session = self.session(scripts[0], project, turn.ctx)?;
        let session = &mut *session;
        if std::mem::replace(&mut session.tick, turn.tick()) != turn.tick() {
            session.neighbours.clear();
        }
        let wants_neighbours = scripts.iter().any(|&script| session.wants_neighbours[script]);
        let place_of = |fields: std::borrow::Cow<'_, Arc<Fields>>| {
            let place = session.neighbours.len();
            let add = || {
                session.new_neighbours.push(&AgentFields { fields: &fields, project, has_outbox: false });
                (place, Arc::clone(&fields))
            };
            session.neighbours.entry(Arc::as_ptr(&fields).addr()).or_insert_with(add).0
        };
        let neighbours: Option<Vec<usize>> =
            wants_neighbours.then(|| turn.sorted_neighbours()).transpose()?.map(|found| found.map(place_of).collect());
        let inbox = turn.messages().map(|Message { from, to, kind, data }| Mail {
            from,
            to,
            r#type: kind,
            data: Loose::new(data, project.engine),
        });
        let state = AgentFields { fields: turn.fields(), project, has_outbox: true };
        let index = turn.agent.progress.done;
        Ok(session.calls.push(&(scripts, index, turn.rng().bits(), state, inbox.collect::<Vec<_>>(), neighbours)))
    }

    /// Runs the batch if that is yet to be done, and takes in one agent's outcome. Returns how many behaviours ran, or
    /// nothing if the batch failed before it came to this agent.
    pub fn collect(&self, ticket: usize, turn: &mut Turn<'_>) -> Result<Option<usize>> {
        let project = turn.project;
        let mut session = self.sessions.get().expect("a shard stays on its thread for a round").borrow_mut();
        if session.calls.count > 0 {
            let request = [format!(r#"["run",{},"#, turn.tick()).as_bytes(), &session.calls.take(), b"]"].concat();
            session.exchange(&request, project)?;
        }
        let Some(line) = session.outcomes.get(ticket) else { return Ok(None) };
        let Outcome::Ran(ran, mut state, questions) = read(line, project, ErrorKind::Actor)? else {
            return Err(out_of_step("another kind of answer"));
        };
        let deleted = turn.fields().keys().filter(|name| find(&state, name).is_none());
        deleted.cloned().collect::<Vec<_>>().iter().try_for_each(|name| turn.write(name, None))?;
        if project.engine == Engine::Web {
            state.values_mut().for_each(drop_fractions);
        }
        state.into_iter().try_for_each(|(name, value)| turn.write(&name, Some(value)))?;
        questions.into_iter().try_for_each(|(model, observation, field)| turn.ask(&model, observation, &field))?;
        Ok(Some(ran))
    }

    fn session(&self, script: usize, project: &Project, world: &Snapshot) -> Result<RefMut<'_, Session>> {
        let start = || match self.is_allowed {
            true => Session::start(project, world).map(RefCell::new),
            false => {
                Err(Error::input("this process runs no Python, which is not confined; start it with --allow-python"))
            }
        };
        let session = self.sessions.get_or_try(start).map_err(|cause| cause.context(&project.scripts[script].path))?;
        Ok(session.borrow_mut())
    }
}

impl Session {
    fn start(project: &Project, world: &Snapshot) -> Result<Self> {
        let scripts = (0..).zip(&project.scripts).map(|(place, script)| {
            let seed = project.loading.substream(place).rng(world).bits();
            (script.language == Language::Python).then_some((&script.path, &script.source, seed, script.has_keys_file))
        });
        let globals = Value::Object(project.globals.clone());
        let setup = json!({
            "scripts": scripts.collect::<Vec<_>>(),
            "globals": Loose::new(&globals, project.engine),
            "datasets": project.datasets.names().collect::<Vec<_>>(),
            "models": project.models.keys().collect::<Vec<_>>(),
            // An infinite bound becomes null.
            "bounds": project.topology.bounds(),
            "seconds": project.limits.time.as_secs_f64(),
            "bytes": project.limits.bytes(),
            "depth": MOST_DEPTH,
            "completion": COMPLETION,
            "native": project.engine == Engine::Native,
        });
        let mut process = Process::start()?;
        process.send(setup.to_string().as_bytes())?;
        Ok(Self {
            process,
            wants_neighbours: project.scripts.iter().map(|script| script.source.contains("neighbors")).collect(),
            tick: 0,
            neighbours: FxHashMap::default(),
            new_neighbours: JsonList::default(),
            calls: JsonList::default(),
            outcomes: Vec::new(),
        })
    }

    /// A request with a single outcome.
    fn perform(&mut self, request: &Value, project: &Project) -> Result<Value> {
        self.exchange(request.to_string().as_bytes(), project)?;
        let line = self.outcomes.pop().ok_or_else(|| out_of_step("no answer"))?;
        let Outcome::Returned(mut value) = read(&line, project, ErrorKind::Input)? else {
            return Err(out_of_step("another kind of answer"));
        };
        if project.engine == Engine::Web {
            drop_fractions(&mut value);
        }
        Ok(value)
    }

    fn exchange(&mut self, request: &[u8], project: &Project) -> Result<()> {
        let began = Instant::now();
        // Stuck outside the interpreter's own loop, the process can only print where it is and end.
        let explain = |ending| match began.elapsed() > project.limits.time {
            true => Error::new(ErrorKind::Limit, project.limits.too_slow()).context("Python, as printed above"),
            false => ending,
        };
        self.outcomes.clear();
        self.process.send(request)?;
        self.process.send(&self.new_neighbours.take())?;
        loop {
            let line = self.process.receive().map_err(explain)?;
            if line.starts_with(b"[") {
                let [deeds, nulls]: [Vec<(usize, String)>; 2] = serde_json::from_slice(&line).map_err(out_of_step)?;
                deeds.iter().for_each(|(script, deed)| project.warn_of_hidden_input(*script, deed));
                nulls.iter().for_each(|(script, fault)| project.warn_of_null(*script, fault));
                return Ok(());
            }
            if !line.starts_with(br#"{"dataset""#) {
                self.outcomes.push(line);
            } else if let Outcome::Dataset(name) = read(&line, project, ErrorKind::Input)? {
                let answer = match project.datasets.find(&name).map(|dataset| dataset.as_written()) {
                    Ok(Ok(value)) => serde_json::to_vec(&("found", Loose::new(value, project.engine))),
                    Ok(Err(error)) => serde_json::to_vec(&("wrong", error.to_string())),
                    Err(error) => serde_json::to_vec(&("unknown", error.to_string())),
                };
                self.process.send(&answer.expect("it is JSON already"))?;
            }
        }
    }
}

/// A failure becomes an error, which is of `kind` unless a limit was passed.
fn read(line: &[u8], project: &Project, kind: ErrorKind) -> Result<Outcome> {
    let (script, line, cause) = match serde_json::from_slice(line).map_err(out_of_step)? {
        Outcome::Failed { script, line, cause } => (script, line, cause),
        other => return Ok(other),
    };
    let error = match cause {
        Cause::Time => Error::new(ErrorKind::Limit, project.limits.too_slow()),
        Cause::Memory => Error::new(ErrorKind::Limit, project.limits.too_large()),
        Cause::Recursion(calls) => {
            Error::new(ErrorKind::Limit, format!("its recursion goes past the limit of {calls} calls; use a loop"))
        }
        Cause::Error(text) => Error::new(kind, text),
    };
    let path = &project.scripts[script].path;
    Err(error.context(line.map_or(path.clone(), |line| format!("{path}:{line}"))))
}

fn out_of_step(cause: impl std::fmt::Display) -> Error {
    Error::system(format!(
        "cannot read Python's answer: {cause}; check that nothing prints when the interpreter starts"
    ))
}
