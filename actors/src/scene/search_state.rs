//! What an agent that searches keeps beside its fields.

use std::collections::BTreeMap;

use lockstep_runtime::prelude::*;

use super::fields::{Fields, Position, field};
use crate::search::Search;

/// Nodes are known by the JSON text of their unique field.
#[state]
pub(super) struct SceneSearch {
    pub search: Search<String>,
    pub nodes: BTreeMap<String, Fields>,
    pub is_over: bool,
}

impl SceneSearch {
    /// The tree so far, where the nodes have positions.
    pub fn figure(&self) -> Option<Figure> {
        let point =
            |node: &String| field::<Position>(&self.nodes[node], "position").ok().map(|Position([x, y, _])| [x, y]);
        Some(Figure::segments(self.search.reached().filter_map(|each| Some([point(each.parent?)?, point(each.node)?]))))
    }
}
