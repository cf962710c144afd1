//! The A* algorithm, as state that can be paused, saved and kept inside any actor.

use std::{cmp::Reverse, collections::BinaryHeap, hash::Hash};

use lockstep_runtime::{Error, Result};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::graph::{Goal, Graph};

/// How many nodes a search may hold unless it is given another limit.
pub const DEFAULT_NODE_LIMIT: u32 = 10_000_000;

/// One A* search.
///
/// It expands the node of lowest cost plus estimate; among equals the one of lower estimate, then the one found first.
/// A node is tested against the goal when it is selected, and reopened when a cheaper way to it turns up.
///
/// ```
/// use lockstep_actors::search::{Graph, Search, Target};
///
/// struct AddOneOrDouble;
/// impl Graph for AddOneOrDouble {
///     type Node = u32;
///     fn successors(&self, &n: &u32, mut visit: impl FnMut(u32, f64)) {
///         visit(n + 1, 1.);
///         visit(n * 2, 1.);
///     }
/// }
///
/// let mut search = Search::new(1);
/// assert!(search.advance(&AddOneOrDouble, &Target(12), 2)?.is_none());
/// let path = search.finish(&AddOneOrDouble, &Target(12))?.into_path().unwrap();
/// assert_eq!((path.nodes, path.cost), (vec![1, 2, 3, 6, 12], 4.));
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search<N> {
    /// In the order in which they were found.
    entries: Vec<Entry<N>>,
    /// The selected entry, which is expanded next.
    current: u32,
    expansions: u64,
    node_limit: u32,
    stop: Option<Stop>,
    /// Follows from `entries`, so it is built again after loading.
    #[serde(skip, default = "Option::default")]
    lookup: Option<Lookup<N>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Entry<N> {
    node: N,
    cost: f64,
    estimate: f64,
    parent: u32,
    is_open: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Stop {
    Found,
    NoPath,
    NodeLimit,
}

/// How a search ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome<N> {
    /// It reached the goal.
    Found(Path<N>),
    /// No goal can be reached from the start.
    NoPath,
    /// It would have had to hold more nodes than its limit. There may still be a path.
    NodeLimit,
}

impl<N> Outcome<N> {
    /// The path, if one was found.
    pub fn path(&self) -> Option<&Path<N>> {
        if let Self::Found(path) = self { Some(path) } else { None }
    }

    /// The path, if one was found.
    pub fn into_path(self) -> Option<Path<N>> {
        if let Self::Found(path) = self { Some(path) } else { None }
    }
}

/// A way from the start to a goal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Path<N> {
    /// The start and the goal included.
    pub nodes: Vec<N>,
    /// The sum of its steps' costs.
    pub cost: f64,
}

/// A node that a search has found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reached<'a, N> {
    /// The node itself.
    pub node: &'a N,
    /// The node before it on the best way known; `None` for the start.
    pub parent: Option<&'a N>,
    /// The cost of that way, often called g.
    pub cost: f64,
    /// The heuristic's guess at the rest, often called h; 0 for the start.
    pub estimate: f64,
    /// Whether it still waits to be selected.
    pub is_open: bool,
}

impl<N: Clone + Eq + Hash> Search<N> {
    /// A search that has yet to expand `start`.
    pub fn new(start: N) -> Self {
        let start = Entry { node: start, cost: 0., estimate: 0., parent: 0, is_open: false };
        let node_limit = DEFAULT_NODE_LIMIT;
        Self { entries: vec![start], current: 0, expansions: 0, node_limit, stop: None, lookup: None }
    }

    /// Ends with [`Outcome::NodeLimit`] rather than hold more than `nodes` nodes.
    #[must_use]
    pub fn node_limit(self, nodes: u32) -> Self {
        Self { node_limit: nodes, ..self }
    }

    /// Expands up to `budget` nodes, and returns the outcome once there is one.
    ///
    /// Every call must be about the same graph and goal. A negative or NaN cost or estimate is an error.
    pub fn advance<G>(&mut self, graph: &G, goal: &impl Goal<G>, budget: u64) -> Result<Option<Outcome<N>>>
    where
        G: Graph<Node = N>,
    {
        if self.stop.is_none() && self.expansions == 0 && goal.is_met(graph, &self.entries[0].node) {
            self.stop = Some(Stop::Found);
        }
        if self.stop.is_none() {
            let mut lookup = self.lookup.take().unwrap_or_else(|| Lookup::of(&self.entries, graph));
            let last = self.expansions.saturating_add(budget);
            while self.stop.is_none() && self.expansions < last {
                self.expand(&mut lookup, graph, goal)?;
                self.stop = self.stop.or_else(|| self.select(&mut lookup, graph, goal));
            }
            self.lookup = self.stop.is_none().then_some(lookup);
        }
        Ok(self.stop.map(|stop| match stop {
            Stop::Found => Outcome::Found(self.path()),
            Stop::NoPath => Outcome::NoPath,
            Stop::NodeLimit => Outcome::NodeLimit,
        }))
    }

    /// Searches to the end.
    pub fn finish<G: Graph<Node = N>>(&mut self, graph: &G, goal: &impl Goal<G>) -> Result<Outcome<N>> {
        Ok(self.advance(graph, goal, u64::MAX)?.expect("the node limit comes before 2^64 expansions"))
    }

    /// The node that was selected last: the next to be expanded, or the goal once that is found.
    pub fn current(&self) -> Reached<'_, N> {
        self.describe(self.current as usize)
    }

    /// Every node found so far, in the order of finding.
    pub fn reached(&self) -> impl ExactSizeIterator<Item = Reached<'_, N>> {
        (0..self.entries.len()).map(|index| self.describe(index))
    }

    /// How many times the successor function has been called.
    pub fn expansions(&self) -> u64 {
        self.expansions
    }

    fn expand<G: Graph<Node = N>>(&mut self, lookup: &mut Lookup<N>, graph: &G, goal: &impl Goal<G>) -> Result<()> {
        let parent = self.current;
        let Entry { node, cost: so_far, .. } = self.entries[parent as usize].clone();
        let mut refused = None;
        graph.successors(&node, |node, step| {
            let cost = so_far + step;
            if !(step >= 0. && cost < f64::INFINITY) {
                refused = refused.or((step != f64::INFINITY).then_some(("step cost", step)));
                return;
            }
            let slot = lookup.slot(graph, &node);
            let (index, estimate) = match self.entries.get_mut(*slot as usize) {
                Some(known) if known.cost <= cost => return,
                Some(known) => {
                    *known = Entry { node, cost, estimate: known.estimate, parent, is_open: true };
                    (*slot, known.estimate)
                }
                None => {
                    // Adding zero turns -0 into 0, whose bits sort first.
                    let estimate = goal.estimate(graph, &node) + 0.;
                    if !(0. ..f64::INFINITY).contains(&estimate) {
                        refused = refused.or((estimate != f64::INFINITY).then_some(("estimate", estimate)));
                        return;
                    }
                    if self.entries.len() >= self.node_limit as usize {
                        self.stop = Some(Stop::NodeLimit);
                        return;
                    }
                    *slot = self.entries.len() as u32;
                    self.entries.push(Entry { node, cost, estimate, parent, is_open: true });
                    (*slot, estimate)
                }
            };
            lookup.open(Rank::new(cost, estimate, index));
        });
        self.expansions += 1;
        refused.map_or(Ok(()), |(what, value)| {
            Err(Error::input(format!(
                "A* met the {what} {value:?}; it must be 0 or more, and keep a path's cost finite"
            )))
        })
    }

    fn select<G: Graph<Node = N>>(&mut self, lookup: &mut Lookup<N>, graph: &G, goal: &impl Goal<G>) -> Option<Stop> {
        while let Some(Rank { index, .. }) = lookup.take_best() {
            // An entry that was improved is ranked twice, and is closed when its older rank comes up.
            let entry = &mut self.entries[index as usize];
            if std::mem::take(&mut entry.is_open) {
                self.current = index;
                return goal.is_met(graph, &entry.node).then_some(Stop::Found);
            }
        }
        Some(Stop::NoPath)
    }

    fn path(&self) -> Path<N> {
        let back = |&index: &u32| (index != 0).then(|| self.entries[index as usize].parent);
        let indices = std::iter::successors(Some(self.current), back);
        let mut nodes: Vec<N> = indices.map(|index| self.entries[index as usize].node.clone()).collect();
        nodes.reverse();
        Path { nodes, cost: self.current().cost }
    }

    fn describe(&self, index: usize) -> Reached<'_, N> {
        let Entry { ref node, cost, estimate, parent, is_open } = self.entries[index];
        Reached { node, parent: (index != 0).then(|| &self.entries[parent as usize].node), cost, estimate, is_open }
    }
}

/// An open entry's place in the order of selection. Floats of 0 or more sort as their bits do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    total_then_estimate: u128,
    index: u32,
}

impl Rank {
    fn new(cost: f64, estimate: f64, index: u32) -> Self {
        let total = u128::from((cost + estimate).to_bits());
        Self { total_then_estimate: total << 64 | u128::from(estimate.to_bits()), index }
    }
}

const PAGE: usize = 512;
const UNSEEN: u32 = u32::MAX;

/// Finds entries by node and by rank.
#[derive(Clone, Debug)]
struct Lookup<N> {
    hashed: FxHashMap<N, u32>,
    /// By [`Graph::index`], in pages, so that a short search on a large map stays small.
    pages: Vec<Option<Box<[u32; PAGE]>>>,
    open: BinaryHeap<Reverse<Rank>>,
    /// The best of the latest successors. It is often selected next, and then never enters the heap.
    held: Option<Rank>,
}

impl<N: Clone + Eq + Hash> Lookup<N> {
    fn of(entries: &[Entry<N>], graph: &impl Graph<Node = N>) -> Self {
        let mut lookup = Self { hashed: FxHashMap::default(), pages: Vec::new(), open: BinaryHeap::new(), held: None };
        for (index, entry) in (0..).zip(entries) {
            *lookup.slot(graph, &entry.node) = index;
            if entry.is_open {
                lookup.open(Rank::new(entry.cost, entry.estimate, index));
            }
        }
        lookup
    }

    #[inline]
    fn slot(&mut self, graph: &impl Graph<Node = N>, node: &N) -> &mut u32 {
        let Some(index) = graph.index(node) else { return self.hashed.entry(node.clone()).or_insert(UNSEEN) };
        let page = index as usize / PAGE;
        let within = index as usize % PAGE;
        if page >= self.pages.len() {
            self.pages.resize(page + 1, None);
        }
        &mut self.pages[page].get_or_insert_with(|| Box::new([UNSEEN; PAGE]))[within]
    }

    #[inline]
    fn open(&mut self, rank: Rank) {
        if let Some(held) = self.held.replace(rank) {
            self.held = Some(held.min(rank));
            self.open.push(Reverse(held.max(rank)));
        }
    }

    #[inline]
    fn take_best(&mut self) -> Option<Rank> {
        let Some(held) = self.held.take() else { return self.open.pop().map(|Reverse(rank)| rank) };
        match self.open.peek_mut() {
            Some(mut top) if top.0 < held => Some(std::mem::replace(&mut top.0, held)),
            _ => Some(held),
        }
    }
}
