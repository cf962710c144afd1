//! The `warehouse` world from the command line, with its log checked against the map.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_tests::{Scratch, data, root};
use serde_json::Value;

fn results(scratch: &Scratch, words: &str) -> Value {
    scratch.lockstep(&format!("run warehouse --json {words}")).json()["results"].take()
}

/// Returns the paths, once it has seen that they stay on the floor, never meet and never cross.
fn checked_paths(results: &Value, map: &str, ticks: usize) -> Vec<Vec<[usize; 2]>> {
    let rows: Vec<_> = map.lines().skip(4).map(str::as_bytes).collect();
    let paths: Vec<Vec<[usize; 2]>> = serde_json::from_value(results["paths"].clone()).unwrap();
    assert!(paths.iter().all(|path| path.len() == ticks + 1 && path.iter().all(|&[x, y]| rows[y][x] == b'.')));
    for tick in 0..ticks {
        let moves: BTreeMap<_, _> = paths.iter().map(|path| (path[tick], path[tick + 1])).collect();
        assert_eq!(moves.values().collect::<BTreeSet<_>>().len(), paths.len(), "two meet after tick {tick}");
        for (from, to) in &moves {
            assert!(from[0].abs_diff(to[0]) + from[1].abs_diff(to[1]) <= 1);
            assert!(from == to || moves.get(to) != Some(from), "two cross after tick {tick}");
        }
    }
    paths
}

fn shipped_map() -> String {
    std::fs::read_to_string(root().join("examples/data/warehouse-small.map")).unwrap()
}

#[test]
fn a_crowd_reaches_twice_the_goals_of_plain_pibt_and_the_log_bears_that_out() {
    let results = results(&Scratch::new(), "--set vehicles=400 --set log=true --ticks 200");
    let paths = checked_paths(&results, &shipped_map(), 200);
    let arrivals: Vec<[usize; 4]> = serde_json::from_value(results["arrivals"].clone()).unwrap();
    assert!(arrivals.iter().all(|&[tick, vehicle, x, y]| paths[vehicle][tick] == [x, y]));
    assert_eq!(arrivals.iter().map(|arrival| arrival[1]).collect::<BTreeSet<_>>().len(), 400);
    assert_eq!(results["throughput"], arrivals.len() as f64 / 200.0);
    // Plain PIBT, as in the benchmarks, reaches 3.4.
    assert!(arrivals.len() as f64 / 200.0 > 2.0 * 3.4);
}

#[test]
fn goals_come_from_a_vehicles_own_part_of_the_map() {
    let scratch = Scratch::new();
    scratch.write("parts.map", "type octile\nheight 1\nwidth 4\nmap\n..@.\n");
    // With one other cell to go to, it arrives in every tick.
    assert_eq!(results(&scratch, "--set map=parts.map --set vehicles=1 --ticks 9")["throughput"], 1.0);
    scratch.lockstep("run warehouse --set map=parts.map --set vehicles=3").fails(2, &["room for 2 vehicles"]);
    scratch.lockstep("run warehouse --set pickers=3").fails(2, &["only mode=orders uses pickers"]);
}

#[test]
fn orders_are_picked_while_vehicles_charge_and_one_is_broken() {
    let results =
        results(&Scratch::new(), "--set mode=orders --set vehicles=60 --set turn=1 --set log=true --ticks 600");
    let paths = checked_paths(&results, &shipped_map(), 600);
    assert!(paths[0][300..=450].iter().all(|cell| *cell == paths[0][300]) && paths[0][600] != paths[0][300]);
    let figure = |name: &str| results[name].as_f64().unwrap();
    assert!(figure("picked") > 0.7 * figure("orders") && figure("charges") > 10.0, "{}", figure("picked"));
    assert_eq!(results["repairs"], 1);
}

#[test]
fn orders_have_one_answer() {
    Scratch::new().lockstep("verify warehouse --set mode=orders --set vehicles=20 --set turn=1 --ticks 320").ok();
}

#[test]
fn a_model_assigns_the_orders() {
    let scratch = Scratch::new();
    let words = "--set mode=orders --set vehicles=30 --set order_gap=8 --ticks 250";
    let [nearest, farthest] = ["nearest.onnx", "farthest.onnx"].map(|name| {
        scratch.write(name, std::fs::read(data("warehouse").join(name)).unwrap());
        results(&scratch, &format!("{words} --set model={name}"))["mean_lead_time"].as_f64().unwrap()
    });
    assert!(nearest + 5.0 < farthest, "{nearest} and {farthest}");
}

#[test]
fn a_wait_leads_back_to_the_vehicle_that_it_was_for() {
    let scratch = Scratch::new();
    results(&scratch, "--ticks 5 --trace run.mcap");
    let waits = scratch.lockstep("trace run.mcap --type GiveWay --json").ok().json_lines();
    let wait = &waits[0];
    let causes = scratch.lockstep("trace run.mcap --json --why").arg(wait["id"].as_str().unwrap()).ok().json_lines();
    let request = causes.iter().find(|cause| cause["type"] == "VehicleRequest").unwrap();
    let text = |id: &Value| id.to_string().replace('"', "");
    assert_eq!(text(&request["from"]), text(&wait["payload"]["to"]));
    assert_ne!(request["from"], wait["to"]);
}
