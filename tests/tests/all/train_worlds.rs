//! `lockstep train WORLD`, against policies that are known to be best.

use lockstep_examples::gridworld::{GOAL, open_cells, prize};
use lockstep_tests::{Invocation, Scratch, data, example};
use serde_json::{Value, json};

/// Small iterations and a short test, as a debug build is slow.
const QUICK: &str = "--set rollout=512 --set rate=3e-3 --set train.episodes=5";

fn puzzles(scratch: &Scratch, words: &str) -> Invocation {
    scratch.program(example("puzzles"), words)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn cartpole_and_pendulum_are_solved_by_the_exported_model() {
    let scratch = Scratch::new();
    for (world, few, target, solved) in
        [("cartpole", "carts=16", 500, 475.0), ("pendulum", "pendulums=32", -170, -200.0)]
    {
        scratch
            .lockstep(&format!("train {world} --set {few} --set target={target} --set episodes=5 --out {world}"))
            .ok();
        let run = scratch.lockstep(&format!("run {world} --model {world}/model.onnx --json")).json();
        assert!(number(&run["results"]["mean_return"]) >= solved, "{run}");
        assert!(scratch.read(&format!("{world}/curves.svg")).contains("evaluation"));
    }
}

#[test]
fn every_kind_of_observation_and_action_is_learnt_by_agents_that_live_for_one_step() {
    let scratch = Scratch::new();
    for (method, dial) in [("ppo", true), ("dqn", false)] {
        let words =
            format!("train quiz --method {method} --set dial={dial} --steps 8000 --out {method} --json {QUICK}");
        let report = puzzles(&scratch, &format!("{words} --set exploration=4000")).json();
        let run = puzzles(&scratch, &format!("run quiz --set dial={dial} --model {method}/model.onnx --json")).json();
        for mark in [&run["results"]["mark"], &report["policies"]["policy"]["return"]["mean"]] {
            assert!(number(mark) > 2.7, "{method}: {report} {run}");
        }
        assert!(number(&report["policies"]["policy"]["random"]["high"]) < 1.7, "{report}");
        scratch.python(&format!("import onnx; onnx.checker.check_model('{method}/model.onnx', full_check=True)")).ok();
    }
}

#[test]
fn a_time_limit_bootstraps_a_termination_does_not_and_time_discounts_where_the_world_says_so() {
    let scratch = Scratch::new();
    for method in ["ppo", "dqn"] {
        for (catch, is_small_best) in
            [("nothing", false), ("time-limit", true), ("delay", true), ("ignored-delay", false)]
        {
            let world = format!("dilemma --set catch={catch}");
            let small = "--set hidden=8 --set target_every=10 --set evaluate_every=99999";
            puzzles(
                &scratch,
                &format!("train {world} --method {method} --steps 7000 --out d --restart {QUICK} {small}"),
            )
            .ok();
            let run = puzzles(&scratch, &format!("run {world} --model d/last.onnx --json")).json();
            assert_eq!(run["results"]["takes_small"], is_small_best, "{method}, {catch}");
        }
    }
}

#[test]
fn the_gridworld_network_reaches_the_goal_from_every_cell() {
    let scratch = Scratch::new();
    scratch
        .lockstep("train gridworld --set episodes=20 --set train.rate=3e-3 --set rollout=512 --steps 10000 --out d")
        .ok();
    let run = scratch.lockstep("run gridworld --set episodes=200 --model d/model.onnx --json").json();
    let steps: Vec<[[i32; 2]; 2]> = serde_json::from_value(run["results"]["policy"].clone()).unwrap();
    for start in open_cells() {
        let next = |cell: &[i32; 2]| steps.iter().find(|[from, _]| from == cell).map(|[_, to]| *to);
        let end = std::iter::successors(Some(start), next).take(7).find(|&cell| prize(cell).is_some());
        assert_eq!(end, Some(GOAL), "from {start:?} by {steps:?}");
    }
}

#[test]
fn each_side_of_tag_beats_random_steps_and_can_be_run_alone() {
    let scratch = Scratch::new();
    let report =
        scratch.lockstep("train tag --steps 60000 --set evaluate_every=99999 --set episodes=50 --out d --json").json();
    for side in ["chasers", "runners"] {
        let policy = &report["policies"][side];
        assert!(number(&policy["return"]["low"]) > number(&policy["random"]["high"]), "{side}: {policy}");
    }
    let results = |words: &str| scratch.lockstep(&format!("run tag {words} --json")).json()["digest"].take();
    let apart = results("--set chaser_model=d/chasers.onnx --set runner_model=d/runners.onnx");
    assert_eq!(results("--model d/model.onnx"), apart);
    assert_ne!(results("--set chaser_model=d/chasers.onnx"), apart);

    let further = "train tag --model d/model.onnx --policy runners --iterations 1 --set episodes=5 --out e --json";
    assert!(scratch.lockstep(further).json()["policies"]["chasers"].is_null());
    assert!(scratch.bytes("d/runners.onnx") != scratch.bytes("e/runners.onnx"));
    scratch.lockstep("run tag --model e/model.onnx").fails(2, &["chasers"]);
}

#[test]
fn the_weights_depend_on_the_seed_and_not_on_threads_or_on_resuming() {
    for method in ["ppo", "dqn"] {
        let scratch = Scratch::new();
        let small = "--ticks 20 --set hidden=8 --set epochs=2 --set evaluate_every=3000";
        let train = |words: &str| scratch.lockstep(&format!("train tag --method {method} {QUICK} {small} {words}"));
        let files = |folder: &str| ["model", "last"].map(|name| scratch.bytes(&format!("{folder}/{name}.onnx")));
        train("--steps 7000 --threads 1 --out one").ok();
        train("--steps 7000 --threads 3 --out three").ok();
        assert!(files("one") == files("three"), "{method} on three threads");
        train("--steps 4321 --out halves").ok();
        assert!(files("one") != files("halves"));
        train("--steps 7000 --out halves").fails(2, &["--resume or --restart"]);
        train("--resume --set clip=0.3 --out halves").fails(2, &["train.clip was 0.2, not 0.3"]);
        let report = scratch.lockstep("train --resume --steps 7000 --out halves --json").json();
        assert!((6900.0..=7000.0).contains(&number(&report["steps"])), "{report}");
        assert!(files("one") == files("halves"), "{method} resumed");
        train("--steps 7000 --seed 1 --out other").ok();
        assert!(files("one") != files("other"));
    }
}

#[test]
fn an_ordinary_export_is_trained_further_but_for_its_frozen_weights() {
    let scratch = Scratch::new();
    scratch.write("argmax.onnx", std::fs::read(data("onnx/cartpole_ppo.onnx")).unwrap());
    let write = r#"
import numpy, onnx
from onnx import helper, numpy_helper
arrays = {"first": numpy.random.default_rng(0).normal(size=(3, 8)), "second": numpy.zeros((8, 1))}
nodes = [("MatMul", ["obs", "first"], ["sums"]), ("Tanh", ["sums"], ["hidden"]), ("MatMul", ["hidden", "second"], ["torque"])]
ports = [[helper.make_tensor_value_info(name, 1, [1, size])] for name, size in [("obs", 3), ("torque", 1)]]
weights = [numpy_helper.from_array(array.astype("f"), name) for name, array in arrays.items()]
graph = helper.make_graph([helper.make_node(*node) for node in nodes], "policy", *ports, weights)
onnx.save(helper.make_model(graph, ir_version=6, opset_imports=[helper.make_opsetid("", 11)]), "torque.onnx")
"#;
    scratch.python(write).ok();
    let small =
        format!("--iterations 2 --ticks 30 --set evaluate_every=99999 --set copies=1 {QUICK} --out d --restart");
    scratch.lockstep(&format!("train cartpole --set carts=8 --model argmax.onnx {small}")).ok();
    assert!(scratch.bytes("argmax.onnx") != scratch.bytes("d/model.onnx"));
    scratch.lockstep("run cartpole --set carts=2 --model d/model.onnx").ok();

    let train = |words| scratch.lockstep(&format!("train pendulum --set pendulums=8 {small} {words}"));
    train("--model torque.onnx --freeze firts").fails(2, &["freezes nothing"]);
    train("--model torque.onnx --output force").fails(2, &["force", "torque"]);
    train("--model argmax.onnx").fails(2, &["but the policy observes"]);
    train("--freeze first").fails(2, &["add --model"]);
    train("--model torque.onnx --freeze first --output torque").ok();
    let compare = r#"
import json, onnx
old, new = (onnx.load(name).graph for name in ["torque.onnx", "d/model.onnx"])
same = lambda a, b: bool((onnx.numpy_helper.to_array(a) == onnx.numpy_helper.to_array(b)).all())
print(json.dumps([old.node == new.node] + [same(a, b) for a, b in zip(old.initializer, new.initializer, strict=True)]))
"#;
    assert_eq!(scratch.python(compare).json(), json!([true, true, false]));
}

#[test]
fn lane_and_factory_are_trained_by_ppo_too() {
    let scratch = Scratch::new();
    let lane = "lane --set length=500 --set steps=20 --set roads=4";
    scratch.write("few.csv", "0,office,gear\n0,office,pin\n0,office,shaft\n0,office,housing\n");
    for world in [lane, "factory --set schedule=few.csv --ticks 300"] {
        let small =
            "--set rollout=20 --set batch=8 --set epochs=1 --set copies=2 --set episodes=1 --set evaluate_every=999";
        let training =
            scratch.lockstep(&format!("train {world} --method ppo --iterations 2 {small} --out d --restart")).ok();
        assert!(!training.stderr.contains("untrained"), "{training}");
        scratch.lockstep(&format!("run {world} --model d/model.onnx")).ok();
    }
}

#[test]
fn what_cannot_be_trained_is_told_what_to_add() {
    let scratch = Scratch::new();
    scratch.lockstep("train flocking").fails(2, &["has no policy", "`ask` and `reward`"]);
    scratch.lockstep("train cartpol").fails(2, &["did you mean", "cartpole"]);
    scratch.lockstep("train pendulum --method dqn").fails(2, &["continuous", "--method ppo"]);
    scratch.lockstep("train pendulum --set rat=1").fails(2, &["did you mean", "rate"]);
    scratch.lockstep("train tag --policy chaser").fails(2, &["did you mean", "chasers"]);
    puzzles(&scratch, "train dilemma --set catch=undeclared").fails(2, &["does not declare its spaces", ".observes("]);
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 0);
    puzzles(&scratch, "train dilemma --set catch=unrewarded --steps 3000").fails(2, &["policy.reward("]);
}
