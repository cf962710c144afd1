//! How to train.

use lockstep_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

use super::surrogate::Surrogate;

/// What training makes small.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Loss {
    /// The squared error, as the mean over a batch's outputs.
    Squared,
    /// Half the squared error up to this size of error, and growing in a straight line beyond; the mean likewise.
    Huber(f32),
    /// The outputs are scores before a softmax, and the targets probabilities. It is the mean over a batch's rows.
    CrossEntropy,
}

/// How gradients change the weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Optimiser {
    /// Plain gradient descent.
    Sgd,
    /// Adam, with decays 0.9 and 0.999 and an ε of 10⁻⁸.
    Adam,
}

/// How to train a model.
///
/// Every float32 initializer with at least one axis is a weight, unless it is [frozen](Self::freeze), or is a statistic
/// or constant such as the mean that normalises an observation. [`Trainable`](super::Trainable) tells which.
///
/// ```
/// use lockstep_models::learn::{Loss, Optimiser, Training};
///
/// let training = Training::new(Loss::Huber(1.0), Optimiser::Adam, 1e-3).clip(10.0).anneal(1e-5, 50_000);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Training {
    pub(super) loss: Loss,
    pub(super) optimiser: Optimiser,
    rate: f64,
    annealing: Option<(f64, u64)>,
    pub(super) clip: Option<f32>,
    pub(super) output: Option<String>,
    pub(super) frozen: Vec<String>,
    pub(super) threads: usize,
    /// In place of the loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) surrogate: Option<Surrogate>,
}

impl Training {
    /// With a constant learning rate, on the model's [answer](crate::Model::answer).
    pub fn new(loss: Loss, optimiser: Optimiser, rate: f64) -> Self {
        Self {
            loss,
            optimiser,
            rate,
            annealing: None,
            clip: None,
            output: None,
            frozen: Vec::new(),
            threads: 1,
            surrogate: None,
        }
    }

    /// Lowers the rate along half a cosine wave, to reach `last_rate` after so many steps.
    pub fn anneal(self, last_rate: f64, steps: u64) -> Self {
        Self { annealing: Some((last_rate, steps)), ..self }
    }

    /// Scales a step's gradients down where their joint length is above `length`.
    pub fn clip(self, length: f32) -> Self {
        Self { clip: Some(length), ..self }
    }

    /// Trains this output or, if it is a choice, the scores behind it.
    pub fn output(self, name: impl Into<String>) -> Self {
        Self { output: Some(name.into()), ..self }
    }

    /// Leaves the weights alone whose names start with `prefix`.
    pub fn freeze(mut self, prefix: impl Into<String>) -> Self {
        self.frozen.push(prefix.into());
        self
    }

    /// Lets so many threads share each large operator. The last bits of the weights may depend on their number.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    pub(crate) fn surrogate(self, surrogate: Surrogate) -> Self {
        Self { surrogate: Some(surrogate), ..self }
    }

    /// The shape of the importance that goes with targets of this shape.
    pub(super) fn importance_shape(&self, targets: &[usize]) -> [usize; 2] {
        [targets[0], self.surrogate.as_ref().map_or(targets[1], |_| Surrogate::IMPORTANCE_COLUMNS)]
    }

    pub(super) fn rate_at(&self, step: u64) -> f64 {
        self.annealing.map_or(self.rate, |(last, steps)| {
            let done = (step as f64 / steps.max(1) as f64).min(1.0);
            last + (self.rate - last) * (1.0 + (done * std::f64::consts::PI).cos()) / 2.0
        })
    }

    pub(super) fn check(&self) -> Result<()> {
        let delta = if let Loss::Huber(delta) = self.loss { delta } else { 1.0 };
        require("the learning rate", self.rate, self.rate > 0.0, "above 0")?;
        require("the last learning rate", self.rate_at(u64::MAX), self.rate_at(u64::MAX) >= 0.0, "0 or more")?;
        require("Huber's threshold", delta.into(), delta > 0.0, "above 0")?;
        self.clip.map_or(Ok(()), |clip| require("the length to clip to", clip.into(), clip > 0.0, "above 0"))
    }
}

/// Which examples a [`Learner`](super::Learner) keeps, and how often it trains on them.
///
/// ```
/// let replay = lockstep_models::learn::Replay::new(80_000).batch(64).passes(4.0).prioritised(0.6, 0.4);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Replay {
    pub(super) capacity: usize,
    pub(super) batch: usize,
    pub(super) passes: f64,
    pub(super) warm_up: usize,
    pub(super) priorities: Option<(f64, f64)>,
}

impl Replay {
    /// Keeps the latest `capacity` examples, and draws batches of 32 uniformly, each example once on average.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, batch: 32, passes: 1.0, warm_up: 0, priorities: None }
    }

    /// How many examples make a step.
    pub fn batch(self, batch: usize) -> Self {
        Self { batch, ..self }
    }

    /// How many examples are drawn for each that arrives.
    pub fn passes(self, passes: f64) -> Self {
        Self { passes, ..self }
    }

    /// Only collects until so many examples have arrived.
    pub fn warm_up(self, examples: usize) -> Self {
        Self { warm_up: examples, ..self }
    }

    /// Draws an example in proportion to its last error to the power `exponent`, and weighs it by its chance to the
    /// power `-correction`. With a correction of 1 the gradient has no bias. New examples count as the worst so far.
    pub fn prioritised(self, exponent: f64, correction: f64) -> Self {
        Self { priorities: Some((exponent, correction)), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        let (exponent, correction) = self.priorities.unwrap_or_default();
        require("the replay's capacity", self.capacity as f64, self.capacity > 0, "1 or more")?;
        require("the batch size", self.batch as f64, (1..=1 << 20).contains(&self.batch), "from 1 to 1048576")?;
        require("the number of passes", self.passes, self.passes > 0.0, "above 0")?;
        require("the priorities' exponent", exponent, (0.0..=2.0).contains(&exponent), "from 0 to 2")?;
        require("the priorities' correction", correction, (0.0..=1.0).contains(&correction), "from 0 to 1")
    }
}

pub(crate) fn require(what: &str, value: f64, holds: bool, allowed: &str) -> Result<()> {
    if holds && value.is_finite() { Ok(()) } else { Err(Error::input(format!("{what} is {value}; make it {allowed}"))) }
}
