//! Tabular Q-learning.

use std::collections::BTreeMap;

use lockstep_runtime::Random;
use serde::{Deserialize, Serialize};

/// The learnt value of each action `A` in each state `S`, as a part of any actor. Unknown ones count as 0.
///
/// ```
/// use lockstep_models::reinforce::QTable;
///
/// let mut table = QTable::new(0.5, 0.9);
/// table.learn("hall", "open the door", 10.0, None);
/// table.learn("porch", "go in", -1.0, Some((&"hall", &["open the door", "wait"])));
/// assert_eq!(table.value(&"porch", &"go in"), 0.5 * (-1.0 + 0.9 * 5.0));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct QTable<S: Ord, A: Ord> {
    rate: f64,
    discount: f64,
    values: BTreeMap<S, BTreeMap<A, f64>>,
}

impl<S: Ord, A: Ord + Clone> QTable<S, A> {
    /// An empty table, which moves each value by the share `rate` towards what it has seen.
    pub fn new(rate: f64, discount: f64) -> Self {
        Self { rate, discount, values: BTreeMap::new() }
    }

    /// What it expects of an action.
    pub fn value(&self, state: &S, action: &A) -> f64 {
        self.values.get(state).and_then(|actions| actions.get(action)).copied().unwrap_or(0.0)
    }

    /// The best of the legal actions, and of equally good ones the first.
    pub fn best(&self, state: &S, legal: &[A]) -> Option<A> {
        legal.iter().rev().max_by(|a, b| self.value(state, a).total_cmp(&self.value(state, b))).cloned()
    }

    /// With the chance `epsilon` any legal action, and otherwise any of the best.
    pub fn choose(&self, state: &S, legal: &[A], epsilon: f64, rng: Random<'_>) -> Option<A> {
        let most = self.value(state, &self.best(state, legal)?);
        let explores = rng.chance(epsilon);
        let candidates: Vec<&A> = legal.iter().filter(|action| explores || self.value(state, action) == most).collect();
        rng.pick(&candidates).map(|&action| action.clone())
    }

    /// Learns from one step. `next` is the state that it led to with its legal actions, unless the episode ended.
    pub fn learn(&mut self, state: S, action: A, reward: f64, next: Option<(&S, &[A])>) {
        let future = next.and_then(|(next, legal)| Some(self.value(next, &self.best(next, legal)?))).unwrap_or(0.0);
        let value = self.values.entry(state).or_default().entry(action).or_insert(0.0);
        *value += self.rate * (reward + self.discount * future - *value);
    }
}
