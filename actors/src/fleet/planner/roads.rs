//! The directed graph that vehicles drive on, and lower bounds on its distances.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

/// No node, edge or vehicle.
pub const NONE: u32 = u32::MAX;

const LANDMARKS: usize = 8;

/// A way from one node to the next.
#[derive(Clone, Copy)]
pub struct Edge {
    pub from: u32,
    pub to: u32,
    /// The edge in the other direction, or `NONE`.
    pub reverse: u32,
    pub ticks: u16,
    /// In 256ths of a full turn.
    pub heading: u8,
}

/// Which way a search follows edges.
#[derive(Clone, Copy)]
pub enum Direction {
    Forward,
    Backward,
}

pub struct Roads {
    /// Sorted by their ends.
    edges: Vec<Edge>,
    first_exit: Vec<u32>,
    /// The edges again, by the node that they lead to.
    entries: Vec<u32>,
    first_entry: Vec<u32>,
    components: Vec<u32>,
    /// The ticks to each landmark, and minus those from it.
    potentials: Vec<[i16; 2 * LANDMARKS]>,
}

impl Roads {
    /// Of parallel edges it keeps the quickest, and it has no use for loops.
    pub fn new(nodes: usize, mut edges: Vec<Edge>) -> Self {
        edges.retain(|edge| edge.from != edge.to);
        edges.sort_by_key(|edge| (edge.from, edge.to, edge.ticks));
        edges.dedup_by_key(|edge| (edge.from, edge.to));
        let mut entries: Vec<u32> = (0..edges.len() as u32).collect();
        entries.sort_by_key(|&edge| edges[edge as usize].to);
        let mut roads = Self {
            first_exit: offsets(nodes, edges.iter().map(|edge| edge.from)),
            first_entry: offsets(nodes, edges.iter().map(|edge| edge.to)),
            edges,
            entries,
            components: Vec::new(),
            potentials: Vec::new(),
        };
        for index in 0..roads.edges.len() {
            let Edge { from, to, .. } = roads.edges[index];
            roads.edges[index].reverse = roads.between(to, from).unwrap_or(NONE);
        }
        roads.components = roads.strong_components();
        roads.potentials = roads.landmark_potentials();
        roads
    }

    pub fn node_count(&self) -> usize {
        self.first_exit.len() - 1
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline]
    pub fn edge(&self, edge: u32) -> &Edge {
        &self.edges[edge as usize]
    }

    #[inline]
    pub fn exits(&self, node: u32) -> Range<u32> {
        self.first_exit[node as usize]..self.first_exit[node as usize + 1]
    }

    pub fn between(&self, from: u32, to: u32) -> Option<u32> {
        self.exits(from).find(|&edge| self.edge(edge).to == to)
    }

    /// The same for two nodes if each can be reached from the other.
    #[inline]
    pub fn component(&self, node: u32) -> u32 {
        self.components[node as usize]
    }

    /// At most the ticks from one node to another, by the triangle inequality.
    #[inline]
    pub fn estimate(&self, from: u32, to: u32) -> u32 {
        let pairs = self.potentials[from as usize].iter().zip(&self.potentials[to as usize]);
        pairs.fold(0, |most, (from, to)| most.max(from.wrapping_sub(*to))) as u32
    }

    /// The nodes that can be reached with only open ones in between, nearest first, each with its ticks.
    pub fn nearest(
        &self,
        start: u32,
        direction: Direction,
        is_open: impl Fn(u32) -> bool,
    ) -> impl Iterator<Item = (u32, u64)> {
        let mut is_settled = vec![false; self.node_count()];
        let mut open = BinaryHeap::from([Reverse((0, start))]);
        std::iter::from_fn(move || {
            loop {
                let Reverse((ticks, node)) = open.pop()?;
                if std::mem::replace(&mut is_settled[node as usize], true) {
                    continue;
                }
                let leads_on = node == start || is_open(node);
                for (other, length) in self.adjacent(node, direction) {
                    if leads_on && !is_settled[other as usize] {
                        open.push(Reverse((ticks + u64::from(length), other)));
                    }
                }
                return Some((node, ticks));
            }
        })
    }

    /// Whether there is a way while nothing is closed.
    pub fn connects(&self, from: u32, to: u32) -> bool {
        self.component(from) == self.component(to)
            || self.nearest(from, Direction::Forward, |_| true).any(|(node, _)| node == to)
    }

    fn adjacent(&self, node: u32, direction: Direction) -> impl Iterator<Item = (u32, u16)> {
        let range = match direction {
            Direction::Forward => self.exits(node),
            Direction::Backward => self.first_entry[node as usize]..self.first_entry[node as usize + 1],
        };
        range.map(move |index| match direction {
            Direction::Forward => (self.edge(index).to, self.edge(index).ticks),
            Direction::Backward => {
                let edge = self.edge(self.entries[index as usize]);
                (edge.from, edge.ticks)
            }
        })
    }

    fn strong_components(&self) -> Vec<u32> {
        let mut graph = petgraph::Graph::<(), ()>::with_capacity(self.node_count(), self.edge_count());
        (0..self.node_count()).for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(self.edges.iter().map(|edge| (edge.from, edge.to)));
        let mut components = vec![0; self.node_count()];
        // Unlike Tarjan's, this one does not recurse.
        for (number, members) in (0..).zip(petgraph::algo::kosaraju_scc(&graph)) {
            members.into_iter().for_each(|node| components[node.index()] = number);
        }
        components
    }

    /// Each landmark is the node of the largest component that is farthest from the earlier ones.
    fn landmark_potentials(&self) -> Vec<[i16; 2 * LANDMARKS]> {
        let mut sizes = vec![0u32; self.node_count()];
        self.components.iter().for_each(|&component| sizes[component as usize] += 1);
        let nodes = 0..self.node_count() as u32;
        let Some(start) = nodes.clone().max_by_key(|&node| sizes[self.component(node) as usize]) else {
            return Vec::new();
        };
        let members = nodes.filter(|&node| self.component(node) == self.component(start));
        let mut potentials = vec![[0; 2 * LANDMARKS]; self.node_count()];
        let mut gaps = self.distances(start, Direction::Forward);
        for index in 0..LANDMARKS {
            let landmark = members.clone().max_by_key(|&node| gaps[node as usize]).unwrap_or(start);
            let towards = self.distances(landmark, Direction::Backward);
            let away = self.distances(landmark, Direction::Forward);
            for (node, potential) in potentials.iter_mut().enumerate() {
                potential[2 * index] = towards[node];
                potential[2 * index + 1] = -away[node];
                gaps[node] = if index == 0 { away[node] } else { gaps[node].min(away[node]) };
            }
        }
        potentials
    }

    /// Capped, which leaves the bounds true.
    fn distances(&self, start: u32, direction: Direction) -> Vec<i16> {
        let mut distances = vec![i16::MAX; self.node_count()];
        for (node, ticks) in self.nearest(start, direction, |_| true) {
            distances[node as usize] = ticks.try_into().unwrap_or(i16::MAX);
        }
        distances
    }
}

/// How many quarter turns, to the nearest, lie between two headings.
#[inline]
pub fn quarter_turns(from: u8, to: u8) -> u32 {
    (u32::from((to.wrapping_sub(from) as i8).unsigned_abs()) + 32) / 64
}

/// Where each node's items begin, once they are sorted by node.
fn offsets(nodes: usize, owners: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut first = vec![0; nodes + 1];
    owners.for_each(|node| first[node as usize + 1] += 1);
    (0..nodes).for_each(|node| first[node + 1] += first[node]);
    first
}
