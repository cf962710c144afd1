use lockstep_actors::search::{Goal, Graph, GridMap, Outcome, Search, Target};
use petgraph::{
    algo::dijkstra,
    graph::{DiGraph, NodeIndex, UnGraph},
    visit::Reversed,
};
use proptest::{prelude::*, test_runner::RngSeed};

type Roads = DiGraph<(), f64>;

/// Reaching node 0, with an estimate for each node.
struct Guided(Vec<f64>);

impl Goal<Roads> for Guided {
    fn is_met(&self, _: &Roads, node: &NodeIndex) -> bool {
        node.index() == 0
    }

    fn estimate(&self, _: &Roads, node: &NodeIndex) -> f64 {
        self.0[node.index()]
    }
}

/// The whole numbers, each joined to the next at the given cost.
struct Line(f64);

impl Graph for Line {
    type Node = i64;

    fn successors(&self, node: &i64, mut visit: impl FnMut(i64, f64)) {
        visit(node + 1, self.0);
        visit(node - 1, self.0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// A random share of the true distance is admissible but not consistent.
    #[test]
    fn costs_equal_dijkstras_on_random_graphs_even_if_saved_at_every_step(
        edges in prop::collection::vec((0..12u32, 0..12u32, 0..20u8), 0..50),
        shares in prop::collection::vec(0. ..1., 12),
    ) {
        let mut roads = Roads::from_edges(edges.iter().map(|&(from, to, cost)| (from, to, f64::from(cost))));
        (roads.node_count()..12).for_each(|_| _ = roads.add_node(()));
        let truth = dijkstra(Reversed(&roads), 0.into(), None, |edge| *petgraph::visit::EdgeRef::weight(&edge));
        let estimate = |node: NodeIndex| truth.get(&node).map_or(5., |cost| cost * shares[node.index()]);
        let start = NodeIndex::new(11);
        let goal = Guided(roads.node_indices().map(estimate).collect());

        let mut straight = Search::new(start);
        let outcome = straight.finish(&roads, &goal).unwrap();
        prop_assert_eq!(outcome.path().map(|path| path.cost), truth.get(&start).copied());
        if let Some(path) = outcome.path() {
            let step = |pair: &[NodeIndex]| roads.edges_connecting(pair[0], pair[1]).map(|e| *e.weight()).fold(f64::INFINITY, f64::min);
            prop_assert_eq!(path.nodes.windows(2).map(step).sum::<f64>(), path.cost);
            prop_assert_eq!((path.nodes[0], path.nodes.last().unwrap().index()), (start, 0));
        }

        let mut saved = Search::new(start);
        while saved.advance(&roads, &goal, 1).unwrap().is_none() {
            saved = serde_json::from_value(serde_json::to_value(&saved).unwrap()).unwrap();
        }
        prop_assert_eq!(serde_json::to_value(saved).unwrap(), serde_json::to_value(straight).unwrap());
    }

    #[test]
    fn grid_costs_equal_dijkstras(open in prop::collection::vec(prop::bool::weighted(0.8), 7 * 5), diagonals: bool) {
        let is_open = |x: i32, y: i32| (0..7).contains(&x) && (0..5).contains(&y) && open[(y * 7 + x) as usize];
        let mut roads = Roads::new();
        (0..35).for_each(|_| _ = roads.add_node(()));
        for (from, dx, dy) in (0..35 * 9).map(|i| (i / 9, i % 3 - 1, i / 3 % 3 - 1)) {
            let (x, y) = (from % 7, from / 7);
            let is_clear = is_open(x, y) && is_open(x + dx, y + dy) && is_open(x + dx, y) && is_open(x, y + dy);
            if is_clear && (diagonals || dx * dy == 0) {
                roads.add_edge((from as u32).into(), ((from + dy * 7 + dx) as u32).into(), f64::from(dx).hypot(dy.into()));
            }
        }
        let truth = dijkstra(&roads, 8.into(), None, |edge| *edge.weight());
        let map = GridMap::new(7, 5, |[x, y]| is_open(x, y)).unwrap();
        let map = if diagonals { map } else { map.four_neighbours() };
        for goal in 0..35 {
            let outcome = Search::new([1, 1]).finish(&map, &Target([goal % 7, goal / 7])).unwrap();
            match truth.get(&NodeIndex::new(goal as usize)) {
                Some(cost) => prop_assert!((outcome.path().unwrap().cost - cost).abs() < 1e-10),
                None => prop_assert_eq!(outcome, Outcome::NoPath),
            }
        }
    }
}

#[test]
fn a_closed_node_is_reopened_when_a_cheaper_way_turns_up() {
    let roads = Roads::from_edges([(3, 1, 4.), (3, 2, 1.), (2, 1, 1.), (1, 0, 5.)]);
    let mut search = Search::new(3.into());
    let outcome = search.finish(&roads, &Guided(vec![0., 0., 6., 0.])).unwrap();
    assert_eq!((outcome.path().unwrap().cost, search.expansions()), (7., 4));
}

#[test]
fn an_open_grid_is_crossed_without_a_wasted_expansion() {
    let mut search = Search::new([0, 0]);
    search.finish(&GridMap::new(200, 90, |_| true).unwrap(), &Target([199, 89])).unwrap();
    assert_eq!(search.expansions(), 199);
}

#[test]
fn unweighted_undirected_edges_cost_one_each_way() {
    let ring = UnGraph::<(), ()>::from_edges([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]);
    let outcome = Search::new(0.into()).finish(&ring, &Target(3.into())).unwrap();
    assert_eq!(outcome.into_path().unwrap().nodes, [0.into(), 4.into(), 3.into()]);
}

#[test]
fn a_start_that_is_the_goal_needs_no_budget() {
    let outcome = Search::new(5).advance(&Line(1.), &Target(5), 0).unwrap().unwrap();
    assert_eq!(outcome.into_path().map(|path| (path.nodes, path.cost)), Some((vec![5], 0.)));
}

#[test]
fn an_endless_space_stops_at_the_node_limit() {
    let mut search = Search::new(0).node_limit(100);
    assert_eq!(search.finish(&Line(1.), &Target(1000)), Ok(Outcome::NodeLimit));
    assert_eq!(search.reached().len(), 100);
}

#[test]
fn negative_and_nan_costs_are_refused_and_infinite_ones_block() {
    for cost in [-1., f64::NAN, f64::NEG_INFINITY, f64::MAX] {
        let error = Search::new(0).finish(&Line(cost), &Target(3)).unwrap_err();
        assert!(error.to_string().contains("step cost"), "{error}");
    }
    assert_eq!(Search::new(0).finish(&Line(f64::INFINITY), &Target(3)), Ok(Outcome::NoPath));
    let error = Search::new(1.into()).finish(&Roads::from_edges([(1, 0, 1.)]), &Guided(vec![f64::NAN; 2])).unwrap_err();
    assert!(error.to_string().contains("estimate NaN"), "{error}");
}

const MAP: &str = "type octile\nheight 2\nwidth 4\nmap\n.GS@\nOTW.\n";

#[test]
fn moving_ai_files_are_read() {
    let map = GridMap::parse("a.map", MAP.replace('\n', " \r\n").as_bytes()).unwrap();
    assert_eq!(map, GridMap::new(4, 2, |[x, y]| (y == 0) != (x == 3)).unwrap());
    for text in ["version 1\n0\tmy a.map\t4\t2\t0\t0\t2\t1\t2.5\n", "version 1.0\r\n0 a.map 4 2 0 0 2 1 2.50"] {
        let routes = map.parse_scenario("a.scen", text.as_bytes()).unwrap();
        assert_eq!(
            routes.iter().map(|r| (r.start, r.goal, r.length)).collect::<Vec<_>>(),
            [([0, 0], [2, 1], Some(2.5))]
        );
    }
}

#[test]
fn faults_in_moving_ai_files_name_their_line() {
    for (from, to, expected) in [
        ("OTW.\n", "", "a.map:5: the map ends after 1 rows"),
        ("OTW.", "OTW", "a.map:6: this row has 3 cells"),
        ("OTW.", "OTW.\n....", "a.map:7: this row is one more"),
        ("GS", "Gé", "a.map:5: unknown terrain 'é' at x = 2"),
        ("width 4", "width four", "a.map:3: width needs a whole number"),
        ("width 4", "width 99999999999", "a.map:4: a map cannot be"),
        ("height 2\n", "", "a.map:3: a map starts with"),
    ] {
        let error = GridMap::parse("a.map", MAP.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.to_string().starts_with(expected), "{error}");
    }
    let map = GridMap::parse("a.map", MAP.as_bytes()).unwrap();
    for (row, expected) in [
        ("0 a 4 2 0 0 4 0 1", "a.scen:3: (4, 0) is off the map"),
        ("0 a 9 9 0 0 1 0 1", "a.scen:3: this route is for a map of 9 by 9"),
        ("0 a 4 2 0 0 1", "a.scen:3: goal y is missing"),
    ] {
        let error =
            map.parse_scenario("a.scen", format!("version 1\n0 a 4 2 0 0 1 0 1\n{row}").as_bytes()).unwrap_err();
        assert!(error.to_string().starts_with(expected), "{error}");
    }
}
