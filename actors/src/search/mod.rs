//! A* search.
//!
//! A [`Graph`] gives successors and a heuristic, and a [`Goal`] says where to stop. [`GridMap`] and
//! [`petgraph::Graph`] are ready-made graphs. [`Searcher`] is the actor, and [`Search`] the algorithm, to keep inside
//! an actor of your own.

mod actor;
mod graph;
mod grid;
mod moving_ai;
mod state;

pub use actor::{Find, Searched, Searcher};
pub use graph::{EdgeCost, Goal, Graph, Target};
pub use grid::GridMap;
pub use moving_ai::Route;
pub use state::{DEFAULT_NODE_LIMIT, Outcome, Path, Reached, Search};
