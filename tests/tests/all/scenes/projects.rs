//! Whole projects: those that are shipped, and those of `tests/data/scenes`.

use std::{fs, path::Path};

use lockstep_tests::{Scratch, data, python, root};
use serde_json::{Value, json};

use super::{PATIENCE, assert_agents};

fn run(folder: &Path, ticks: u64) -> Value {
    let scratch = Scratch::new();
    let command = scratch.lockstep(&format!("run scene --json --set log=true {PATIENCE} --ticks {ticks} --set"));
    command.arg(format!("dir={}", folder.display())).env("LOCKSTEP_PYTHON", python()).json()["results"].take()
}

fn sample(name: &str, ticks: u64) -> Value {
    run(&data("scenes").join(name), ticks)
}

fn shipped(name: &str, ticks: u64) -> Value {
    run(&root().join("examples/data/scenes").join(name), ticks)["agents"].take()
}

#[test]
fn the_couriers_are_as_expected_in_every_tick() {
    let expected: Value = serde_json::from_slice(&fs::read(data("scenes/courier-js/expected.json")).unwrap()).unwrap();
    for tick in 0..=13 {
        assert_agents(&sample("courier-js", tick)["agents"], expected["json-state"][tick.to_string()].clone());
    }
}

#[test]
fn built_in_behaviours_keep_the_rules_of_a_step() {
    assert_agents(&sample("short-position", 1)["agents"], json!([{"position": [1, 2, 0]}]));
    let reflected = json!([{"position": [4, 1, 0], "direction": [-1, 0, 0]}]);
    assert_agents(&sample("reflection-keeps-direction", 1)["agents"], reflected);
    let outbox = json!([{"to": ["hash"], "type": "create_agent", "data": {"agent_name": "new"}}]);
    assert_agents(&sample("created-a-state-early", 1)["agents"], json!([{"messages": outbox}]));
    assert_agents(&sample("created-a-state-early", 2)["agents"], json!([{}, {"agent_name": "new"}]));
    assert_agents(&sample("crane-cargo-without-id", 40)["agents"], json!([{}, {"position": [0, 3, 0], "weight": 7}]));
}

#[test]
fn a_schedule_follows_a_scripts_clock_or_else_the_tick() {
    for name in ["scheduler-own-clock", "scheduler-leading-slash"] {
        let day = [(2, "meeting"), (5, "lunch"), (11, "stop"), (11, "stop")];
        assert_agents(
            &sample(name, 12)["deliveries"],
            json!(day.map(|(tick, kind)| json!({"tick": tick, "type": kind}))),
        );
    }
}

#[test]
fn a_star_follows_a_scripts_successors() {
    let path = json!([[0, 0], [0, 1], [0, 2], [1, 2], [2, 2], [3, 2], [3, 1], [3, 0], [4, 0]]);
    let found = json!({"status": "found", "path": path, "cost": 8});
    assert_eq!(sample("astar-custom-behaviour", 40)["agents"][0]["result"], found);
    // Straight on is 5 cells and costs 13. The way round the bogs is 11 cells of cost 1.
    let result = shipped("terrain", 100)[0]["result"].take();
    assert_eq!((&result["cost"], &result["path"][6]), (&json!(11), &json!([3, 3])));
}

#[test]
fn the_jib_slews_by_its_script_and_moves_every_crate() {
    let halfway = shipped("jib", 9)[0]["direction"].take();
    assert!((0..2).all(|axis| (halfway[axis].as_f64().unwrap() - 0.5f64.sqrt()).abs() < 1e-9), "{halfway}");
    let placed = [-1, 0, 1].map(|x| json!({"position": [x, 6, 0]}));
    assert_agents(&shipped("jib", 60), json!([{"direction": [1, 0, 0]}, placed[0], placed[1], placed[2]]));
}

#[test]
fn the_epidemic_spreads_and_burns_out() {
    let counts = |ticks| {
        let agents = shipped("epidemic", ticks);
        ["well", "ill", "immune"]
            .map(|health| agents.as_array().unwrap().iter().filter(|a| a["health"] == health).count())
    };
    assert_eq!(counts(0), [395, 5, 0]);
    let [well, ill, immune] = counts(100);
    assert!(ill == 0 && immune > 300 && well + immune == 400, "{well} {ill} {immune}");
}
