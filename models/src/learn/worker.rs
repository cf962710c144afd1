//! The actix actor that trains, on a thread of its own, for as long as its learner lives.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
        mpsc,
    },
    thread::{self, JoinHandle},
};

use actix::{Actor, Addr, Context, Handler, Message, System};
use lockstep_runtime::{Error, Result, Storable};
use serde::{Deserialize, Serialize};

use super::{dataset::Dataset, example::Example, state::TrainingState};
use crate::{library::Device, model::Model};

/// What a round of training gave, unless it took no steps.
pub(super) type Outcome = Result<Option<Trained>>;
/// Holds a round's outcome once there is one. Unlike a channel, it can be read by a checkpoint and again later.
pub(super) type Pending = Arc<OnceLock<Outcome>>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Trained {
    pub model: Model,
    pub steps: u64,
    pub loss: f32,
}

pub(super) enum Work<O> {
    /// Add these examples to the replay buffer, then take so many steps.
    Replay {
        examples: Vec<Example<O>>,
        steps: u64,
    },
    Epochs(Dataset),
}

/// A round of training.
pub(super) struct Train<O> {
    pub work: Work<O>,
    pub seed: u64,
    pub device: Device,
    /// The round before, if the learner has yet to collect it. If that failed, so does this.
    pub previous: Option<Pending>,
    pub outcome: Pending,
}

impl<O> Message for Train<O> {
    type Result = ();
}

/// Asks for the state as the rounds so far leave it. The worker waits until it has it back.
struct Lend {
    borrower: mpsc::Sender<TrainingState>,
    returned: mpsc::Receiver<TrainingState>,
}

impl Message for Lend {
    type Result = ();
}

struct TrainingWorker {
    /// Gone only if a borrower panicked.
    state: Option<TrainingState>,
    is_cancelled: Arc<AtomicBool>,
}

impl Actor for TrainingWorker {
    type Context = Context<Self>;

    fn stopped(&mut self, _: &mut Context<Self>) {
        System::current().stop();
    }
}

impl<O: Storable> Handler<Train<O>> for TrainingWorker {
    type Result = ();

    fn handle(&mut self, round: Train<O>, _: &mut Context<Self>) {
        let outcome = catch_unwind(AssertUnwindSafe(|| self.train(&round)));
        round.outcome.get_or_init(|| outcome.unwrap_or_else(|_| Err(Error::system("the learner's thread panicked"))));
    }
}

impl Handler<Lend> for TrainingWorker {
    type Result = ();

    fn handle(&mut self, Lend { borrower, returned }: Lend, _: &mut Context<Self>) {
        if self.state.take().is_some_and(|state| borrower.send(state).is_ok()) {
            self.state = returned.recv().ok();
        }
    }
}

impl TrainingWorker {
    fn train<O: Storable>(&mut self, round: &Train<O>) -> Outcome {
        if let Some(Err(error)) = round.previous.as_ref().map(|previous| previous.wait()) {
            return Err(error.clone());
        }
        let state = self.state.as_mut().ok_or_else(lost)?;
        let is_wanted = || !self.is_cancelled.load(Ordering::Relaxed);
        let losses: Vec<f32> = match &round.work {
            Work::Replay { examples, steps } => {
                state.add_examples(examples)?;
                let step = |step| state.train_step::<O>(round.seed.wrapping_add(step), round.device);
                (0..*steps).take_while(|_| is_wanted()).map(step).collect::<Result<_>>()?
            }
            Work::Epochs(dataset) => {
                let batches = state.batches(dataset, round.seed).take_while(|_| is_wanted());
                batches.map(|rows| state.train_on(dataset, &rows, round.device)).collect::<Result<_>>()?
            }
        };
        if losses.is_empty() || !is_wanted() {
            return Ok(None);
        }
        let trainer = state.trainer();
        let loss = losses.iter().sum::<f32>() / losses.len() as f32;
        Ok(Some(Trained { model: trainer.model()?, steps: trainer.steps(), loss }))
    }
}

/// The address of a running worker, which stops when this is dropped.
pub(super) struct WorkerHandle {
    address: Option<Addr<TrainingWorker>>,
    thread: Option<JoinHandle<()>>,
    is_cancelled: Arc<AtomicBool>,
}

impl WorkerHandle {
    /// The thread has an actix system of its own, so that training never holds up the actors of the run.
    pub fn start(state: TrainingState) -> Result<Self> {
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let worker = TrainingWorker { state: Some(state), is_cancelled: is_cancelled.clone() };
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let (started, address) = mpsc::channel();
        let serve = move || {
            let _subscriber = tracing::dispatcher::set_default(&subscriber);
            let system = System::new();
            if started.send(system.block_on(async { worker.start() })).is_ok() {
                // It fails only with an exit code, which nothing sets.
                let _ = system.run();
            }
        };
        let failed = |cause: &dyn std::fmt::Display| {
            Error::system(format!("cannot start the learner's thread: {cause}; raise the system's limits"))
        };
        let thread =
            thread::Builder::new().name("lockstep-learner".into()).spawn(serve).map_err(|cause| failed(&cause))?;
        let address = address.recv().map_err(|cause| failed(&cause))?;
        Ok(Self { address: Some(address), thread: Some(thread), is_cancelled })
    }

    pub fn train<O: Storable>(&self, round: Train<O>) {
        self.address().do_send(round);
    }

    /// Waits for all rounds that were sent, and reads the state that they leave.
    pub fn with_state<T>(&self, read: impl FnOnce(&TrainingState) -> T) -> Result<T> {
        let (borrower, lent) = mpsc::channel();
        let (give_back, returned) = mpsc::channel();
        self.address().do_send(Lend { borrower, returned });
        let state = lent.recv().map_err(|_| lost())?;
        let value = read(&state);
        give_back.send(state).map_err(|_| lost())?;
        Ok(value)
    }

    fn address(&self) -> &Addr<TrainingWorker> {
        self.address.as_ref().expect("it is there until the drop")
    }
}

impl Drop for WorkerHandle {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
        self.address = None;
        // ONNX Runtime must not be at work when the process ends. A panic there was the outcome of its round.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn lost() -> Error {
    Error::system("the learner lost its state in an earlier failure; resume from the last checkpoint")
}
