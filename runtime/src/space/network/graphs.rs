//! Graphs to start a network from. Generated edges have weight 1.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use petgraph::{
    EdgeType, Graph,
    graph::{Edge, Node, NodeIndex, UnGraph},
};

use crate::{
    base::{
        error::{Error, Result},
        random::Random,
    },
    memory::Budget,
    text::EdgeList,
};

fn graph(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> UnGraph<(), f64> {
    let mut graph = UnGraph::with_capacity(nodes, 0);
    (0..nodes).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges.into_iter().map(|(one, other)| (NodeIndex::new(one), NodeIndex::new(other), 1.0)));
    graph
}

/// Every pair of nodes is linked.
pub fn complete(nodes: usize) -> UnGraph<(), f64> {
    graph(nodes, (0..nodes).flat_map(|one| (0..one).map(move |other| (other, one))))
}

/// Each pair is linked with a probability (Erdős–Rényi). It takes time by the edges, not the pairs.
pub fn erdos_renyi(nodes: usize, probability: f64, rng: Random<'_>) -> Result<UnGraph<(), f64>> {
    check_probability(probability)?;
    check_size(nodes, (probability * (nodes as f64).powi(2) / 2.0) as usize)?;
    let mut edges = Vec::new();
    let mut row = 1;
    let mut column = 0usize;
    while row < nodes && probability > 0.0 {
        column = column.saturating_add(((-rng.unit()).ln_1p() / (-probability).ln_1p()) as usize);
        while column >= row && row < nodes {
            column -= row;
            row += 1;
        }
        edges.extend((row < nodes).then_some((column, row)));
        column += usize::from(row < nodes);
    }
    Ok(graph(nodes, edges))
}

/// A ring in which each node is linked to `each_side` nodes on either side, and each link is then moved to a random
/// node with the probability `rewiring` (Watts–Strogatz).
pub fn watts_strogatz(nodes: usize, each_side: usize, rewiring: f64, rng: Random<'_>) -> Result<UnGraph<(), f64>> {
    check_probability(rewiring)?;
    if each_side.saturating_mul(2) >= nodes {
        return Err(Error::input(format!("a ring of {nodes} has no {each_side} nodes on each side; use fewer")));
    }
    check_size(nodes, nodes.saturating_mul(each_side))?;
    let ring = || (1..=each_side).flat_map(|step| (0..nodes).map(move |one| (one, (one + step) % nodes)));
    let pair = |one: usize, other: usize| (one.min(other), one.max(other));
    let mut edges: BTreeSet<_> = ring().map(|(one, other)| pair(one, other)).collect();
    let mut degrees = vec![2 * each_side; nodes];
    for (one, old) in ring() {
        if rng.chance(rewiring) && degrees[one] < nodes - 1 {
            let mut draws = std::iter::repeat_with(|| rng.below(nodes));
            let new = draws.find(|&new| new != one && edges.insert(pair(one, new))).expect("it is endless");
            edges.remove(&pair(one, old));
            degrees[old] -= 1;
            degrees[new] += 1;
        }
    }
    Ok(graph(nodes, edges))
}

/// Each new node brings `links` links, and prefers nodes by how many they have (Barabási–Albert).
pub fn barabasi_albert(nodes: usize, links: usize, rng: Random<'_>) -> Result<UnGraph<(), f64>> {
    if !(1..nodes).contains(&links) {
        return Err(Error::input(format!(
            "each of {nodes} nodes cannot bring {links} links; use from 1 to fewer than the nodes"
        )));
    }
    check_size(nodes, nodes.saturating_mul(links))?;
    let mut edges: Vec<_> = (0..links).map(|leaf| (leaf, links)).collect();
    for new in links + 1..nodes {
        let mut chosen = BTreeSet::new();
        while chosen.len() < links {
            let (one, other) = edges[rng.below(edges.len())];
            chosen.insert(if rng.chance(0.5) { one } else { other });
        }
        edges.extend(chosen.into_iter().map(|old| (old, new)));
    }
    Ok(graph(nodes, edges))
}

/// An edge is first a pair of numbers, and then petgraph's.
fn check_size(nodes: usize, edges: usize) -> Result<()> {
    let budget = Budget::default();
    budget.add(nodes, size_of::<Node<()>>(), "nodes")?;
    budget.add(edges, size_of::<[usize; 2]>() + size_of::<Edge<f64>>(), "edges")
}

fn check_probability(probability: f64) -> Result<()> {
    let wrong = || Error::input(format!("{probability} is no probability; use a number from 0 to 1"));
    (0.0..=1.0).contains(&probability).then_some(()).ok_or_else(wrong)
}

/// Reads a table of `from`, `to` and an optional `weight`, in any form that [`text`](crate::text) reads, or with only
/// spaces between the cells. Nodes are named by their cells and numbered as they first appear.
///
/// - A header may use other names, such as `src`, `FromNodeId` or `node1`, in any order. Without a `weight`, a column
///   such as `distance`, or else the only other one of numbers, gives the weights.
/// - Lines that start with `#` or `%` are comments, as in the lists of SNAP and KONECT. A bipartite graph of KONECT or
///   Matrix Market has the nodes `left 1`, `right 1` and so on.
/// - A line may end with NetworkX's attributes, as in `0 1 {'weight': 7}`.
///
/// Whatever is guessed or left unread gets a warning in the log.
///
/// ```
/// use lockstep_runtime::space::{graphs, petgraph::Undirected};
///
/// let graph = graphs::edge_list::<Undirected>("roads.csv", b"from,to,weight\nAyr,Troon,7\nTroon,Irvine,6\n")?;
/// assert_eq!((graph.node_count(), graph.edge_weights().sum::<f64>()), (3, 13.0));
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
pub fn edge_list<D: EdgeType>(name: impl AsRef<Path>, bytes: &[u8]) -> Result<Graph<String, f64, D>> {
    let name = name.as_ref();
    let list = EdgeList::parse(name, bytes)?;
    if list.is_symmetric() && D::is_directed() {
        tracing::warn!(
            "{} lists an undirected graph, but is read as directed: each edge goes one way only",
            name.display()
        );
    }
    let sides = if list.is_bipartite() { ["left ", "right "] } else { [""; 2] };
    let mut graph = Graph::default();
    let mut nodes = BTreeMap::new();
    for edge in list.edges() {
        let edge = edge?;
        let [from, to] = [(sides[0], edge.from), (sides[1], edge.to)]
            .map(|(side, node)| *nodes.entry((side, node)).or_insert_with(|| graph.add_node(format!("{side}{node}"))));
        graph.add_edge(from, to, edge.weight);
    }
    Ok(graph)
}
