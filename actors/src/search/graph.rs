//! What a search is told about its space and its goal.

use std::hash::Hash;

use petgraph::{
    EdgeType,
    graph::{IndexType, NodeIndex},
    visit::EdgeRef,
};
use serde::{Deserialize, Serialize};

/// A space to search: a successor function and a heuristic. It may be infinite.
pub trait Graph {
    /// A place or state in the space.
    type Node: Clone + Eq + Hash;

    /// Calls `visit` with each node one step from `node`, and the cost of that step.
    ///
    /// A negative or NaN cost fails the search. An infinite one means that there is no such step.
    fn successors(&self, node: &Self::Node, visit: impl FnMut(Self::Node, f64));

    /// A guess at the cost between two nodes. Paths are optimal if it is never too high. With the default of 0 the
    /// search is Dijkstra's.
    fn estimate(&self, _from: &Self::Node, _to: &Self::Node) -> f64 {
        0.
    }

    /// A number that no other node has, if the nodes are numbered densely from 0. It saves hashing them.
    fn index(&self, _node: &Self::Node) -> Option<u32> {
        None
    }
}

/// Where a search ends: a predicate on nodes, with its own heuristic. [`Target`] is the goal of one given node.
pub trait Goal<G: Graph> {
    /// Whether a path may end at `node`.
    fn is_met(&self, graph: &G, node: &G::Node) -> bool;

    /// A guess at the cost from `node` to the nearest goal; see [`Graph::estimate`]. Infinity rules the node out.
    fn estimate(&self, _graph: &G, _node: &G::Node) -> f64 {
        0.
    }
}

/// The goal of reaching one node, guided by [`Graph::estimate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target<N>(pub N);

impl<G: Graph> Goal<G> for Target<G::Node> {
    fn is_met(&self, _: &G, node: &G::Node) -> bool {
        *node == self.0
    }

    fn estimate(&self, graph: &G, node: &G::Node) -> f64 {
        graph.estimate(node, &self.0)
    }
}

/// The weight of a petgraph edge, as a cost. An edge without a weight costs 1.
pub trait EdgeCost {
    /// The cost of following the edge.
    fn cost(&self) -> f64;
}

impl EdgeCost for () {
    fn cost(&self) -> f64 {
        1.
    }
}

macro_rules! numbers_are_costs {
    ($($number:ty),*) => {
        $(impl EdgeCost for $number {
            fn cost(&self) -> f64 {
                *self as f64
            }
        })*
    };
}

numbers_are_costs!(f32, f64, i32, i64, u8, u16, u32, u64, usize);

/// A petgraph network has no heuristic of its own; a [`Goal`] can work one out from its node weights.
impl<N, E: EdgeCost, Direction: EdgeType, Ix: IndexType> Graph for petgraph::Graph<N, E, Direction, Ix> {
    type Node = NodeIndex<Ix>;

    fn successors(&self, node: &Self::Node, mut visit: impl FnMut(Self::Node, f64)) {
        self.edges(*node).for_each(|edge| visit(edge.target(), edge.weight().cost()));
    }

    fn index(&self, node: &Self::Node) -> Option<u32> {
        u32::try_from(node.index()).ok().filter(|_| node.index() < self.node_count())
    }
}
