//! The actor that trains a model while the run goes on.

use lockstep_runtime::{
    AfterMail, Builder, ErrorKind, Handle, Recipient, Result, Sim, Storable, actor, log, message, state,
};
use serde::{Deserialize, Serialize};

use super::{
    dataset::Dataset,
    example::Example,
    replay::ReplayBuffer,
    rounds::Rounds,
    settings::{Replay, Training},
    state::TrainingState,
    trainer::Trainer,
    worker::{Trained, Work},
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

/// An actor that trains a model on [`Lessons`] with observations of type `O`. It sends them in batches to a second
/// actor, which does the training on a thread of its own.
///
/// Weights that owe to examples which arrive in tick n take effect in tick n + [`lag`](Self::lag). The clock waits for
/// them if need be, so the run has one answer however fast the training is, and no more than that many ticks' examples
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
    #[serde(rename = "work")]
    rounds: Rounds,
}

impl<O> Unpin for Learner<O> {}

/// The device of a world's learners.
struct LearningDevice(Device);

/// Provided by a world whose learners must not train at the same time. It changes no result.
pub(crate) struct OneAtATime;

impl<O: Storable> Learner<O> {
    /// Refuses a model that cannot be trained.
    pub fn new(model: &Model, training: Training, replay: Replay) -> Result<Self> {
        replay.check()?;
        let trainer = Trainer::new(model, training, Device::Auto)?;
        let model = trainer.original().clone();
        let state = TrainingState::new(trainer, ReplayBuffer::new(replay));
        Ok(Self {
            replay,
            lag: 1,
            least_steps: 1,
            users: Vec::new(),
            model,
            progress: Progress::default(),
            waiting: Vec::new(),
            steps_owed: 0.0,
            rounds: Rounds::new(state, Vec::new()),
        })
    }

    /// Sends each new model to a [`Policy`](crate::Policy), or to any actor that handles [`NewModel`].
    pub fn serving(mut self, user: impl Into<Recipient<NewModel>>) -> Self {
        self.serve(user.into());
        self
    }

    pub(crate) fn serve(&mut self, user: Recipient<NewModel>) {
        self.users.push(user);
    }

    /// How many ticks training may overlap: 1 unless set, and at least that.
    pub fn lag(self, ticks: u64) -> Self {
        Self { lag: ticks.max(1), ..self }
    }

    /// Lets examples gather until they make up so many steps, since each new model takes milliseconds to load.
    pub fn at_least(self, steps: u64) -> Self {
        Self { least_steps: steps.max(1), ..self }
    }

    /// After how many steps the network behind [`Target::Action`](super::Target::Action) is renewed: 500 unless set.
    pub fn target_every(mut self, steps: u64) -> Self {
        self.rounds.state_mut().expect("a learner trains only in a world").set_target_every(steps.max(1));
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

    fn start(&mut self, work: Work<O>, ctx: &Sim<Self>) -> Result<()> {
        let device = ctx.try_get::<LearningDevice>().map_or(Device::Auto, |device| device.0);
        self.rounds.begin(work, ctx.rng().bits(), device)?;
        if ctx.try_get::<OneAtATime>().is_some() {
            ctx.blocking(|| self.rounds.wait());
        }
        ctx.send_after(ctx.me(), self.lag, Collect);
        Ok(())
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
            self.start(Work::Replay { examples, steps }, ctx)?;
        }
        Ok(())
    }

    fn take_dataset(&mut self, dataset: Dataset, ctx: &mut Sim<Self>) -> Result<()> {
        if self.progress.stopped.is_some() {
            return Ok(());
        }
        self.progress.examples += dataset.targets.shape()[0] as u64;
        self.start(Work::Epochs(dataset), ctx)
    }

    fn collect(&mut self, _: Collect, ctx: &mut Sim<Self>) -> Result<()> {
        let Some(round) = self.rounds.take_oldest().filter(|_| self.progress.stopped.is_none()) else {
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
