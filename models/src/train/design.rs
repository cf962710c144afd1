//! All about a policy that training leaves unchanged.

use lockstep_runtime::{Error, Random, Result, state};

use super::{
    encoder::Encoder,
    export,
    given::Given,
    head::Head,
    hyper::{Hyper, Method},
    moments::Moments,
    networks,
};
use crate::{
    environment::recorder::Declaration,
    learn::{Loss, Optimiser, Predictor, Surrogate, Training},
    library::Device,
    model::Model,
    spaces::actions::Actions,
    tensor::Tensor,
};

/// The lengths to which gradients are clipped.
const PPO_GRADIENT: f32 = 0.5;
const DQN_GRADIENT: f32 = 10.0;

/// A policy at one moment of its training.
#[state]
#[derive(Clone, PartialEq)]
pub(super) struct Weights {
    pub network: Model,
    /// Of the features.
    pub moments: Moments,
}

/// Observations as the networks take them.
pub(super) struct Encoded {
    /// The critic's inputs come first, and the policy's last. They may overlap.
    pub inputs: Vec<Tensor>,
    pub penalties: Option<Tensor>,
}

pub(super) struct Design {
    declaration: Declaration,
    encoder: Encoder,
    head: Head,
    given: Option<Given>,
    training: Training,
    device: Device,
}

impl Design {
    /// With `goes_on`, the world's own model is trained further.
    pub fn new(declaration: Declaration, goes_on: bool, hyper: &Hyper, device: Device) -> Result<Self> {
        let spaces = &declaration.spaces;
        let is_observed = |name: &&String| spaces.observations.iter().any(|(other, _)| other == *name);
        if let Some(name) = spaces.actions.iter().map(|(name, _)| name).find(is_observed) {
            return Err(Error::input(format!("`{name}` is both an observation and an action; rename one of them")));
        }
        let head = Head::new(Actions::new(spaces)?, hyper.method)?;
        let mut training = hyper.freeze.iter().fold(plain_training(hyper), Training::freeze);
        if hyper.method == Method::Ppo {
            training = training.surrogate(Surrogate {
                groups: head.actions().groups().to_vec(),
                continuous: head.actions().bounds().len(),
                clip: hyper.clip as f32,
                entropy: hyper.entropy as f32,
            });
        }
        let given = declaration.model.as_ref().filter(|_| goes_on);
        if given.is_none() && (hyper.output.is_some() || !hyper.freeze.is_empty()) {
            return Err(Error::input("--output and --freeze are for a model that is trained further; add --model"));
        }
        let given =
            given.map(|model| Given::new(model, spaces, &head, &training, hyper.output.as_deref())).transpose()?;
        let encoder = Encoder::new(&spaces.observations, hyper.normalise)?;
        Ok(Self { declaration, encoder, head, given, training, device })
    }

    pub fn name(&self) -> &str {
        self.declaration.name()
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    /// For the policy's network.
    pub fn training(&self) -> &Training {
        &self.training
    }

    pub fn device(&self) -> Device {
        self.device
    }

    /// The bytes of a row of observations, about.
    pub fn row_bytes(&self) -> usize {
        let images = self.encoder.images().iter().map(|image| image.shape.iter().product::<usize>());
        size_of::<f32>() * self.encoder.features() + images.sum::<usize>()
    }

    /// What it observes and does, and how rewards are discounted, in words.
    pub fn describe(&self, hyper: &Hyper) -> String {
        let spaces = &self.declaration.spaces;
        let masks = self.head.actions().masks();
        let role = |at| if masks.iter().any(|mask| mask.observation == at) { " (a mask)" } else { "" };
        let observed = spaces.observations.iter().enumerate().map(|(at, (name, _))| format!("`{name}`{}", role(at)));
        let done = spaces.actions.iter().map(|(name, _)| format!("`{name}`"));
        let discount = self.declaration.discount(hyper.discount);
        format!(
            "{}: from {} to {}, discounted by {} for {}, starting from {}",
            self.name(),
            observed.collect::<Vec<_>>().join(", "),
            done.collect::<Vec<_>>().join(", "),
            discount.factor,
            discount.ticks.map_or("each action".to_owned(), |ticks| format!("every {ticks} ticks")),
            self.given.as_ref().map_or("a new network", |given| given.network().name()),
        )
    }

    pub fn first_weights(&self, hyper: &Hyper, rng: Random) -> Result<Weights> {
        let network = match &self.given {
            Some(given) => given.network().clone(),
            None => networks::policy(&self.encoder, &self.head, hyper, rng)?,
        };
        Ok(Weights { network, moments: Moments::new(self.encoder.features()) })
    }

    pub fn first_critic(&self, hyper: &Hyper, rng: Random) -> Result<Model> {
        networks::critic(&self.encoder, hyper, rng)
    }

    /// The features of some observations, for [`encode`](Self::encode) and for the moments.
    pub fn flatten(&self, observations: &[Tensor]) -> Result<Vec<f32>> {
        if self.encoder.features() == 0 { Ok(Vec::new()) } else { self.encoder.flatten(observations) }
    }

    pub fn encode(&self, observations: &[Tensor], features: Vec<f32>, moments: &Moments) -> Result<Encoded> {
        let mut inputs = self.encoder.encode(observations, features, moments)?;
        let penalties = self.head.actions().penalties(observations)?;
        match &self.given {
            Some(given) => inputs.extend(given.inputs(observations)),
            None => inputs.extend(penalties.clone()),
        }
        Ok(Encoded { inputs, penalties })
    }

    pub fn for_critic<'a>(&self, inputs: &'a [Tensor]) -> &'a [Tensor] {
        &inputs[..self.encoder.outputs()]
    }

    pub fn for_policy<'a>(&self, inputs: &'a [Tensor]) -> &'a [Tensor] {
        if self.given.is_some() { &inputs[self.encoder.outputs()..] } else { inputs }
    }

    /// Runs the policy's network, in a session that is opened if need be.
    pub fn scores(&self, session: &mut Option<Predictor>, network: &Model, inputs: &[Tensor]) -> Result<Tensor> {
        let session = match session {
            Some(session) => session,
            closed if self.given.is_some() => closed.insert(Predictor::reloading(network, self.device)?),
            closed => closed.insert(Predictor::new(network, self.device)?),
        };
        let scores = session.run(network, self.for_policy(inputs))?;
        if scores.row_len() != self.head.width() {
            return Err(network.error(format!(
                "it gives {} scores, and this policy and method need {}; use a model that was made for them, or leave \
                 it out to train a new one",
                scores.row_len(),
                self.head.width()
            )));
        }
        if scores.data.first_nan().is_some() {
            return Err(format!("the scores of `{}` are NaN; lower the rate", self.name()).into());
        }
        Ok(scores)
    }

    /// The model for a world to run.
    pub fn export(&self, weights: &Weights) -> Result<Model> {
        match &self.given {
            Some(given) => given.restore(&weights.network),
            None => {
                export::wrap(&weights.network, &self.declaration.spaces, &self.encoder, &weights.moments, &self.head)
            }
        }
    }
}

/// Adam on the error of a value.
pub(super) fn plain_training(hyper: &Hyper) -> Training {
    let training = match hyper.method {
        Method::Ppo => Training::new(Loss::Squared, Optimiser::Adam, hyper.rate).clip(PPO_GRADIENT),
        Method::Dqn => Training::new(Loss::Huber(1.0), Optimiser::Adam, hyper.rate).clip(DQN_GRADIENT),
    };
    let gradient_steps = |steps: u64| steps.saturating_mul(hyper.epochs.into()) / hyper.batch as u64;
    hyper
        .anneal
        .into_iter()
        .fold(training, |training, steps| training.anneal(hyper.rate / 100.0, gradient_steps(steps)))
}
