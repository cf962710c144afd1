//! The steps of one policy's agents since it was last trained, linked into their episodes.

use std::{collections::BTreeMap, mem};

use lockstep_runtime::{ActorId, state};

use crate::{environment::episodes::Consequence, tensor::Tensor};

/// An agent in one of the copies of the world.
#[state]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Agent {
    pub copy: usize,
    pub actor: ActorId,
}

/// What came of the action in a row.
#[state]
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    pub reward: f32,
    pub discount: f32,
    /// The row whose value follows, which is no earlier one; none after a termination.
    pub next: Option<usize>,
}

/// A row is an observation. One without an outcome waits for it, or is the last of a truncated episode.
#[state]
#[derive(Default)]
pub(super) struct Experience {
    inputs: Vec<Tensor>,
    samples: Vec<f32>,
    log_probabilities: Vec<f32>,
    outcomes: Vec<Option<Outcome>>,
    /// For each copy, the row of each agent's last action.
    waiting: Vec<BTreeMap<ActorId, usize>>,
    complete: usize,
}

impl Experience {
    /// Adds rows, and returns the first one's number.
    pub fn add(&mut self, inputs: &[Tensor], samples: &[f32], log_probabilities: &[f32]) -> usize {
        if self.inputs.is_empty() {
            self.inputs = inputs.to_vec();
        } else {
            self.inputs.iter_mut().zip(inputs).for_each(|(all, more)| all.append(more));
        }
        self.samples.extend(samples);
        self.log_probabilities.extend(log_probabilities);
        let first = self.outcomes.len();
        self.outcomes.resize(self.log_probabilities.len(), None);
        first
    }

    /// The agent has acted in `row`, which follows its last action if that had a consequence.
    pub fn act(&mut self, agent: Agent, row: usize, previous: Option<Consequence>) {
        if self.waiting.len() <= agent.copy {
            self.waiting.resize(agent.copy + 1, BTreeMap::new());
        }
        let earlier = self.waiting[agent.copy].insert(agent.actor, row);
        assert_eq!(earlier.is_some(), previous.is_some(), "each action has one consequence");
        if let Some((earlier, consequence)) = earlier.zip(previous) {
            self.complete(earlier, consequence, Some(row));
        }
    }

    /// The agent's episode is over. `next` is given the row of its last action.
    pub fn end(&mut self, agent: Agent, last: Consequence, next: impl FnOnce(usize) -> Option<usize>) {
        let row = self.waiting[agent.copy].remove(&agent.actor).expect("an episode has an action");
        self.complete(row, last, next(row));
    }

    fn complete(&mut self, row: usize, Consequence { reward, discount }: Consequence, next: Option<usize>) {
        self.outcomes[row] = Some(Outcome { reward: reward as f32, discount, next });
        self.complete += 1;
    }

    /// Hands all rows over, and keeps a copy of those that wait for their outcome.
    pub fn take(&mut self) -> Self {
        let mut waiting = mem::take(&mut self.waiting);
        let mut rows = Vec::new();
        for row in waiting.iter_mut().flat_map(BTreeMap::values_mut) {
            rows.push(mem::replace(row, rows.len()));
        }
        let kept = Self {
            inputs: self.inputs.iter().map(|input| input.pick(&rows)).collect(),
            samples: rows.iter().flat_map(|&row| self.sample(row)).copied().collect(),
            log_probabilities: rows.iter().map(|&row| self.log_probabilities[row]).collect(),
            outcomes: vec![None; rows.len()],
            waiting,
            complete: 0,
        };
        mem::replace(self, kept)
    }

    /// How many agents are in an episode.
    pub fn agents(&self) -> usize {
        self.waiting.iter().map(BTreeMap::len).sum()
    }

    /// How many rows have an outcome.
    pub fn complete_count(&self) -> usize {
        self.complete
    }

    pub fn complete_rows(&self) -> Vec<usize> {
        (0..self.outcomes.len()).filter(|&row| self.outcomes[row].is_some()).collect()
    }

    pub fn inputs(&self) -> &[Tensor] {
        &self.inputs
    }

    pub fn sample(&self, row: usize) -> &[f32] {
        let width = self.samples.len() / self.outcomes.len();
        &self.samples[row * width..][..width]
    }

    pub fn log_probability(&self, row: usize) -> f32 {
        self.log_probabilities[row]
    }

    /// Generalised advantage estimates, given each row's value. A row without an outcome gets 0.
    pub fn advantages(&self, values: &[f32], lambda: f32) -> Vec<f32> {
        let mut advantages = vec![0.0; values.len()];
        for (row, outcome) in self.outcomes.iter().enumerate().rev() {
            let Some(Outcome { reward, discount, next }) = *outcome else { continue };
            let later = next.map_or(0.0, |next| values[next] + lambda * advantages[next]);
            advantages[row] = reward + discount * later - values[row];
        }
        advantages
    }

    /// What came of up to `steps` actions from a complete row on, as if they were one.
    pub fn over_steps(&self, row: usize, steps: usize) -> Outcome {
        let mut whole = Outcome { reward: 0.0, discount: 1.0, next: Some(row) };
        for _ in 0..steps {
            let Some(step) = whole.next.and_then(|row| self.outcomes[row]) else { break };
            whole.reward += whole.discount * step.reward;
            whole.discount *= step.discount;
            // A row that stands in for its own successor has given its reward once.
            if mem::replace(&mut whole.next, step.next) == step.next {
                break;
            }
        }
        whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two agents take turns, earn 1 and then 2, and are discounted by a half. The first terminates, and the second is
    /// truncated at row 4.
    fn two_episodes() -> Experience {
        let mut experience = Experience::default();
        let agents = [0, 1].map(|copy| Agent { copy, actor: ActorId::OUTSIDE });
        let earned = |reward| Consequence { reward, discount: 0.5 };
        experience.add(&[Tensor::new([5], vec![0f32; 5]).unwrap()], &[0.0; 5], &[0.0; 5]);
        for row in 0..4 {
            experience.act(agents[row % 2], row, (row >= 2).then(|| earned(1.0)));
        }
        experience.end(agents[0], earned(2.0), |_| None);
        experience.end(agents[1], earned(2.0), |_| Some(4));
        experience
    }

    #[test]
    fn a_time_limit_bootstraps_and_a_termination_does_not() {
        let values = [1.0, 1.0, 4.0, 4.0, 8.0];
        // With λ = 1 these are the whole returns less the values, and with 0 the errors of one step.
        assert_eq!(two_episodes().advantages(&values, 1.0), [1.0, 3.0, -2.0, 2.0, 0.0]);
        assert_eq!(two_episodes().advantages(&values, 0.0), [2.0, 2.0, -2.0, 2.0, 0.0]);
        let whole = [0, 1].map(|row| two_episodes().over_steps(row, 3));
        assert_eq!(
            whole.map(|whole| (whole.reward, whole.discount, whole.next)),
            [(2.0, 0.25, None), (2.0, 0.25, Some(4))]
        );
    }
}
