//! Where vehicles can drive.

use std::{f64::consts::TAU, fmt};

use lockstep_runtime::prelude::*;
use petgraph::{
    EdgeType,
    graph::{IndexType, NodeIndex},
    visit::EdgeRef,
};

use super::planner::{Edge, NONE, Roads};
use crate::search::{EdgeCost, GridMap};

/// A cell of a map or a node of a graph. Both convert into it.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// A column and a row.
    Cell(Cell),
    /// A node's index.
    Node(usize),
}

impl Place {
    /// The cell, if it is one.
    pub fn cell(self) -> Option<Cell> {
        if let Self::Cell(cell) = self { Some(cell) } else { None }
    }
}

impl From<Cell> for Place {
    fn from(cell: Cell) -> Self {
        Self::Cell(cell)
    }
}

impl<Ix: IndexType> From<NodeIndex<Ix>> for Place {
    fn from(node: NodeIndex<Ix>) -> Self {
        Self::Node(node.index())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cell(cell) => write!(f, "cell {cell:?}"),
            Self::Node(index) => write!(f, "node {index}"),
        }
    }
}

/// The places of a fleet, each with room for one vehicle, and the ways between them.
pub struct Layout {
    roads: Roads,
    points: Vec<[f64; 2]>,
    raster: Option<Raster>,
}

/// The node of each cell of a map, row by row, or `NONE`.
struct Raster {
    size: [u32; 2],
    nodes: Vec<u32>,
}

impl Raster {
    fn node(&self, [x, y]: Cell) -> Option<u32> {
        let [columns, rows] = self.size;
        let is_inside = (x as u32) < columns && (y as u32) < rows;
        is_inside.then(|| self.nodes[y as usize * columns as usize + x as usize]).filter(|&node| node != NONE)
    }
}

impl Layout {
    /// The open cells of a map. A vehicle takes a step to any of the four beside its own.
    pub fn grid(map: &GridMap) -> Self {
        let [columns, rows] = map.size().map(|side| side as i32);
        let mut raster = Raster { size: map.size(), nodes: Vec::new() };
        let mut cells = Vec::new();
        for cell in (0..rows).flat_map(|y| (0..columns).map(move |x| [x, y])) {
            raster.nodes.push(if map.is_open(cell) { cells.len() as u32 } else { NONE });
            cells.extend(map.is_open(cell).then_some(cell));
        }
        let mut edges = Vec::new();
        for (from, &[x, y]) in (0..).zip(&cells) {
            for (heading, cell) in [(0, [x + 1, y]), (64, [x, y + 1]), (128, [x - 1, y]), (192, [x, y - 1])] {
                edges.extend(raster.node(cell).map(|to| Edge { from, to, reverse: NONE, ticks: 1, heading }));
            }
        }
        let points = cells.iter().map(|cell| cell.map(f64::from)).collect();
        Self { roads: Roads::new(cells.len(), edges), points, raster: Some(raster) }
    }

    /// The nodes of a graph, whose edges are one-way if it is directed. An edge's weight is its steps, from 1 to 65,535.
    ///
    /// `point` says where a node lies, for turning, for finding cargo and for the inspector.
    pub fn graph<N, E: EdgeCost, Direction: EdgeType, Ix: IndexType>(
        graph: &petgraph::Graph<N, E, Direction, Ix>,
        point: impl FnMut(&N) -> [f64; 2],
    ) -> Result<Self> {
        let points: Vec<_> = graph.node_weights().map(point).collect();
        if let Some(node) = points.iter().position(|point| !point.iter().all(|at| at.is_finite())) {
            return Err(Error::input(format!("node {node} lies at {:?}; give it a finite point", points[node])));
        }
        let mut edges = Vec::new();
        for edge in graph.edge_references() {
            let ends = [edge.source(), edge.target()].map(|node| node.index() as u32);
            let cost = edge.weight().cost();
            let ticks = cost as u16;
            if ticks == 0 || f64::from(ticks) != cost {
                let [from, to] = ends;
                return Err(Error::input(format!(
                    "the edge from node {from} to node {to} takes {cost} steps; give it a whole number from 1 to 65535"
                )));
            }
            for [from, to] in [ends].into_iter().chain((!graph.is_directed()).then_some([ends[1], ends[0]])) {
                let [dx, dy] = [0, 1].map(|axis| points[to as usize][axis] - points[from as usize][axis]);
                let heading = (dy.atan2(dx) / TAU * 256.0).round() as i32 as u8;
                edges.push(Edge { from, to, reverse: NONE, ticks, heading });
            }
        }
        Ok(Self { roads: Roads::new(points.len(), edges), points, raster: None })
    }

    /// All places, in sorted groups within which each can be reached from each. The largest is first.
    pub fn regions(&self) -> Vec<Vec<Place>> {
        let mut nodes: Vec<_> = (0..self.points.len() as u32).collect();
        nodes.sort_by_key(|&node| self.roads.component(node));
        let groups = nodes.chunk_by(|&one, &other| self.roads.component(one) == self.roads.component(other));
        let mut regions: Vec<Vec<_>> =
            groups.map(|group| group.iter().map(|&node| self.place(node)).collect()).collect();
        regions.iter_mut().for_each(|region| region.sort_unstable());
        regions.sort_by_key(|region| (std::cmp::Reverse(region.len()), region[0]));
        regions
    }

    pub(super) fn roads(&self) -> &Roads {
        &self.roads
    }

    /// A map's columns and rows.
    pub(super) fn size(&self) -> Option<[u32; 2]> {
        self.raster.as_ref().map(|raster| raster.size)
    }

    pub(super) fn node(&self, place: Place) -> Option<u32> {
        match (place, &self.raster) {
            (Place::Cell(cell), Some(raster)) => raster.node(cell),
            (Place::Node(index), None) => (index < self.points.len()).then_some(index as u32),
            _ => None,
        }
    }

    /// As `node`, with an error that says `what` was to be there.
    pub(super) fn require(&self, place: Place, what: &str) -> Result<u32> {
        let remedy = if self.raster.is_some() { "an open cell of its map" } else { "a node of its graph" };
        let unknown = || Error::input(format!("the fleet has no {place} for {what}; choose {remedy}"));
        self.node(place).ok_or_else(unknown)
    }

    pub(super) fn place(&self, node: u32) -> Place {
        match self.raster {
            Some(_) => Place::Cell(self.point(node).map(|at| at as i32)),
            None => Place::Node(node as usize),
        }
    }

    pub(super) fn point(&self, node: u32) -> [f64; 2] {
        self.points[node as usize]
    }

    /// Where a vehicle stands to load what is at a point: in that cell or else beside it, or on the nearest node.
    pub(super) fn node_for(&self, [x, y, _]: [f64; 3]) -> Option<u32> {
        let Some(raster) = &self.raster else {
            let gap = |node: u32| (self.point(node)[0] - x).hypot(self.point(node)[1] - y);
            return (0..self.points.len() as u32).min_by(|&one, &other| gap(one).total_cmp(&gap(other)));
        };
        let around = [[x, y], [x, y - 1.0], [x, y + 1.0], [x - 1.0, y], [x + 1.0, y]];
        around.into_iter().find_map(|point| raster.node(point.map(|at| at.round() as i32)))
    }

    /// Whether a vehicle on a node can load what is at a point.
    pub(super) fn reaches(&self, node: u32, point: [f64; 3]) -> bool {
        let steps: f64 = [0, 1].map(|axis| (self.point(node)[axis] - point[axis].round()).abs()).iter().sum();
        if self.raster.is_some() {
            steps <= 1.0
        } else {
            self.node_for(point).map(|near| self.point(near)) == Some(self.point(node))
        }
    }
}
