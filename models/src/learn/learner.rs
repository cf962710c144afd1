//! The actor that trains a model while the run goes on.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
};

use lockstep_runtime::{
    AfterMail, Builder, Error, ErrorKind, Handle, Recipient, Result, Sim, Storable, actor, log, message, state,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    example::Example,
    replay::ReplayBuffer,
    settings::{Replay, Training},
    state::TrainingState,
    trainer::Trainer,
};
use crate::{inference::NewModel, library::Device, model::Model};

/// Examples for a [`Learner`].
#[message]
#[derive(Clone, Debug, PartialEq)]
pub struct Lessons<O>(pub Vec<Example<O>>);

/// How far a [`Learner`] has come, as of the weights that are in use. It is the learner's view.
#[state]
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// How many examples have arrived.
    pub examples: u64,
    /// How many training steps are in the weights.
    pub steps: u64,
    /// The mean loss of the latest of them.
    pub loss: Option<f32>,
    /// Why training has stopped, if it has. The last good weights stay in use.
    pub stopped: Option<String>,
}

/// A round of training is due.
#[message]
struct Collect;

/// An actor that trains a model on [`Lessons`] with observations of type `O`, on a thread of its own.
///
/// Weights that owe to lessons which arrive in tick n take effect in tick n + [`lag`](Self::lag). The clock waits for
/// them if need be, so the run has one answer however fast the training is, and no more than that many ticks' lessons
/// ever wait.
///
/// ```
/// use lockstep_models::{Choice, Inference, OnnxRuntime, learn::*};
/// use lockstep_runtime::prelude::*;
///
/// #[state]
/// struct Labeller { learner: Recipient<Lessons<[f32; 1]>> }
///
/// #[actor]
/// impl Labeller {
///     fn label(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         let x = ctx.rng().range(-1.0..1.0);
///         ctx.send(self.learner, Lessons(vec![Example::new([x], Target::Class(usize::from(x > 0.0)))]));
///     }
/// }
///
/// OnnxRuntime::allow_install();
/// let mut world = Builder::new(Options::new().ticks(200));
/// let model = Network::floats([1]).dense(2).build(world.rng())?;
/// let policy = Inference::<[f32; 1], Choice>::new(model.clone()).spawn(&mut world)?;
/// let training = Training::new(Loss::CrossEntropy, Optimiser::Adam, 0.05);
/// let learner = Learner::new(&model, training, Replay::new(1000).passes(32.0))?.serving(policy).spawn(&mut world)?;
/// world.spawn(Labeller { learner: learner.into() });
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert!(simulation.state().view(learner).unwrap().loss < Some(0.3));
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
#[serde(bound = "O: Storable")]
#[must_use = "call `spawn` to add it to a world"]
pub struct Learner<O> {
    replay: Replay,
    lag: u64,
    least_steps: u64,
    users: Vec<Recipient<NewModel>>,
    model: Model,
    progress: Progress,
    waiting: Vec<Example<O>>,
    steps_owed: f64,
    work: Work,
}

impl<O> Unpin for Learner<O> {}

/// The device of a world's learners.
struct LearningDevice(Device);

impl<O: Storable> Learner<O> {
    /// Refuses a model that cannot be trained.
    pub fn new(model: &Model, training: Training, replay: Replay) -> Result<Self> {
        replay.check()?;
        let work = Work::new(
            TrainingState::new(Trainer::new(model, training, Device::Auto)?, ReplayBuffer::new(replay)),
            Vec::new(),
        );
        Ok(Self {
            replay,
            lag: 1,
            least_steps: 1,
            users: Vec::new(),
            model: model.clone(),
            progress: Progress::default(),
            waiting: Vec::new(),
            steps_owed: 0.0,
            work,
        })
    }

    /// Sends each new model to a [`Policy`](crate::Policy), or to any actor that handles [`NewModel`].
    pub fn serving(mut self, user: impl Into<Recipient<NewModel>>) -> Self {
        self.users.push(user.into());
        self
    }

    /// How many ticks training may overlap: 1 unless set, and at least that.
    pub fn lag(self, ticks: u64) -> Self {
        Self { lag: ticks.max(1), ..self }
    }

    /// Lets lessons gather until they pay for so many steps, since each new model takes milliseconds to load.
    pub fn at_least(self, steps: u64) -> Self {
        Self { least_steps: steps.max(1), ..self }
    }

    /// After how many steps the network behind [`Target::Action`](super::Target::Action) is renewed: 500 unless set.
    pub fn target_every(self, steps: u64) -> Self {
        lock(&self.work.state).target_every = steps.max(1);
        self
    }

    /// Adds the actor to `world`.
    pub fn spawn(self, world: &mut Builder) -> Result<Handle<Self>> {
        let device = Device::for_world(world)?;
        if world.try_get::<LearningDevice>().is_none() {
            world.provide(LearningDevice(device));
        }
        Ok(world.spawn(self))
    }

    /// The model that it last gave out.
    pub fn model(&self) -> &Model {
        &self.model
    }
}

#[actor]
impl<O: Storable> Learner<O> {
    fn view(&self) -> Progress {
        self.progress.clone()
    }

    fn take(&mut self, Lessons(examples): Lessons<O>, ctx: &mut Sim<Self>) {
        if self.progress.stopped.is_none() {
            let warm = |arrived: u64| arrived.saturating_sub(self.replay.warm_up as u64);
            let before = self.progress.examples;
            let after = self.progress.examples + examples.len() as u64;
            self.steps_owed += (warm(after) - warm(before)) as f64 * self.replay.passes / self.replay.batch as f64;
            self.progress.examples = after;
            self.waiting.extend(examples);
            ctx.after_mail();
        }
    }

    fn begin(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        // While it only collects, many examples are handed over too, to be compressed.
        let steps = if self.steps_owed >= self.least_steps as f64 { self.steps_owed as u64 } else { 0 };
        if steps > 0 || self.waiting.len() >= 4096 {
            self.steps_owed -= steps as f64;
            let examples = std::mem::take(&mut self.waiting);
            let seed = ctx.rng().bits();
            let device = ctx.try_get::<LearningDevice>().map_or(Device::Auto, |device| device.0);
            self.work.start(examples, steps, seed, device)?;
            ctx.send_after(ctx.me(), self.lag, Collect);
        }
        Ok(())
    }

    fn collect(&mut self, _: Collect, ctx: &mut Sim<Self>) -> Result<()> {
        let Some(round) = self.work.rounds.pop_front().filter(|_| self.progress.stopped.is_none()) else {
            return Ok(());
        };
        match ctx.blocking(|| round.wait().clone()) {
            Ok(None) => {}
            Ok(Some(Trained { model, steps, loss })) => {
                self.model = model;
                self.progress.steps = steps;
                self.progress.loss = Some(loss);
                self.users.iter().for_each(|&user| ctx.send_now(user, NewModel::new(self.model.clone())));
            }
            Err(error) if error.kind() == ErrorKind::Actor => {
                log!(ctx, WARN, "training has stopped, and the last good model stays in use: {error}");
                self.progress.stopped = Some(error.to_string());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Trained {
    model: Model,
    steps: u64,
    loss: f32,
}

type Outcome = Result<Option<Trained>>;

/// Rounds of training. Each has a thread, which first waits for the round before it.
struct Work {
    state: Arc<Mutex<TrainingState>>,
    rounds: VecDeque<Arc<OnceLock<Outcome>>>,
    threads: Vec<std::thread::JoinHandle<()>>,
    /// The threads stop once this is gone.
    wanted: Arc<()>,
}

impl Work {
    fn new(state: TrainingState, outcomes: Vec<Outcome>) -> Self {
        let rounds = outcomes.into_iter().map(|outcome| Arc::new(outcome.into())).collect();
        Self { state: Arc::new(Mutex::new(state)), rounds, threads: Vec::new(), wanted: Arc::default() }
    }

    fn start<O: Storable>(&mut self, examples: Vec<Example<O>>, steps: u64, seed: u64, device: Device) -> Result<()> {
        let before = self.rounds.back().cloned();
        let round = Arc::new(OnceLock::new());
        let state = self.state.clone();
        let outcome = round.clone();
        let wanted = Arc::downgrade(&self.wanted);
        let train = move || -> Outcome {
            before.map(|before| before.wait().clone()).transpose()?;
            let state = &mut *lock(&state);
            let mut total = 0.0;
            state.add_examples(&examples)?;
            for step in (0..steps).take_while(|_| wanted.strong_count() > 0) {
                total += state.train_step::<O>(seed.wrapping_add(step), device)?;
            }
            let trained = |model| Trained { model, steps: state.trainer.steps(), loss: total / steps as f32 };
            (steps > 0).then(|| state.trainer.model().map(trained)).transpose()
        };
        let thread = std::thread::Builder::new().name("lockstep-learner".into()).spawn(move || {
            let trained = std::panic::catch_unwind(std::panic::AssertUnwindSafe(train));
            outcome.get_or_init(|| trained.unwrap_or_else(|_| Err(Error::system("the learner's thread panicked"))));
        });
        self.threads.retain(|thread| !thread.is_finished());
        self.threads
            .push(thread.map_err(|cause| Error::system(format!("cannot start a thread: {cause}; use less lag")))?);
        self.rounds.push_back(round);
        Ok(())
    }
}

impl Drop for Work {
    fn drop(&mut self) {
        self.wanted = Arc::default();
        // ONNX Runtime must not be at work when the process ends.
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

/// What is stored is the state after all rounds that have begun, so it does not depend on how far they have come.
impl Serialize for Work {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let outcomes: Vec<&Outcome> = self.rounds.iter().map(|round| round.wait()).collect();
        (&*lock(&self.state), outcomes).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Work {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|(state, outcomes)| Self::new(state, outcomes))
    }
}

fn lock(state: &Mutex<TrainingState>) -> MutexGuard<'_, TrainingState> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
