//! The search tree of Aleph-Star (arXiv 1811.07745).

use std::{cmp::Reverse, collections::BinaryHeap};

use lockstep_runtime::{Random, Result, state};
use serde::{Deserialize, Serialize};

use super::{Environment, best, check_width};

/// How a node's value is worked out from those of its actions.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backup {
    /// The mean over the tried actions, each weighted by the size of its subtree: 1, plus its children's sizes up to
    /// this cap. At a leaf it is the plain mean over all actions. A lower cap makes for more caution.
    Weighted(u32),
    /// The largest value.
    Max,
}

/// How a tree is grown.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Search {
    pub(super) nodes: usize,
    discount: f64,
    backup: Backup,
}

impl Search {
    /// Trees of so many nodes besides the root, with a weighted backup capped at 200.
    pub fn new(nodes: usize, discount: f64) -> Self {
        Self { nodes, discount, backup: Backup::Weighted(200) }
    }

    /// Sets the backup.
    pub fn backup(self, backup: Backup) -> Self {
        Self { backup, ..self }
    }
}

/// How far a tree got.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Growth {
    /// The most that any branch earned, undiscounted.
    pub reward: f64,
    /// The depth of the most promising node, with the root at 1.
    pub rank: usize,
    /// The rank, as a share of the nodes that the tree was allowed.
    pub efficiency: f64,
}

#[derive(Serialize, Deserialize)]
struct Node<S> {
    state: S,
    /// With the action that led here.
    parent: Option<(usize, usize)>,
    /// Since the root, undiscounted.
    earned: f64,
    is_last: bool,
}

/// A best-first search in which a network is the heuristic.
///
/// The untried action with the highest earnings so far plus discounted value is tried next. Call [`grow`](Self::grow)
/// and [`value`](Self::value) by turns, starting with `value` for the root.
#[derive(Serialize, Deserialize)]
pub struct Tree<S> {
    search: Search,
    actions: usize,
    nodes: Vec<Node<S>>,
    /// These two are by node and action.
    values: Vec<f32>,
    tried: Vec<bool>,
    untried: usize,
    /// Each node's best untried action stands for all of them: the key's bits in order, the node and the action.
    queue: BinaryHeap<(i64, Reverse<usize>, usize)>,
}

impl<S: Clone> Tree<S> {
    /// A root that waits for its values.
    pub fn new(root: S, actions: usize, search: Search) -> Self {
        let nodes = vec![Node { state: root, parent: None, earned: 0.0, is_last: false }];
        Self { search, actions, nodes, values: Vec::new(), tried: Vec::new(), untried: 0, queue: BinaryHeap::new() }
    }

    /// Gives the newest node its action values.
    pub fn value(&mut self, values: &[f32]) -> Result<()> {
        check_width(values, self.actions)?;
        if self.values.len() == self.nodes.len() * self.actions {
            return Err("the tree's newest node has its values; grow another first".into());
        }
        self.values.extend(values);
        self.tried.resize(self.values.len(), false);
        self.untried += self.actions;
        self.enqueue(self.nodes.len() - 1);
        Ok(())
    }

    /// Tries actions, at random with the chance `epsilon`, until one leads to a state that needs values, and returns
    /// that. There is none once the tree is full or out of actions.
    pub fn grow<E: Environment<State = S>>(&mut self, environment: &E, epsilon: f64, rng: Random<'_>) -> Option<&S> {
        while self.values.len() == self.nodes.len() * self.actions {
            if self.nodes.len() > self.search.nodes || self.untried == 0 {
                return None;
            }
            let (parent, action) = if rng.chance(epsilon) { self.any_untried(rng) } else { self.best_untried() };
            self.tried[parent * self.actions + action] = true;
            self.untried -= 1;
            let mut state = self.nodes[parent].state.clone();
            let step = environment.step(&mut state, action);
            let earned = self.nodes[parent].earned + step.reward;
            self.nodes.push(Node { state, parent: Some((parent, action)), earned, is_last: step.is_last });
            if step.is_last {
                self.values.resize(self.nodes.len() * self.actions, 0.0);
                self.tried.resize(self.values.len(), true);
            }
        }
        self.nodes.last().map(|node| &node.state)
    }

    fn any_untried(&self, rng: Random<'_>) -> (usize, usize) {
        let mut draws = std::iter::repeat_with(|| rng.below(self.tried.len()));
        let pair = draws.find(|&pair| !self.tried[pair]).expect("it is endless");
        (pair / self.actions, pair % self.actions)
    }

    fn best_untried(&mut self) -> (usize, usize) {
        loop {
            let &(_, Reverse(node), action) = self.queue.peek().expect("a node with an untried action is queued");
            if !self.tried[node * self.actions + action] {
                return (node, action);
            }
            self.queue.pop();
            self.enqueue(node);
        }
    }

    fn enqueue(&mut self, node: usize) {
        let values = self.values_of(node);
        let first = node * self.actions;
        let untried = (0..self.actions).filter(|action| !self.tried[first + action]);
        if let Some(action) = untried.reduce(|best, action| if values[action] > values[best] { action } else { best }) {
            let bits = self.priority(node, action).to_bits() as i64;
            self.queue.push((if bits < 0 { bits ^ i64::MAX } else { bits }, Reverse(node), action));
        }
    }

    fn priority(&self, node: usize, action: usize) -> f64 {
        self.nodes[node].earned + self.search.discount * f64::from(self.values_of(node)[action])
    }

    /// A node's action values. The nodes are numbered in order of creation, from the root at 0.
    ///
    /// # Panics
    /// If there is no such node, or it has no values yet.
    pub fn values_of(&self, node: usize) -> &[f32] {
        &self.values[node * self.actions..][..self.actions]
    }

    fn valued(&self) -> std::ops::Range<usize> {
        0..self.values.len() / self.actions.max(1)
    }

    /// Replaces each tried action's value by its reward plus the discounted value of where it led, leaves first.
    pub fn back_up(&mut self) -> Growth {
        // By node: the sum of its children's sizes, and that of its tried values times those sizes.
        let mut below = vec![(0.0, 0.0); self.nodes.len()];
        for node in self.valued().rev() {
            let Some((parent, action)) = self.nodes[node].parent else { continue };
            let values = self.values_of(node);
            let (sizes, weighted) = below[node];
            let (value, size) = match self.search.backup {
                Backup::Max => (f64::from(values[best(values)]), 1.0),
                Backup::Weighted(_) if sizes == 0.0 => {
                    (f64::from(values.iter().sum::<f32>()) / self.actions as f64, 1.0)
                }
                Backup::Weighted(cap) => (weighted / sizes, 1.0 + f64::min(cap.into(), sizes)),
            };
            let backed = self.nodes[node].earned - self.nodes[parent].earned + self.search.discount * value;
            self.values[parent * self.actions + action] = backed as f32;
            below[parent] = (below[parent].0 + size, below[parent].1 + size * backed);
        }
        let rank = self.ancestors(self.most_promising(self.valued()).unwrap_or(0)).count();
        let reward = self.nodes.iter().map(|node| node.earned).fold(0.0, f64::max);
        Growth { reward, rank, efficiency: rank as f64 / self.search.nodes.max(1) as f64 }
    }

    fn most_promising(&self, nodes: impl Iterator<Item = usize>) -> Option<usize> {
        let priorities = nodes.map(|node| (self.priority(node, best(self.values_of(node))), node));
        priorities.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, node)| node)
    }

    /// From a node up to the root.
    fn ancestors(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent.map(|(parent, _)| parent))
    }

    /// The first action on the way to the most promising node beyond the root; the root's best if there is none.
    pub fn plan(&self) -> usize {
        let first = self
            .most_promising(self.valued().skip(1))
            .and_then(|goal| self.ancestors(goal).filter(|&node| node > 0).last());
        first.and_then(|node| self.nodes[node].parent).map_or_else(|| best(&self.values), |(_, action)| action)
    }

    /// Each node's state, with its parent's number.
    pub fn nodes(&self) -> impl Iterator<Item = (&S, Option<usize>)> {
        self.nodes.iter().map(|node| (&node.state, node.parent.map(|(parent, _)| parent)))
    }

    /// Each node from which an action was tried, or that ends an episode: its state, whether it is such an end, its
    /// values and which of them are no mere predictions.
    pub(super) fn training_rows(&self) -> impl Iterator<Item = (&S, bool, &[f32], &[bool])> {
        let rows = self.values.chunks(self.actions.max(1)).zip(self.tried.chunks(self.actions.max(1)));
        let all = self.nodes.iter().zip(rows).map(|(node, (values, tried))| (&node.state, node.is_last, values, tried));
        all.filter(|(.., tried)| tried.contains(&true))
    }
}
