//! Weighted A* over the costs of guidance.
//!
//! Unlike `search::Search` it keeps its tables between searches, of which most visit a few dozen nodes.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{
    guidance::TICK,
    roads::{NONE, Roads},
};

const MOST_WEIGHT: u32 = 64 * TICK;

#[derive(Clone, Copy, Default)]
struct Label {
    /// The other fields are of this search.
    search: u32,
    cost: u32,
    entry: u32,
    is_settled: bool,
    is_target: bool,
}

/// How much of a route's quality a search trades for time.
#[derive(Clone, Copy)]
pub struct Haste {
    /// Of the heuristic, at first. With 1 the route is the cheapest.
    pub weight: f32,
    /// How many nodes it expands for each tick of the distance, before it raises the weight.
    pub effort: u32,
}

#[derive(Default)]
pub struct Router {
    labels: Vec<Label>,
    open: BinaryHeap<Reverse<u64>>,
    search: u32,
}

impl Router {
    /// Finds a way to any of `targets`, heading for the first, and adds its edges to `route` with the last one first.
    ///
    /// `cost` is given the edge before, or `NONE`, and the edge. It gives none for an edge that is closed.
    /// Returns the target that it reached.
    pub fn find(
        &mut self,
        roads: &Roads,
        start: u32,
        targets: impl Iterator<Item = u32>,
        haste: Haste,
        cost: impl Fn(u32, u32) -> Option<u32>,
        route: &mut Vec<u32>,
    ) -> Option<u32> {
        self.begin(roads);
        let mut targets = targets.peekable();
        let aim = *targets.peek()?;
        targets.for_each(|target| self.label(target).is_target = true);
        self.label(start).cost = 0;
        self.open.push(Reverse(start.into()));
        let mut weight = (TICK as f32 * haste.weight) as u32;
        let allowance = haste.effort.saturating_mul(roads.estimate(start, aim) + 16);
        let mut expanded = 0u32;
        while let Some(Reverse(first)) = self.open.pop() {
            let node = first as u32;
            let label = self.labels[node as usize];
            if label.is_target {
                let entry = |node: u32| Some(self.labels[node as usize].entry).filter(|&edge| edge != NONE);
                route.extend(std::iter::successors(entry(node), |&edge| entry(roads.edge(edge).from)));
                return Some(node);
            }
            if label.is_settled {
                continue;
            }
            self.labels[node as usize].is_settled = true;
            expanded += 1;
            if expanded.is_multiple_of(allowance) && weight < MOST_WEIGHT {
                weight += weight / 4;
                let nodes = self.open.drain().map(|Reverse(key)| key as u32);
                self.open = nodes
                    .map(|node| key(node, self.labels[node as usize].cost, weight * roads.estimate(node, aim)))
                    .collect();
            }
            for edge in roads.exits(node) {
                let to = roads.edge(edge).to;
                let next = self.label(to);
                if !next.is_settled
                    && let Some(step) = cost(label.entry, edge)
                    && let total = label.cost.saturating_add(step).min(u32::MAX - 1)
                    && total < next.cost
                {
                    next.cost = total;
                    next.entry = edge;
                    self.open.push(key(to, total, weight * roads.estimate(to, aim)));
                }
            }
        }
        None
    }

    fn begin(&mut self, roads: &Roads) {
        if self.labels.is_empty() || self.search == u32::MAX {
            self.labels = vec![Label::default(); roads.node_count()];
            self.search = 0;
        }
        self.search += 1;
        self.open.clear();
    }

    #[inline]
    fn label(&mut self, node: u32) -> &mut Label {
        let label = &mut self.labels[node as usize];
        if label.search != self.search {
            *label = Label { search: self.search, cost: u32::MAX, entry: NONE, is_settled: false, is_target: false };
        }
        label
    }
}

#[inline]
fn key(node: u32, cost: u32, rest: u32) -> Reverse<u64> {
    Reverse(u64::from(cost.saturating_add(rest)) << 32 | u64::from(node))
}
