//! The clipped objective of proximal policy optimisation, with its gradient.

use serde::{Deserialize, Serialize};

use super::graph::{GraphBuilder, int};
use crate::onnx::data_type::FLOAT;

/// Keeps the ratio of two probabilities, and its square, finite.
const LARGEST_LOG_RATIO: f32 = 20.0;

/// PPO's loss, for a model that gives the logits of each group of choices, then the means of the continuous actions,
/// and then the logarithms of their deviations.
///
/// A row of targets is as wide: 1 for each choice made, the values drawn, and padding. A row of importance is the
/// advantage, and the log-probability with which the action was drawn. Log-densities leave out their constant term.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Surrogate {
    pub groups: Vec<usize>,
    pub continuous: usize,
    pub clip: f32,
    /// The weight of the bonus for entropy.
    pub entropy: f32,
}

/// One independent part of an action.
struct Factor {
    log_probability: String,
    /// The gradient of that, for the part's columns.
    slope: String,
    /// Of the entropy, if that has a weight.
    entropy_slope: Option<String>,
}

impl Surrogate {
    pub(super) const IMPORTANCE_COLUMNS: usize = 2;

    /// Adds the two outputs of losses, and returns the gradient of their mean less the bonus.
    pub(super) fn add(
        &self,
        builder: &mut GraphBuilder,
        rows: usize,
        [given, targets, importance]: [&str; 3],
    ) -> String {
        let mut factors = Vec::new();
        let mut start = 0;
        for &size in &self.groups {
            let [logits, chosen] = [given, targets].map(|value| builder.slice(value, 1, start..start + size));
            factors.push(self.categorical(builder, &logits, &chosen));
            start += size;
        }
        if self.continuous > 0 {
            factors.push(self.gaussian(builder, given, targets, start));
        }
        let [advantage, before] = [0, 1].map(|column| builder.slice(importance, 1, column..column + 1));
        let parts: Vec<&str> = factors.iter().map(|factor| factor.log_probability.as_str()).collect();
        let now = builder.op("Sum", &parts);
        let change = builder.op("Sub", &[&now, &before]);
        let change = builder.by("Min", &change, LARGEST_LOG_RATIO);
        let ratio = builder.op("Exp", &[&change]);
        let [low, high] = [1.0 - self.clip, 1.0 + self.clip].map(|bound| builder.scalar(bound));
        let clipped = builder.op("Clip", &[&ratio, &low, &high]);
        let cost = builder.op("Neg", &[&advantage]);
        let [free, held] = [ratio, clipped].map(|ratio| builder.op("Mul", &[&ratio, &cost]));
        let loss = builder.op("Max", &[&free, &held]);
        builder.output(&loss, FLOAT);
        builder.output(&loss, FLOAT);

        let is_held = builder.op("Greater", &[&held, &free]);
        let zero = builder.scalar(0.0);
        let weight = builder.op("Where", &[&is_held, &zero, &free]);
        let weight = builder.by("Div", &weight, rows as f32);
        let gradient = |factor: &Factor| {
            let gradient = builder.op("Mul", &[&factor.slope, &weight]);
            let Some(entropy_slope) = &factor.entropy_slope else { return gradient };
            let bonus = builder.by("Mul", entropy_slope, self.entropy / rows as f32);
            builder.op("Sub", &[&gradient, &bonus])
        };
        let gradients: Vec<String> = factors.iter().map(gradient).collect();
        builder.side_by_side(&gradients)
    }

    fn categorical(&self, builder: &mut GraphBuilder, logits: &str, chosen: &str) -> Factor {
        let logarithms = builder.op("LogSoftmax", &[logits]);
        let probabilities = builder.op("Exp", &[&logarithms]);
        let picked = builder.op("Mul", &[&logarithms, chosen]);
        let entropy_slope = (self.entropy > 0.0).then(|| {
            let terms = builder.op("Mul", &[&probabilities, &logarithms]);
            let total = builder.sum(&terms, [1]);
            let shared = builder.op("Mul", &[&probabilities, &total]);
            builder.op("Sub", &[&shared, &terms])
        });
        let slope = builder.op("Sub", &[chosen, &probabilities]);
        Factor { log_probability: builder.sum(&picked, [1]), slope, entropy_slope }
    }

    fn gaussian(&self, builder: &mut GraphBuilder, given: &str, targets: &str, start: usize) -> Factor {
        let middle = start + self.continuous;
        let [mean, drawn] = [given, targets].map(|value| builder.slice(value, 1, start..middle));
        let log_deviation = builder.slice(given, 1, middle..middle + self.continuous);
        let deviation = builder.op("Exp", &[&log_deviation]);
        let offset = builder.op("Sub", &[&drawn, &mean]);
        let standard = builder.op("Div", &[&offset, &deviation]);
        let square = builder.op("Mul", &[&standard, &standard]);
        let exponent = builder.by("Mul", &square, -0.5);
        let log_density = builder.op("Sub", &[&exponent, &log_deviation]);
        let by_mean = builder.op("Div", &[&standard, &deviation]);
        let by_deviation = builder.by("Sub", &square, 1.0);
        let slope = builder.op_with("Concat", &[&by_mean, &by_deviation], [int("axis", 1)]);
        let entropy_slope = (self.entropy > 0.0).then(|| {
            let slopes = [vec![0.0; self.continuous], vec![1.0; self.continuous]].concat();
            builder.vector(&slopes)
        });
        Factor { log_probability: builder.sum(&log_density, [1]), slope, entropy_slope }
    }
}

#[cfg(test)]
mod tests {
    use lockstep_runtime::{Builder, Options};

    use super::*;
    use crate::{
        Device, OnnxRuntime, Session, Tensor,
        learn::{Loss, Network, Optimiser, Trainer, Training},
    };

    const ROWS: usize = 6;
    const COLUMNS: usize = 9;

    /// The mean loss less the bonus, written from the definition.
    fn objective(surrogate: &Surrogate, scores: &[f64], targets: &[f32], importance: &[f32]) -> f64 {
        let row = |(targets, importance): (&[f32], &[f32])| {
            let mut log_probability = 0.0;
            let mut entropy = 0.0;
            for group in [0..2, 2..5] {
                let total = scores[group.clone()].iter().map(|score| score.exp()).sum::<f64>().ln();
                for at in group {
                    log_probability += f64::from(targets[at]) * (scores[at] - total);
                    entropy -= (scores[at] - total).exp() * (scores[at] - total);
                }
            }
            for at in 5..7 {
                let standard = (f64::from(targets[at]) - scores[at]) / scores[at + 2].exp();
                log_probability -= standard * standard / 2.0 + scores[at + 2];
                entropy += scores[at + 2];
            }
            let advantage = f64::from(importance[0]);
            let ratio = (log_probability - f64::from(importance[1])).exp();
            -(ratio * advantage).min(ratio.clamp(0.8, 1.2) * advantage) - f64::from(surrogate.entropy) * entropy
        };
        targets.chunks(COLUMNS).zip(importance.chunks(2)).map(row).sum::<f64>() / ROWS as f64
    }

    #[test]
    fn the_gradient_matches_finite_differences_of_the_definition() {
        OnnxRuntime::allow_install();
        let surrogate = Surrogate { groups: vec![2, 3], continuous: 2, clip: 0.2, entropy: 0.05 };
        for seed in 0..4 {
            let world = Builder::new(Options::new().seed(seed));
            let rng = world.rng();
            // With inputs of 0 the scores are the biases, so a step of size 1 lowers them by the gradient.
            let model = Network::floats([1]).dense(COLUMNS).spread(0.3).build(rng).unwrap();
            let scores =
                |model| -> Vec<f64> { Session::new(model, Device::Cpu).unwrap().answer(&[[0f32]]).unwrap().remove(0) };
            let mut targets = vec![0.0; ROWS * COLUMNS];
            for row in targets.chunks_mut(COLUMNS) {
                row[rng.below(2)] = 1.0;
                row[2 + rng.below(3)] = 1.0;
                row[5..7].fill_with(|| rng.range(-1.0..1.0));
            }
            let importance: Vec<f32> = (0..ROWS).flat_map(|_| [rng.range(-1.0..1.0), rng.range(-3.0..-1.5)]).collect();
            let training = Training::new(Loss::Squared, Optimiser::Sgd, 1.0).surrogate(surrogate.clone());
            let mut trainer = Trainer::new(&model, training, Device::Cpu).unwrap();
            trainer.step(&[Tensor::new([ROWS, 1], vec![0f32; ROWS]).unwrap()], &targets, Some(&importance)).unwrap();
            let trained = trainer.model().unwrap();
            let before = scores(&model);
            for (at, after) in scores(&trained).into_iter().enumerate() {
                let [below, above] = [-1e-6, 1e-6].map(|nudge| {
                    let mut nudged = before.clone();
                    nudged[at] += nudge;
                    objective(&surrogate, &nudged, &targets, &importance)
                });
                assert!((before[at] - after - (above - below) / 2e-6).abs() < 1e-5, "seed {seed}, column {at}");
            }
        }
    }
}
