//! Getting every vehicle to its goals, on maps that are drawn and maps that are random.

use std::collections::{BTreeSet, VecDeque};

use lockstep_actors::{
    crane::{Breakdown, Repair},
    fleet::{Close, Failure, Fleet, Incident, Layout, Open, Place, Task},
};
use lockstep_runtime::prelude::*;
use petgraph::graph::{DiGraph, NodeIndex};

use super::checker::{Checked, Edges, floor};

/// Queues goals for each vehicle, and checks that each report comes when the vehicle is there.
fn visit(run: &mut Checked, goals: &[Vec<Place>], mut disturb: impl FnMut(&mut Checked)) -> usize {
    for (vehicle, goals) in run.vehicles.clone().into_iter().zip(goals) {
        goals.iter().for_each(|&goal| run.send(vehicle, Task::go(goal).report_to(run.inbox)));
    }
    let mut seen = 0;
    let mut before = run.places();
    while run.step() {
        let after = run.places();
        for (_, report) in run.inbox().reports[seen..].iter().filter(|(_, report)| report.failure.is_none()) {
            let index = run.vehicles.iter().position(|vehicle| Some(vehicle.id()) == report.vehicle).unwrap();
            // One that is at its goal already may be pushed on in the same tick.
            assert!([before[index], after[index]].contains(&report.to));
        }
        seen = run.inbox().reports.len();
        before = after;
        disturb(run);
        assert!(run.simulation.state().tick() < 100_000, "the run does not end");
    }
    assert_eq!(seen, goals.iter().map(Vec::len).sum::<usize>());
    run.outcomes().iter().filter(|(_, failure)| failure.is_some()).count()
}

fn draw(places: &[Place], vehicles: usize, goals: usize, rng: Random<'_>) -> (Vec<Place>, Vec<Vec<Place>>) {
    let mut starts = places.to_vec();
    rng.shuffle(&mut starts);
    starts.truncate(vehicles);
    (starts, (0..vehicles).map(|_| (0..goals).map(|_| *rng.pick(places).unwrap()).collect()).collect())
}

fn random_rows(side: usize, walls: f64, rng: Random<'_>) -> Vec<String> {
    (0..side).map(|_| (0..side).map(|_| if rng.chance(walls) { '#' } else { '.' }).collect()).collect()
}

#[test]
fn dead_ends_single_lanes_and_mazes_let_every_vehicle_through() {
    let maps: [(&[&str], usize); 5] = [
        (&[".........", "####.####"], 2),
        (&["...#####...", "...........", "...#####..."], 10),
        (&[".#.#.#.#.", ".#.#.#.#.", ".#.#.#.#.", "........."], 9),
        (&["...#######", "..........", "...#######"], 7),
        (&[".....#...", ".###.#.#.", ".#.....#.", ".#.###.##", "##...#..."], 6),
    ];
    for (rows, vehicles) in maps {
        for seed in 0..4 {
            let world = Builder::new(Options::new().seed(seed));
            let (layout, edges) = floor(rows);
            let (starts, goals) = draw(&layout.regions()[0], vehicles, 6, world.rng());
            let mut run = Checked::new(world, Fleet::new(layout).turning(seed as u16 / 3), edges, &starts);
            assert_eq!(visit(&mut run, &goals, |_| {}), 0, "{rows:?}, seed {seed}");
        }
    }
}

#[test]
fn on_random_maps_every_goal_is_reached_while_cells_close_and_vehicles_break_down() {
    for seed in 0..24 {
        let world = Builder::new(Options::new().seed(seed));
        let (layout, edges) = floor(&random_rows(12, 0.1 * (seed % 4) as f64, world.rng()));
        let places = layout.regions().swap_remove(0);
        let (starts, goals) = draw(&places, places.len() / 4, 3, world.rng());
        let mut troubles: Vec<_> =
            (0..8).map(|_| (*world.rng().pick(&places).unwrap(), world.rng().below(starts.len()))).collect();
        let mut run = Checked::new(world, Fleet::new(layout).turning((seed % 3) as u16), edges, &starts);
        let mut last = None;
        let failures = visit(&mut run, &goals, |run| {
            // A run in which all wait would end, so the last trouble is over well before.
            if run.simulation.state().tick().is_multiple_of(3) {
                if let Some((place, vehicle)) = last {
                    run.send(run.controller, Open(place));
                    run.send(run.vehicles[vehicle], Repair);
                }
                last = troubles.pop();
                if let Some((place, vehicle)) = last {
                    run.send(run.controller, Close(place));
                    run.send(run.vehicles[vehicle], Breakdown);
                }
            }
        });
        assert_eq!(failures, 0, "seed {seed}");
    }
}

#[test]
fn on_random_graphs_with_one_way_and_long_edges_every_goal_is_reached() {
    for seed in 0..16 {
        let world = Builder::new(Options::new().seed(seed));
        let rng = world.rng();
        let mut graph = DiGraph::<[f64; 2], u32>::new();
        let nodes: Vec<_> = (0..30).map(|_| graph.add_node([rng.unit(), rng.unit()])).collect();
        // A one-way ring with chords, two-way spurs, and a sink into which no vehicle may be pushed.
        let ring = (0..20).map(|from| (from, (from + 1) % 20));
        let chords: Vec<_> = (0..seed).map(|_| (rng.below(20), rng.below(20))).collect();
        let spurs: Vec<_> = (20..29).map(|tip| (rng.below(tip), tip)).flat_map(|(a, b)| [(a, b), (b, a)]).collect();
        let mut edges = Edges::new();
        for (from, to) in ring.chain(chords).chain(spurs).chain([(3, 29)]) {
            graph.add_edge(nodes[from], nodes[to], 1 + rng.below(1 + seed as usize % 3) as u32);
            edges.insert((Place::Node(from), Place::Node(to)));
        }
        let layout = Layout::graph(&graph, |point| *point).unwrap();
        assert_eq!(layout.regions()[1], [Place::Node(29)]);
        let (starts, goals) = draw(&layout.regions()[0], 8, 4, rng);
        let mut run = Checked::new(world, Fleet::new(layout).turning(seed as u16 % 2), edges, &starts);
        assert_eq!(visit(&mut run, &goals, |_| {}), 0, "seed {seed}");
    }
}

/// Whether the first vehicle can reach `goal`, by a search over all arrangements. A circle needs no free place.
fn is_possible(edges: &Edges, starts: &[Place], goal: Place) -> bool {
    let mut seen = BTreeSet::from([starts.to_vec()]);
    let mut open = VecDeque::from([starts.to_vec()]);
    while let Some(places) = open.pop_front() {
        if places[0] == goal {
            return true;
        }
        for &(from, to) in edges.iter().filter(|(_, to)| !places.contains(to)) {
            let mut next: Vec<_> = places.iter().map(|&place| if place == from { to } else { place }).collect();
            next[1..].sort();
            if seen.insert(next.clone()) {
                open.push_back(next);
            }
        }
    }
    false
}

#[test]
fn on_small_trees_a_vehicle_gets_past_idle_ones_just_when_brute_force_can() {
    let mut outcomes = [0; 2];
    for seed in 0..80 {
        let world = Builder::new(Options::new().seed(seed));
        let rng = world.rng();
        let links: Vec<_> = (1..8).map(|node: u32| (node, node - 1 - rng.below(node.min(3) as usize) as u32)).collect();
        let graph = petgraph::graph::UnGraph::<(), ()>::from_edges(&links);
        let ends = links.iter().map(|&(a, b)| (Place::Node(a as usize), Place::Node(b as usize)));
        let edges: Edges = ends.flat_map(|(a, b)| [(a, b), (b, a)]).collect();
        let layout = Layout::graph(&graph, |()| [0.0; 2]).unwrap();
        let (starts, goals) = draw(&layout.regions()[0], 3 + rng.below(2), 1, rng);
        let expected = is_possible(&edges, &starts, goals[0][0]);
        let mut run = Checked::new(world, Fleet::new(layout).patience(50), edges, &starts);
        assert_eq!(visit(&mut run, &goals[..1], |_| {}) == 0, expected, "seed {seed}: {links:?} {starts:?} {goals:?}");
        outcomes[usize::from(expected)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count >= 3), "{outcomes:?}");
}

#[test]
fn two_pass_each_other_although_an_idle_vehicle_stands_in_the_only_bay() {
    let mut run = Checked::on(&[".........", "####.####"], &[[0, 0], [8, 0], [4, 1]], |fleet| fleet);
    assert_eq!(visit(&mut run, &[vec![[8, 0].into()], vec![[0, 0].into()]], |_| {}), 0);
}

#[test]
fn a_convoy_moves_as_one_and_a_full_ring_turns() {
    let mut run = Checked::on(&["........"], &[[0, 0], [1, 0], [2, 0]], |fleet| fleet);
    visit(&mut run, &[5, 6, 7].map(|x| vec![[x, 0].into()]), |_| {});
    assert_eq!(run.outcomes(), [(6, None); 3]);

    let ring = [[0, 0], [1, 0], [1, 1], [0, 1]];
    let mut run = Checked::on(&["..", ".."], &ring, |fleet| fleet);
    visit(&mut run, &[1, 2, 3, 0].map(|next| vec![ring[next].into()]), |_| {});
    assert_eq!(run.outcomes(), [(2, None); 4]);
}

#[test]
fn a_jam_is_reported_with_its_vehicles_and_the_run_ends() {
    let mut run = Checked::on(&["....."], &[[0, 0], [4, 0]], |fleet| fleet.patience(10));
    assert_eq!(visit(&mut run, &[vec![[4, 0].into()]], |_| {}), 1);
    assert_eq!(run.outcomes()[0].1, Some(Failure::Jammed));
    let [Incident::Jam { vehicles, .. }] = &run.inbox().incidents[..] else { panic!("{:?}", run.inbox().incidents) };
    assert_eq!(*vehicles, [run.vehicles[0].id(), run.vehicles[1].id()]);
}

#[test]
fn a_goal_that_no_way_leads_to_fails() {
    let mut run = Checked::on(&["..#.."], &[[0, 0]], |fleet| fleet);
    for goal in [Place::Cell([4, 0]), Place::Cell([2, 0]), Place::Cell([-1, 0]), NodeIndex::<u32>::new(1).into()] {
        run.send(run.vehicles[0], Task::go(goal).report_to(run.inbox));
        run.send(run.controller, Task::go(goal).report_to(run.inbox));
    }
    run.run();
    assert_eq!(run.outcomes(), [(2, Some(Failure::Unreachable)); 8]);
}
