//! Networks, their generators and edge lists.

use lockstep_runtime::{
    prelude::*,
    space::{
        graphs,
        petgraph::{Directed, Undirected, algo, graph::UnGraph},
    },
};

use crate::assert_says;

fn degrees(graph: &UnGraph<(), f64>) -> Vec<usize> {
    assert!(graph.edge_indices().all(|edge| {
        let (one, other) = graph.edge_endpoints(edge).unwrap();
        one != other && graph.edges_connecting(one, other).count() == 1
    }));
    graph.node_indices().map(|node| graph.neighbors(node).count()).collect()
}

#[test]
fn generators_have_their_known_degrees() {
    let world = Builder::new(Options::new());
    let rng = world.rng();
    assert_eq!(degrees(&graphs::complete(6)), [5; 6]);
    assert_eq!(degrees(&graphs::erdos_renyi(6, 1.0, rng).unwrap()), [5; 6]);
    assert_eq!(degrees(&graphs::erdos_renyi(6, 0.0, rng).unwrap()), [0; 6]);
    // 19,990 edges are expected, give or take 141.
    assert!((degrees(&graphs::erdos_renyi(2000, 0.01, rng).unwrap()).iter().sum::<usize>() / 2).abs_diff(19_990) < 500);
    assert_eq!(degrees(&graphs::watts_strogatz(9, 2, 0.0, rng).unwrap()), [4; 9]);
    let rewired = degrees(&graphs::watts_strogatz(100, 2, 0.5, rng).unwrap());
    assert!(rewired.iter().sum::<usize>() == 400 && rewired.iter().any(|&degree| degree != 4));
    // A share of 2 / (m + 2) keeps the least degree m.
    let grown = degrees(&graphs::barabasi_albert(4000, 2, rng).unwrap());
    assert!(grown.iter().filter(|&&degree| degree == 2).count().abs_diff(2000) < 120);
    assert_says(graphs::watts_strogatz(4, 2, 0.1, rng).unwrap_err(), &["ring of 4"]);
}

#[test]
fn edge_lists_are_read_with_or_without_headers_weights_and_comments() {
    for text in
        ["a b\nb  c\n", "# roads, all\r\na\tb\r\nb\tc", "source;target;weight\na;b;1,0\nb;c;1", "a b 1\nb c 1\n"]
    {
        let graph = graphs::edge_list::<Directed>("edges.txt", text.as_bytes()).unwrap();
        assert_eq!(graph.node_weights().collect::<Vec<_>>(), ["a", "b", "c"], "{text}");
        assert_eq!(graph.edge_weights().collect::<Vec<_>>(), [&1.0; 2], "{text}");
    }
    assert_says(graphs::edge_list::<Undirected>("edges.txt", b"a,b,1\nb,c,far").unwrap_err(), &["edges.txt:2", "far"]);
}

#[test]
fn a_bipartite_edge_list_numbers_its_sides_apart() {
    let graph = graphs::edge_list::<Undirected>("out.davis", b"% bip unweighted\n1 1\n2 1\n").unwrap();
    assert_eq!(graph.node_weights().collect::<Vec<_>>(), ["left 1", "right 1", "left 2"]);
}

#[state]
struct Town;

#[message]
enum Works {
    Link(ActorId, f64),
    Unlink(ActorId),
    Vanish,
}

#[actor]
impl Town {
    fn work(&mut self, works: Works, ctx: &mut Sim<Self>) {
        match works {
            Works::Link(other, weight) => ctx.link(ctx.me(), other, weight),
            Works::Unlink(other) => ctx.unlink(ctx.me(), other),
            Works::Vanish => ctx.stop(),
        }
    }
}

#[test]
fn links_change_during_a_run_and_go_with_their_actors() {
    let mut world = Builder::new(Options::new().threads(2));
    let towns: Vec<_> = world.spawn_many(3, |_, _| Town).collect();
    world.add_network(&graphs::complete(3), towns.clone());
    let mut simulation = world.start().unwrap();
    let first = towns[0].id();
    let last = towns[2].id();
    for (town, works, expected) in
        [(0, Works::Unlink(last), 2.0), (2, Works::Link(first, 9.0), 2.0), (1, Works::Vanish, 9.0)]
    {
        simulation.send(towns[town], works).unwrap();
        simulation.step().unwrap();
        let state = simulation.state();
        assert_eq!(algo::dijkstra(state.network().graph(), first, None, |edge| *edge.2)[&last], expected);
    }
    assert_eq!(simulation.state().network().links_to(last).collect::<Vec<_>>(), [(first, 9.0)]);
}
