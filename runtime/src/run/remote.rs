//! A run's actors on workers, and what its observers have fetched of them.

use std::{
    cell::{Cell, OnceCell, RefCell},
    panic::resume_unwind,
    sync::Arc,
};

use super::checkpoint::Checkpoint;
use crate::{
    actor::{context::Setup, vtable::Vtable},
    base::{
        error::{Error, Result},
        halt::caught,
    },
    engine::{
        Engine,
        goal::{Goal, Pause},
        hosts::Hosts,
    },
    shard::{Shard, Shards},
    snapshot::Snapshot,
    state::{RemoteActors, State, remote::States},
};

/// Workers that hold a run's actors, while this process keeps its snapshot and its observers.
///
/// The methods that take a `State` are for between ticks. They change nothing in it, even if they have to recover.
pub(crate) trait Remote: Send {
    fn open(&mut self, engine: &mut Engine) -> Result<()>;
    /// It yields when a checkpoint to fall back on is due.
    fn advance(&mut self, engine: &mut Engine, goal: Goal) -> Result<Pause>;
    /// It becomes the one to fall back on.
    fn checkpoint(&mut self, state: &State<'_>) -> Result<Checkpoint>;
    fn states(&mut self, state: &State<'_>, kind: u16, vtable: &Vtable) -> Result<States>;
    fn sum_of_hashes(&mut self, state: &State<'_>) -> Result<u64>;
    fn is_idle(&mut self, state: &State<'_>) -> Result<bool>;
    /// Lets the workers go.
    fn close(&mut self);
}

pub(crate) struct Workers {
    remote: RefCell<Box<dyn Remote>>,
    vtables: Arc<[Vtable]>,
    setup: Setup,
    /// None while the run advances, and after it has failed within a tick.
    fetched: Option<Fetched>,
    /// Why something could not be fetched. The run cannot go on then.
    failure: OnceCell<Error>,
    /// Whether a caller is there to return that.
    is_guarded: Cell<bool>,
}

struct Fetched {
    snapshot: Arc<Snapshot>,
    /// By actor type.
    states: Vec<OnceCell<States>>,
    shards: OnceCell<Shards>,
    sum_of_hashes: OnceCell<u64>,
    is_idle: OnceCell<bool>,
}

impl Workers {
    pub fn new(remote: Box<dyn Remote>, vtables: Arc<[Vtable]>, setup: Setup) -> Self {
        Self {
            remote: remote.into(),
            vtables,
            setup,
            fetched: None,
            failure: OnceCell::new(),
            is_guarded: false.into(),
        }
    }

    /// Has the workers change the state, which can be read again if that succeeds.
    pub fn lead<T>(
        &mut self,
        engine: &mut Engine,
        work: impl FnOnce(&mut dyn Remote, &mut Engine) -> Result<T>,
    ) -> Result<T> {
        self.fetched = None;
        self.check()?;
        let done = work(&mut **self.remote.get_mut(), engine)?;
        self.fetched = Some(Fetched {
            snapshot: engine.snapshot().clone(),
            states: self.vtables.iter().map(|_| OnceCell::new()).collect(),
            shards: OnceCell::new(),
            sum_of_hashes: OnceCell::new(),
            is_idle: OnceCell::new(),
        });
        Ok(done)
    }

    pub fn readable(&self) -> Option<&dyn RemoteActors> {
        self.fetched.as_ref().map(|_| self as &dyn RemoteActors)
    }

    /// Runs an observer, and returns the error of any fetch that failed under it.
    pub fn guard<T>(&self, observe: impl FnOnce() -> Result<T>) -> Result<T> {
        self.is_guarded.set(true);
        let outcome = caught("an observer", observe);
        self.is_guarded.set(false);
        self.check().and(outcome)
    }

    pub fn checkpoint(&self, state: &State<'_>) -> Result<Checkpoint> {
        self.ask(|remote| remote.checkpoint(state))
    }

    /// Fetches what observers could otherwise get from a checkpoint only by decoding all of it.
    pub fn fetch_totals(&self, state: &State<'_>) -> Result<()> {
        self.sum_of_hashes(state)?;
        self.idleness(state).map(drop)
    }

    /// Leaves the state of a failed run without actors.
    pub fn forget(&mut self) {
        self.fetched = None;
        self.failure.take();
    }

    pub fn close(&mut self) {
        self.remote.get_mut().close();
    }

    fn check(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    fn fetched(&self) -> &Fetched {
        self.fetched.as_ref().expect("only a state between ticks is read")
    }

    fn ask<T>(&self, question: impl FnOnce(&mut dyn Remote) -> Result<T>) -> Result<T> {
        self.check()?;
        question(&mut **self.remote.borrow_mut()).map_err(|error| self.failure.get_or_init(|| error).clone())
    }

    fn once<'a, T>(&self, cell: &'a OnceCell<T>, fetch: impl FnOnce(&mut dyn Remote) -> Result<T>) -> Result<&'a T> {
        cell.get().map_or_else(|| self.ask(fetch).map(|fetched| cell.get_or_init(|| fetched)), Ok)
    }

    fn idleness(&self, state: &State<'_>) -> Result<bool> {
        self.once(&self.fetched().is_idle, |remote| remote.is_idle(state)).copied()
    }

    fn unwind(&self, error: &Error) -> ! {
        let message = format!("cannot fetch the actors from their workers: {error}");
        if self.is_guarded.get() { resume_unwind(Box::new(message)) } else { panic!("{message}") }
    }
}

impl RemoteActors for Workers {
    fn states(&self, state: &State<'_>, kind: u16) -> &States {
        let number = usize::from(kind);
        let states =
            self.once(&self.fetched().states[number], |remote| remote.states(state, kind, &self.vtables[number]));
        states.unwrap_or_else(|error| self.unwind(&error))
    }

    fn shards(&self, state: &State<'_>) -> &[Box<Shard>] {
        let Fetched { snapshot, shards, .. } = self.fetched();
        let shards = self.once(shards, |remote| {
            let checkpoint = remote.checkpoint(state)?;
            let (actors, mail) = checkpoint.image().actors(snapshot, &self.vtables, 0..1)?;
            let mut shards = actors.deal(snapshot, 0..1, self.setup, &Hosts::new(1)?);
            checkpoint.image().repost(mail, snapshot, &mut shards).map(|()| shards)
        });
        shards.unwrap_or_else(|error| self.unwind(&error))
    }

    fn sum_of_hashes(&self, state: &State<'_>) -> Result<u64> {
        self.once(&self.fetched().sum_of_hashes, |remote| remote.sum_of_hashes(state)).copied()
    }

    fn is_idle(&self, state: &State<'_>) -> bool {
        self.idleness(state).unwrap_or_else(|error| self.unwind(&error))
    }
}
