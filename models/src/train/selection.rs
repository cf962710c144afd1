//! Keeping each policy's best weights.

use lockstep_runtime::{Result, state};

use super::{
    design::Weights,
    evaluation::{Evaluator, score},
};

/// The least number of episodes by which weights are compared.
const EPISODES: usize = 20;

#[state]
#[derive(Clone)]
pub(super) struct Kept {
    pub weights: Weights,
    /// The training's agent steps by then.
    pub steps: u64,
    score: Option<f64>,
}

#[state]
#[derive(Clone, Default)]
pub(super) struct Selection {
    /// One for each policy, after the first evaluation.
    kept: Vec<Kept>,
    /// The returns of the weights that were last evaluated.
    scores: Vec<Option<f64>>,
    /// Every evaluation plays the same runs as the first.
    runs: usize,
}

impl Selection {
    /// Evaluates the latest weights, and keeps those that are at least as good as the ones kept.
    ///
    /// A policy's return depends on the others, so the kept weights of one among several play again beside the
    /// others' latest. An early win over a weak opponent then counts for nothing.
    pub fn consider(&mut self, latest: &[&Weights], steps: u64, evaluator: &mut Evaluator) -> Result<()> {
        let players: Vec<_> = latest.iter().copied().map(Some).collect();
        let runs = match self.runs {
            0 => evaluator.play_enough(&players, 1, EPISODES)?,
            runs => evaluator.play(&players, 0..runs)?,
        };
        self.runs = runs.len();
        self.scores = (0..latest.len()).map(|policy| score(&runs, policy)).collect();
        for (policy, &weights) in latest.iter().enumerate() {
            let candidate = Kept { weights: weights.clone(), steps, score: self.scores[policy] };
            let Some(kept) = self.kept.get_mut(policy) else {
                self.kept.push(candidate);
                continue;
            };
            if latest.len() > 1 {
                let mut players = players.clone();
                players[policy] = Some(&kept.weights);
                kept.score = score(&evaluator.play(&players, 0..self.runs)?, policy);
            }
            if candidate.score >= kept.score {
                *kept = candidate;
            }
        }
        Ok(())
    }

    pub fn kept(&self) -> &[Kept] {
        &self.kept
    }

    pub fn score(&self, policy: usize) -> Option<f64> {
        self.scores.get(policy).copied().flatten()
    }
}
