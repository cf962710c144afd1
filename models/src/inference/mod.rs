//! The actor that answers other actors' observations with a model.

mod policy;
mod setup;
mod spawn;

use std::sync::PoisonError;

use lockstep_runtime::{ActorId, AfterMail, Cause, Error, Result, Sim, Storable, actor};
use serde::{Deserialize, Serialize};

pub use self::{
    policy::{Answer, NewModel, Policy},
    setup::LatestModels,
    spawn::is_for_training,
};
use self::{
    policy::{Ask, Feedback},
    setup::{Setup, Setups},
};
use crate::{
    environment::{ExternalTrainer, rows::answer_at_random},
    model::Model,
    session::{Scores, Session},
};

/// An actor that answers observations of type `O` with an `A`, running each round's as one batch.
///
/// Both are ordinary serde types. Numbers are converted to the model's types, and shapes must match.
///
/// | Observation | Goes to |
/// |---|---|
/// | a number, string, array, `Vec`, [`Tensor`](crate::Tensor) or struct of numbers | the only input that is [required](Model::required_inputs) |
/// | a struct | several inputs, by name |
/// | a tuple | several inputs, in order |
///
/// | Answer | Comes from |
/// |---|---|
/// | a number, string, array, `Vec` or [`Tensor`](crate::Tensor) | the output that is the [answer](Model::answer) |
/// | [`Choice`](crate::Choice), or an enum without data | that output: an index, or the largest score |
/// | a struct | outputs by name, each read in one of these ways |
///
/// Continuous actions are clipped to the range that [`acts`](Self::acts) declares.
///
/// ```
/// use lockstep_models::{Answer, Choice, Inference, Model, OnnxRuntime, Policy};
/// use lockstep_runtime::prelude::*;
///
/// #[state]
/// struct Balancer { policy: Policy<[f32; 4], Choice>, push: Option<usize> }
///
/// #[actor]
/// impl Balancer {
///     fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         self.policy.ask(ctx, [0.0, 0.0, 0.1, 0.0]);
///     }
///
///     fn act(&mut self, answer: Answer<Choice>, _: &mut Sim<Self>) {
///         self.push = Some(answer.value.0);
///     }
/// }
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx")).unwrap();
/// OnnxRuntime::allow_install();
/// let mut world = Builder::new(Options::new());
/// let model = Model::read(&mut world, "cartpole_ppo.onnx")?;
/// let policy = Inference::new(model).spawn(&mut world)?;
/// let balancer = world.spawn(Balancer { policy, push: None });
/// let mut simulation = world.start()?;
/// simulation.step()?;
/// assert_eq!(simulation.state().actor(balancer).unwrap().push, Some(1));
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
#[must_use = "call `spawn` to add it to a world"]
pub struct Inference<O, A> {
    /// What took the place of the world's own model.
    replacement: Option<Model>,
    /// Emptied by `spawn`.
    #[serde(skip)]
    setup: Box<Setup>,
    #[serde(skip)]
    session: Option<Session>,
    /// This round's, so both are empty between ticks.
    #[serde(skip)]
    observations: Vec<O>,
    #[serde(skip)]
    requests: Vec<Request<A>>,
}

// actix asks this of every actor, and nothing here is ever pinned.
impl<O, A> Unpin for Inference<O, A> {}

/// An `Ask` that waits for an `A`.
struct Request<A>(Cause, std::marker::PhantomData<fn() -> A>);

#[actor]
impl<O: Storable, A: Storable> Inference<O, A> {
    #[inline]
    fn ask(&mut self, Ask { observation }: Ask<O>, ctx: &mut Sim<Self>) {
        if self.observations.is_empty() {
            ctx.after_mail();
        }
        self.observations.push(observation);
        self.requests.push(Request(ctx.cause(), std::marker::PhantomData));
    }

    fn answer(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        let setup = Self::setup(ctx);
        if let Some(trainer) = &setup.trainer {
            self.ask_trainer(trainer, ctx)?;
        }
        if let Some((recorder, policy)) = &setup.recorder {
            let asking: Vec<ActorId> = self.requests.iter().map(Request::asker).collect();
            let exchange = || recorder.exchange(*policy, ctx.tick(), ctx, &asking, &self.observations);
            self.give(ctx.blocking(exchange)?, ctx);
        } else if setup.may_be_random && setup.model.is_none() && self.replacement.is_none() {
            self.give(answer_at_random(&setup.spaces, &self.observations, &mut ctx.rng())?, ctx);
        } else if !self.observations.is_empty() {
            self.ask_model(ctx)?;
        }
        self.observations.clear();
        self.requests.clear();
        Ok(())
    }

    fn replace(&mut self, NewModel { model }: NewModel, _: &mut Sim<Self>) {
        self.replacement = Some(model);
        self.session = None;
    }

    fn learn(&mut self, feedback: Feedback<O>, ctx: &mut Sim<Self>) -> Result<()> {
        let setup = Self::setup(ctx);
        let blame = |error: Error| error.context(ctx.describe(ctx.sender()));
        if let Some((recorder, policy)) = &setup.recorder {
            return match feedback {
                Feedback::Reward(reward) => recorder.reward(*policy, ctx.sender(), ctx.tick(), reward).map_err(blame),
                Feedback::Terminated(_) => recorder.end(*policy, ctx.sender(), ctx.tick(), None::<O>),
                Feedback::Truncated(last) => recorder.end(*policy, ctx.sender(), ctx.tick(), Some(last)),
            };
        }
        let Some(trainer) = &setup.trainer else { return Ok(()) };
        match feedback {
            Feedback::Reward(reward) => trainer.reward(ctx.sender(), reward).map_err(blame),
            Feedback::Terminated(last) => trainer.end(ctx.sender(), last, true),
            Feedback::Truncated(last) => trainer.end(ctx.sender(), last, false),
        }
    }
}

impl<O: Storable, A: Storable> Inference<O, A> {
    fn setup(ctx: &Sim<Self>) -> &Setup {
        let setup = ctx.try_get::<Setups>().and_then(|setups| setups.0.get(&ctx.id()));
        setup.unwrap_or_else(|| ctx.fail("it has no model; add it to the world with `Inference::spawn`"))
    }

    fn give(&self, answers: Vec<A>, ctx: &Sim<Self>) {
        self.requests.iter().zip(answers).for_each(|(request, value)| request.answer(ctx, value));
    }

    fn ask_model(&mut self, ctx: &Sim<Self>) -> Result<()> {
        let session = match &mut self.session {
            Some(session) => session,
            closed => closed.insert(open(Self::setup(ctx), self.replacement.as_ref())?),
        };
        let mut requests = self.requests.iter();
        let answer = |value, scores: Scores<'_>| {
            requests.next().expect("one for each observation").answer(ctx, value);
            ctx.show_scores(|| scores.lists());
        };
        let answered = session.answer_each(&self.observations, &Self::setup(ctx).spaces, ctx, answer);
        answered
            .map_err(|(row, cause)| cause.context(format!("answering {}", ctx.describe(self.requests[row].asker()))))
    }

    /// Leaves the requests of the actors that the trainer does not control.
    fn ask_trainer(&mut self, trainer: &ExternalTrainer, ctx: &Sim<Self>) -> Result<()> {
        let all = self.requests.drain(..).zip(self.observations.drain(..));
        let (taken, left): (Vec<_>, Vec<_>) = all.partition(|(question, _)| trainer.controls(question.asker()));
        (self.requests, self.observations) = left.into_iter().unzip();
        let (requests, observations): (Vec<_>, Vec<_>) = taken.into_iter().unzip();
        let answers = trainer.exchange(ctx.tick(), ctx, requests.iter().map(Request::asker), &observations)?;
        for (question, answer) in requests.iter().zip(answers) {
            answer.into_iter().for_each(|value| question.answer(ctx, value));
        }
        Ok(())
    }
}

impl<A: Storable> Request<A> {
    #[inline]
    fn asker(&self) -> ActorId {
        self.0.message().map_or(ActorId::OUTSIDE, |id| id.sender)
    }

    #[inline]
    fn answer<O: Storable>(&self, ctx: &Sim<Inference<O, A>>, value: A) {
        ctx.because(self.0).send_now(self.asker(), Answer { value });
    }
}

fn open(setup: &Setup, replacement: Option<&Model>) -> Result<Session> {
    let ready = setup.session.lock().unwrap_or_else(PoisonError::into_inner).take();
    match (replacement, ready) {
        (None, Some(session)) => Ok(session),
        _ => Session::new(replacement.or(setup.model.as_ref()).ok_or_else(setup::no_model)?, setup.device),
    }
}
