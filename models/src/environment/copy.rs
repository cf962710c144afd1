//! A run of a world that waits for its agents' actions, so that a trainer can step many of them side by side.

use std::{
    sync::{
        Arc,
        mpsc::{self, Receiver, Sender},
    },
    thread::{self, JoinHandle},
};

use lockstep_runtime::{
    Blueprint, Builder, Ending, Error, Every, Options, Result, Simulation,
    params::{Values, unknown},
    time::When,
};

use super::recorder::{Allowance, Connection, Declaration, Event, Recorder, undeclared};

/// A world that has no last tick is cut after so many rounds of questions.
pub(crate) const MOST_ROUNDS: u64 = 10_000;
/// It is also cut after so many busy ticks without a question.
const MOST_QUIET_TICKS: u64 = 100_000;
/// A run for training is cut after so many steps, since resuming replays them.
const MOST_TRAINING_STEPS: u64 = 1 << 22;

/// A world to make copies of.
#[derive(Clone)]
pub(crate) struct Source {
    pub world: Blueprint,
    pub values: Values,
    pub options: Options,
    /// The policies to stand in for, or none for all that declare their spaces.
    pub policies: Vec<String>,
    /// In place of the world's own.
    pub discount: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Agents begin episode after episode, if the world lets them.
    Training,
    /// The world runs as it would with a model.
    Evaluation,
}

impl Source {
    /// The policies that are to be trained, which are some, and the others.
    pub fn declarations(&self) -> Result<[Vec<Declaration>; 2]> {
        let (_, recorder) = self.build(0, Purpose::Training)?;
        let [claimed, others] = recorder.declarations();
        let is_missing = |name: &&String| claimed.iter().all(|policy| policy.name() != *name);
        match (self.policies.iter().find(is_missing), others.first()) {
            (Some(name), _) if others.iter().any(|policy| policy.name() == name) => Err(undeclared(name)),
            (Some(name), _) => Err(unknown("policy", name, claimed.iter().chain(&others).map(Declaration::name))),
            (None, _) if !claimed.is_empty() => Ok([claimed, others]),
            (None, Some(policy)) => Err(undeclared(policy.name())),
            (None, None) => Err(Error::input(format!(
                "the world {} has no policy to train; add one with `Inference::new(None).observes(..).acts(..)\
                 .spawn(world)`, and have its actors call `ask` and `reward` on it",
                self.world.name()
            ))),
        }
    }

    /// The tick of a time, by the world's calendar.
    pub fn tick_at(&self, time: When) -> Result<u64> {
        time.tick(self.build(0, Purpose::Training)?.0.calendar())
    }

    fn build(&self, seed: u64, purpose: Purpose) -> Result<(Builder, Arc<Recorder>)> {
        let recorder = Arc::new(Recorder::new(self.policies.clone(), self.discount, purpose == Purpose::Training));
        // On more threads, two policies that are asked in one round would report in either order.
        let options = self.options.clone().seed(seed).threads(1).setting(Arc::clone(&recorder));
        Ok((self.world.builder(&self.values, options)?, recorder))
    }

    /// Returns the event that ends the run.
    fn run(&self, seed: u64, purpose: Purpose, connection: Connection) -> Result<Event> {
        let (mut world, recorder) = self.build(seed, purpose)?;
        let last_tick = world.last_tick();
        let rounds = if last_tick.is_some() { u64::MAX } else { MOST_ROUNDS };
        let steps = if purpose == Purpose::Training { MOST_TRAINING_STEPS } else { u64::MAX };
        recorder.connect(connection, Allowance { last_tick, rounds, steps });
        world.set_last_tick(None);
        if last_tick.is_none() {
            let recorder = Arc::clone(&recorder);
            world.report_every(Every::BusyTick, move |_| recorder.count_tick(MOST_QUIET_TICKS));
        }
        let mut simulation = world.start()?;
        let (is_complete, results) = match play(&mut simulation, last_tick, purpose) {
            Ok((ending, results)) => (matches!(ending, Ending::Ended(_) | Ending::Idle), Some(results)),
            Err(_) if recorder.is_cut() => (false, None),
            Err(error) => return Err(error),
        };
        let state = simulation.state();
        Ok(Event::Over { reports: recorder.finish(state.tick(), &state, is_complete), results })
    }
}

fn play(simulation: &mut Simulation, last_tick: Option<u64>, purpose: Purpose) -> Result<(Ending, Values)> {
    let results = |simulation: &Simulation| match purpose {
        Purpose::Training => Ok(Values::new()),
        Purpose::Evaluation => simulation.results(),
    };
    let Some(last_tick) = last_tick else { return Ok((simulation.run()?, results(simulation)?)) };
    simulation.run_until(last_tick)?;
    let results = results(simulation)?;
    // One tick more shows what the last actions led to, which it takes to value a truncated episode.
    simulation.run_until(last_tick.saturating_add(1))?;
    Ok((simulation.finish()?, results))
}

/// A run on a thread of its own. It goes on as far as its next event, and ends when this is dropped.
pub(crate) struct WorldCopy {
    events: Receiver<Result<Event>>,
    actions: Option<Sender<Vec<f32>>>,
    thread: Option<JoinHandle<()>>,
}

impl WorldCopy {
    pub fn start(source: &Arc<Source>, seed: u64, purpose: Purpose) -> Result<Self> {
        let (event_sender, events) = mpsc::channel();
        let (actions, action_receiver) = mpsc::channel();
        let connection = Connection { events: event_sender.clone(), actions: action_receiver };
        let source = Arc::clone(source);
        let run = move || {
            let place = |error: Error| error.context(format!("in {} with the seed {seed}", source.world.name()));
            // Nobody listens if the copy was dropped.
            let _ = event_sender.send(source.run(seed, purpose, connection).map_err(place));
        };
        let thread = thread::Builder::new().name("lockstep-copy".into()).spawn(run);
        let thread =
            thread.map_err(|cause| Error::system(format!("cannot start a thread: {cause}; use fewer copies")))?;
        Ok(Self { events, actions: Some(actions), thread: Some(thread) })
    }

    /// Waits for the next event.
    pub fn next(&self) -> Result<Event> {
        self.events.recv().unwrap_or_else(|_| Err(Error::system("a copy of the world stopped without a word")))
    }

    /// Lets the run go on, with a row of actions for each question.
    pub fn answer(&self, rows: Vec<f32>) {
        // If the run has failed, its next event says why.
        let _ = self.actions.as_ref().map(|actions| actions.send(rows));
    }
}

impl Drop for WorldCopy {
    fn drop(&mut self) {
        self.actions = None;
        // A panic there was reported as a missing event.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
