//! What a policy network's scores mean, and how an action is chosen by them.

use lockstep_runtime::{Error, Random, Result};
use rand_distr::StandardNormal;

use super::hyper::Method;
use crate::{
    spaces::actions::{Actions, nothing_allowed},
    tensor::Tensor,
};

/// DQN has a value for each combination of choices.
const MOST_COMBINATIONS: usize = 4096;
/// The entropy of the standard normal distribution.
const NORMAL_ENTROPY: f32 = 1.418_938_5;

/// Under PPO the scores are each group's logits, the means, and the logarithms of the deviations. Under DQN they are
/// the value of each combination of choices, in which the last group changes fastest.
pub(super) struct Head {
    actions: Actions,
    method: Method,
}

/// Actions drawn for some rows.
#[derive(Default)]
pub(super) struct Drawn {
    /// As the world takes them.
    pub actions: Vec<f32>,
    /// Before continuous values were scaled and clipped.
    pub samples: Vec<f32>,
    pub log_probabilities: Vec<f32>,
    /// The sum over the rows.
    pub entropy: f64,
}

impl Head {
    pub fn new(actions: Actions, method: Method) -> Result<Self> {
        let combinations = actions.groups().iter().fold(1usize, |count, &size| count.saturating_mul(size));
        if method == Method::Dqn && !actions.bounds().is_empty() {
            return Err(Error::input("DQN needs choices, and this policy has continuous actions; use --method ppo"));
        }
        if method == Method::Dqn && combinations > MOST_COMBINATIONS {
            let limit = format!("DQN takes up to {MOST_COMBINATIONS} combinations of choices");
            return Err(Error::input(format!("{limit}, and this policy has more; use --method ppo")));
        }
        Ok(Self { actions, method })
    }

    pub fn actions(&self) -> &Actions {
        &self.actions
    }

    pub fn method(&self) -> Method {
        self.method
    }

    /// How many scores a row has.
    pub fn width(&self) -> usize {
        match self.method {
            Method::Ppo => self.actions.choices() + 2 * self.actions.bounds().len(),
            Method::Dqn => self.actions.groups().iter().product(),
        }
    }

    /// The choice in each group that makes up one of DQN's combinations.
    pub fn choices_of(&self, combination: usize) -> impl Iterator<Item = usize> {
        let mut stride = self.width();
        self.actions.groups().iter().map(move |&size| {
            stride /= size;
            combination / stride % size
        })
    }

    pub fn combination_of(&self, choices: &[f32]) -> usize {
        self.actions.groups().iter().zip(choices).fold(0, |before, (size, &choice)| before * size + choice as usize)
    }

    /// The best action for each row.
    pub fn greedy(&self, scores: &Tensor) -> Vec<f32> {
        let mut actions = Vec::new();
        (0..scores.shape()[0]).for_each(|row| self.add_best(scores.row(row), &mut actions));
        actions
    }

    fn add_best(&self, scores: &[f32], actions: &mut Vec<f32>) {
        if self.method == Method::Dqn {
            return actions.extend(self.choices_of(largest(scores)).map(|choice| choice as f32));
        }
        actions.extend(self.actions.split(scores).map(|logits| largest(logits) as f32));
        let means = &scores[self.actions.choices()..][..self.actions.bounds().len()];
        actions.extend(means.iter().enumerate().map(|(at, &mean)| self.actions.scaled(at, mean)));
    }

    /// DQN's actions: random with the chance `epsilon`, and otherwise the best.
    pub fn explore(&self, scores: &Tensor, penalties: Option<&Tensor>, epsilon: f64, mut rng: Random) -> Result<Drawn> {
        let mut actions = Vec::new();
        for row in 0..scores.shape()[0] {
            if rng.chance(epsilon) {
                self.actions.draw(penalties.map(|penalties| penalties.row(row)), &mut rng, &mut actions)?;
            } else {
                self.add_best(scores.row(row), &mut actions);
            }
        }
        Ok(Drawn { samples: actions.clone(), actions, log_probabilities: vec![0.0; scores.shape()[0]], entropy: 0.0 })
    }

    /// PPO's actions, drawn from the distributions that the scores describe.
    pub fn sample(&self, scores: &Tensor, rng: Random) -> Drawn {
        let mut drawn = Drawn::default();
        let mut weights = Vec::new();
        for scores in (0..scores.shape()[0]).map(|row| scores.row(row)) {
            let mut log_probability = 0.0;
            for logits in self.actions.split(scores) {
                let best = largest(logits);
                weights.clear();
                weights.extend(logits.iter().map(|logit| (logit - logits[best]).exp()));
                let total: f32 = weights.iter().sum();
                let mut rest = rng.unit() as f32 * total;
                let is_reached = |weight: &f32| {
                    rest -= weight;
                    rest < 0.0
                };
                let choice = weights.iter().position(is_reached).unwrap_or(best);
                let mean_logit = weights.iter().zip(logits).map(|(weight, logit)| weight * (logit - logits[best]));
                log_probability += logits[choice] - logits[best] - total.ln();
                drawn.entropy += f64::from(total.ln() - mean_logit.sum::<f32>() / total);
                drawn.samples.push(choice as f32);
                drawn.actions.push(choice as f32);
            }
            let (means, log_deviations) = scores[self.actions.choices()..].split_at(self.actions.bounds().len());
            for (at, (mean, log_deviation)) in means.iter().zip(log_deviations).enumerate() {
                let standard: f32 = rng.sample(StandardNormal);
                let sample = mean + standard * log_deviation.exp();
                log_probability -= standard * standard / 2.0 + log_deviation;
                drawn.entropy += f64::from(NORMAL_ENTROPY + log_deviation);
                drawn.samples.push(sample);
                drawn.actions.push(self.actions.scaled(at, sample));
            }
            drawn.log_probabilities.push(log_probability);
        }
        drawn
    }

    /// Refuses a choice that a mask forbids.
    pub fn check(&self, actions: &[f32], penalties: Option<&Tensor>) -> Result<()> {
        let Some(penalties) = penalties else { return Ok(()) };
        for (row, choices) in actions.chunks(self.actions.width()).enumerate() {
            for (group, &choice) in self.actions.split(penalties.row(row)).zip(choices) {
                if !group.contains(&0.0) {
                    return Err(nothing_allowed());
                }
                if group[choice as usize] != 0.0 {
                    return Err(Error::input("the model chose what the mask forbids; apply the mask to its scores"));
                }
            }
        }
        Ok(())
    }
}

/// The first of equal scores wins, as in ONNX's `ArgMax`.
fn largest(scores: &[f32]) -> usize {
    (0..scores.len()).fold(0, |best, at| if scores[at] > scores[best] { at } else { best })
}
