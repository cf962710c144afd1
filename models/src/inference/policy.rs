//! The asking side: a model's address, and the messages that pass through it.

use std::{fmt, marker::PhantomData};

use lockstep_runtime::{ActorId, Recipient, Sim, Simulated, Storable, actix::Handler, message};
use serde::{Deserialize, Serialize};

use crate::model::Model;

/// The address of a model that answers an observation `O` with an `A`. [`Inference::spawn`](crate::Inference::spawn) makes one.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Policy<O, A> {
    /// An `Inference<O, A>`, so it also takes an `Ask<O>` and a `Feedback<O>`.
    actor: Recipient<NewModel>,
    #[serde(default, skip_serializing_if = "Training::is_off")]
    training: Training,
    #[serde(skip)]
    types: PhantomData<fn() -> (O, A)>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Training {
    #[default]
    Off,
    OneEpisode,
    ManyEpisodes,
}

impl Training {
    fn is_off(&self) -> bool {
        *self == Self::Off
    }
}

/// A model's answer, which comes in the tick of the question. Its cause is that question.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer<A> {
    /// What the model gave.
    pub value: A,
}

/// Makes an [`Inference`](crate::Inference) actor answer with other weights, or another model, from the round in which it arrives.
#[message]
#[derive(Clone, Debug)]
pub struct NewModel {
    pub(super) model: Model,
}

#[message]
pub(super) struct Ask<O> {
    pub observation: O,
}

/// Sent only while a trainer stands in for the model.
#[message]
pub(super) enum Feedback<O> {
    Reward(f64),
    Terminated(O),
    Truncated(O),
}

impl<O: Storable, A: Storable> Policy<O, A> {
    pub(super) fn new(actor: Recipient<NewModel>, training: Training) -> Self {
        Self { actor, training, types: PhantomData }
    }

    /// Asks the model. The actor gets an [`Answer`] later in this tick, and several in the order that it asked.
    #[inline]
    pub fn ask<S: Simulated + Handler<Answer<A>>>(self, ctx: &Sim<S>, observation: O) {
        ctx.send_now(self.id(), Ask { observation });
    }

    /// Has `model` answer from the next tick on.
    pub fn replace<S: Simulated>(self, ctx: &Sim<S>, model: Model) {
        ctx.send(self.actor, NewModel::new(model));
    }

    /// The inference actor's id, which is the sender of its answers.
    pub fn id(self) -> ActorId {
        self.actor.id()
    }
}

/// Training, by the `train` command or from Python. These send nothing in an ordinary run.
impl<O: Storable, A: Storable> Policy<O, A> {
    /// Adds to this actor's reward for its last action.
    #[inline]
    pub fn reward<S: Simulated>(self, ctx: &Sim<S>, reward: f64) {
        self.tell(ctx, Feedback::Reward(reward));
    }

    /// Ends this actor's episode by the task's own rules: nothing more could be earned from `last`.
    pub fn terminate<S: Simulated>(self, ctx: &Sim<S>, last: O) {
        self.tell(ctx, Feedback::Terminated(last));
    }

    /// Cuts this actor's episode short, as at a time limit.
    pub fn truncate<S: Simulated>(self, ctx: &Sim<S>, last: O) {
        self.tell(ctx, Feedback::Truncated(last));
    }

    /// Whether the trainer would have this actor begin a new episode when one ends. If it does not, the
    /// whole world is reset.
    pub fn wants_more_episodes(self) -> bool {
        self.training == Training::ManyEpisodes
    }

    #[inline]
    fn tell<S: Simulated>(self, ctx: &Sim<S>, feedback: Feedback<O>) {
        if !self.training.is_off() {
            ctx.send_now(self.id(), feedback);
        }
    }
}

impl<A> Answer<A> {
    /// An answer, as for testing an actor without a model.
    pub fn new(value: A) -> Self {
        Self { value }
    }
}

impl NewModel {
    /// The message that puts `model` in place.
    pub fn new(model: Model) -> Self {
        Self { model }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }
}

impl<O: Storable, A: Storable> From<Policy<O, A>> for Recipient<NewModel> {
    fn from(policy: Policy<O, A>) -> Self {
        policy.actor
    }
}

impl<O, A> Clone for Policy<O, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<O, A> Copy for Policy<O, A> {}

impl<O, A> fmt::Debug for Policy<O, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Policy({})", self.actor)
    }
}
