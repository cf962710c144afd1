//! A* search.
//!
//! A [`Graph`] gives successors and a heuristic, and a [`Goal`] says where to stop. [`GridMap`] and
//! [`petgraph::Graph`] are ready-made graphs. [`Search`] is the algorithm, to keep inside an actor of your own.

mod graph;
mod grid;
mod moving_ai;
mod state;

pub use graph::{EdgeCost, Goal, Graph, Target};
pub use grid::{Cell, GridMap};
pub use moving_ai::Route;
pub use state::{DEFAULT_NODE_LIMIT, Outcome, Path, Reached, Search};
