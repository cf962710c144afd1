//! Cargo, times, dispatch, batteries, breakdowns and closures, against ticks that are counted out.

use lockstep_actors::{
    crane::{Breakdown, Repair},
    fleet::{Battery, Close, Failure, Fleet, Incident, Layout, Offer, Open, Pick, Place, Task},
};
use lockstep_runtime::prelude::*;
use petgraph::graph::DiGraph;

use super::checker::{Checked, floor};

const RING: [&str; 3] = [".....", ".###.", "....."];

#[state]
struct Pallet;

#[actor]
impl Pallet {}

fn with_pallet(rows: &[&str], starts: &[Cell], at: Cell) -> (Checked, Handle<Pallet>) {
    let mut world = Builder::new(Options::new());
    world.add_grid(Grid::new([9, 9]));
    let pallet = world.spawn(Pallet);
    world.place_on_grid(pallet, at);
    let (layout, edges) = floor(rows);
    (Checked::new(world, Fleet::new(layout).handling(4, 3), edges, starts), pallet)
}

#[test]
fn cargo_is_fetched_from_a_shelf_and_a_breakdown_adds_its_length() {
    // The task comes in tick 1; then 2 cells, 4 ticks to load, 3 cells, 3 to unload, and one for the report.
    for (breakdown, end) in [(None, 14), (Some(1), 19), (Some(4), 19), (Some(8), 19), (Some(11), 19)] {
        let (mut run, pallet) = with_pallet(&["......", "######"], &[[0, 0]], [2, 1]);
        run.send(run.controller, Task::carry(pallet, [5, 0]).report_to(run.inbox));
        if let Some(tick) = breakdown {
            run.run_until(tick);
            run.send(run.vehicles[0], Breakdown);
            run.run_until(tick + 5);
            assert_eq!(run.simulation.state().holder(pallet), (tick > 2).then_some(run.vehicles[0].id()));
            run.send(run.vehicles[0], Repair);
        }
        run.run();
        assert_eq!(run.outcomes(), [(end, None)], "{breakdown:?}");
        assert_eq!(run.simulation.state().grid().cell(pallet), Some([5, 0]));
    }
}

#[test]
fn cargo_goes_to_one_of_two_and_is_missing_elsewhere() {
    let (mut run, pallet) = with_pallet(&RING, &[[0, 0], [0, 2], [4, 1]], [2, 1]);
    for (index, from) in [[2, 0], [2, 2], [4, 0]].into_iter().enumerate() {
        run.send(run.vehicles[index], Task::carry(pallet, [0, 1]).from(from).report_to(run.inbox));
    }
    run.run();
    let failures: Vec<_> = run.outcomes().into_iter().map(|(_, failure)| failure).collect();
    assert_eq!(failures, [Some(Failure::Missing), Some(Failure::Taken), None]);
}

#[test]
fn turns_and_long_edges_take_their_ticks() {
    let mut run = Checked::on(&["...", "##."], &[[0, 0]], |fleet| fleet.turning(5));
    [[2, 1], [2, 0]].into_iter().for_each(|goal| run.send(run.vehicles[0], Task::go(goal).report_to(run.inbox)));
    run.run();
    assert_eq!(run.outcomes(), [(1 + 3 + 5, None), (9 + 1 + 10, None)]);

    let graph = DiGraph::<(), u32>::from_edges([(0, 1, 3), (1, 2, 4), (0, 2, 9)]);
    let edges = [(0, 1), (1, 2)].map(|(from, to)| (Place::Node(from), Place::Node(to))).into();
    let fleet = Fleet::new(Layout::graph(&graph, |()| [0.0; 2]).unwrap());
    let mut run = Checked::new(Builder::new(Options::new()), fleet, edges, &[Place::Node(0)]);
    [2, 0].into_iter().for_each(|goal| run.send(run.vehicles[0], Task::go(Place::Node(goal)).report_to(run.inbox)));
    run.run();
    assert_eq!(run.outcomes(), [(1 + 7, None), (9, Some(Failure::Unreachable))]);
}

#[test]
fn a_task_goes_to_the_free_vehicle_that_is_nearest_by_road_and_urgent_ones_first() {
    let rows = [".....", "####.", "....."];
    let mut run = Checked::on(&rows, &[[0, 0], [4, 2]], |fleet| fleet);
    run.send(run.controller, Task::go([0, 2]).report_to(run.inbox));
    run.run();
    assert_eq!(run.inbox().reports[0].1.vehicle, Some(run.vehicles[1].id()));

    let mut run = Checked::on(&rows, &[[0, 0]], |fleet| fleet);
    for (x, priority) in [(1, 0), (2, 0), (3, 7)] {
        run.send(run.controller, Task::go([x, 0]).priority(priority).report_to(run.inbox));
    }
    run.run();
    assert!(run.inbox().reports.iter().map(|(_, report)| report.to).eq([3, 1, 2].map(|x| Place::Cell([x, 0]))));
}

#[state]
struct Farthest(Vec<u64>);

#[actor]
impl Farthest {
    fn choose(&mut self, offer: Offer, ctx: &mut Sim<Self>) {
        self.0.extend(offer.candidates.iter().map(|candidate| candidate.distance));
        ctx.reply_now(Pick(offer.candidates.len() - 1));
    }
}

#[test]
fn an_assigner_chooses_among_the_free_vehicles() {
    let mut world = Builder::new(Options::new());
    let assigner = world.spawn(Farthest(Vec::new()));
    let (layout, edges) = floor(&RING);
    let mut run = Checked::new(world, Fleet::new(layout).assign_by(assigner), edges, &[[1, 0], [0, 2]]);
    (0..2).for_each(|_| run.send(run.controller, Task::go([0, 0]).report_to(run.inbox)));
    run.run();
    assert_eq!(run.simulation.state().actor(assigner).unwrap().0, [1, 2, 1]);
    assert_eq!([0, 1].map(|index| run.vehicle(index).usage().done), [1, 1]);
}

#[test]
fn vehicles_share_one_charger_in_a_dead_end_and_none_runs_flat() {
    let rows = [".......", ".....##", ".....##"];
    let mut run =
        Checked::on(&rows, &[[0, 0], [0, 1], [0, 2]], |fleet| fleet.batteries(Battery::new(80, 50, 10), [[6, 0]]));
    (0..60).for_each(|index| run.send(run.controller, Task::go([index % 5, index % 3]).from([4 - index % 5, 1])));
    let mut charges = [80; 3];
    while run.step() {
        for (index, before) in charges.iter_mut().enumerate() {
            let charge = run.vehicle(index).charge().unwrap();
            assert!(charge <= *before || (charge == 80 && run.places()[index] == [6, 0].into()));
            *before = charge;
        }
    }
    let usages = [0, 1, 2].map(|index| run.vehicle(index).usage());
    assert_eq!(usages.iter().map(|usage| usage.done).sum::<u64>(), 60);
    assert!(usages.iter().all(|usage| usage.charges > 0) && run.inbox().incidents.is_empty());
}

#[test]
fn a_flat_battery_stops_a_vehicle_until_it_is_repaired() {
    let mut run = Checked::on(&["........"], &[[0, 0]], |fleet| fleet.batteries(Battery::new(5, 1, 1), [[0, 0]]));
    run.send(run.vehicles[0], Task::go([7, 0]).report_to(run.inbox));
    run.run_until(20);
    assert_eq!(run.inbox().incidents, [Incident::Flat { vehicle: run.vehicles[0].id(), place: [5, 0].into() }]);
    run.send(run.vehicles[0], Repair);
    run.run();
    assert_eq!(run.outcomes(), [(23, None)]);
}

#[test]
fn others_drive_round_a_broken_vehicle_and_wait_when_a_closed_cell_bars_that_too() {
    let mut run = Checked::on(&RING, &[[0, 0], [2, 0]], |fleet| fleet);
    run.send(run.vehicles[1], Breakdown);
    run.send(run.controller, Close([2, 2].into()));
    run.send(run.vehicles[0], Task::go([4, 0]).report_to(run.inbox));
    run.run_until(30);
    assert_eq!(run.inbox().incidents, [Incident::CutOff { vehicle: run.vehicles[0].id(), goal: [4, 0].into() }]);
    run.send(run.controller, Open([2, 2].into()));
    run.run();
    assert_eq!(run.outcomes(), [(31 + 8, None)]);
    assert_eq!(run.places()[1], [2, 0].into());
}

#[test]
fn a_task_or_a_charger_behind_a_closed_cell_is_reported_once_and_not_lost() {
    let mut run = Checked::on(&["......"], &[[2, 0]], |fleet| fleet.batteries(Battery::new(20, 18, 5), [[0, 0]]));
    [1, 3].into_iter().for_each(|x| run.send(run.controller, Close([x, 0].into())));
    run.send(run.controller, Task::go([5, 0]).report_to(run.inbox));
    for x in [4, 3, 4, 1] {
        run.run_until(run.simulation.state().tick() + 10);
        run.send(run.controller, Open([x, 0].into()));
    }
    run.run();
    let cut_off = |x| Incident::CutOff { vehicle: run.vehicles[0].id(), goal: [x, 0].into() };
    assert_eq!(run.inbox().incidents, [cut_off(5), cut_off(0)]);
    assert_eq!((run.vehicle(0).usage().done, run.vehicle(0).usage().charges), (1, 1));
}

#[test]
fn a_vehicle_drives_round_one_that_loads_for_long() {
    let mut run = Checked::on(&RING, &[[0, 0], [2, 0]], |fleet| fleet.handling(500, 0));
    run.send(run.vehicles[1], Task::go([3, 0]).from([2, 0]));
    run.send(run.vehicles[0], Task::go([4, 0]).report_to(run.inbox));
    run.run_until(25);
    assert_eq!(run.places(), [[4, 0].into(), [2, 0].into()]);
}

#[test]
fn a_fleet_that_cannot_be_is_refused() {
    let refusal = |starts: &[Cell], describe: fn(Fleet) -> Fleet| {
        let fleet = describe(Fleet::new(floor(&RING).0));
        fleet.spawn(&mut Builder::new(Options::new()), starts.iter().copied()).err().unwrap().to_string()
    };
    assert!(refusal(&[[1, 1]], |fleet| fleet).contains("no cell [1, 1] for a vehicle"));
    assert!(refusal(&[[0, 0], [0, 0]], |fleet| fleet).contains("has a vehicle already"));
    assert!(refusal(&[], |fleet| fleet).contains("0 vehicles"));
    assert!(refusal(&[[0, 0]], |fleet| fleet.batteries(Battery::new(5, 5, 1), [[0, 0]])).contains("reserve below"));
    for ticks in [0.0, 1.5, -1.0, f64::NAN, 1e6] {
        let graph = DiGraph::<(), f64>::from_edges([(0, 1, ticks)]);
        assert!(Layout::graph(&graph, |()| [0.0; 2]).err().unwrap().to_string().contains("a whole number"));
    }
}
