//! The `cartpole` world.

use lockstep_tests::{Scratch, batch_model, data, unusual_model};

#[test]
fn the_shipped_policy_and_each_export_of_it_balance() {
    let scratch = Scratch::new();
    let run = || scratch.lockstep("run cartpole --set carts=10 --threads 2 --json");
    let shipped = run().json();
    assert_eq!((&shipped["results"]["mean_return"], &shipped["messages"]), (&500.0.into(), &10_000.into()));
    for model in ["cartpole_ppo.onnx", "cartpole_sidecar.onnx"] {
        let report = run().arg("--model").arg(data("onnx").join(model)).json();
        assert_eq!(report["results"]["mean_return"], 500.0, "{model}");
    }
}

#[test]
fn controllers_with_dummy_states_and_constant_outputs_balance() {
    let scratch = Scratch::new();
    let stored = ["cartpole_dummy_state", "cartpole_constant_first"];
    for name in stored.into_iter().chain(["dummy_one", "dummy_empty", "dummy_layers", "dummy_unused", "ml_agents"]) {
        let report = scratch.lockstep("run cartpole --set carts=3 --json --model").arg(batch_model(name)).json();
        assert_eq!(report["results"]["mean_return"], 500.0, "{name}");
    }
}

#[test]
fn always_pushing_left_drops_the_pole_in_nine_or_ten_steps() {
    let scratch = Scratch::new();
    let report = scratch.lockstep("run cartpole --json --model").arg(unusual_model("equal_scores")).json();
    assert!((9.0..10.0).contains(&report["results"]["mean_return"].as_f64().unwrap()), "{report}");
}

#[test]
fn the_runs_of_a_sweep_share_sessions_and_answer_as_they_would_alone() {
    let scratch = Scratch::new();
    scratch.write("left.onnx", std::fs::read(unusual_model("equal_scores")).unwrap());
    scratch.write("good.onnx", std::fs::read(data("onnx/cartpole_logits.onnx")).unwrap());
    let words = "cartpole --set carts=7 --ticks 30 --device cpu";
    let sweep = scratch.lockstep(&format!("sweep {words} --vary model=left.onnx,good.onnx --seeds 6 --jobs 2"));
    let log = sweep.env("LOCKSTEP_LOG", "lockstep_models=debug").ok().stderr;
    let table = scratch.read("sweep.csv");
    for model in ["left.onnx", "good.onnx"] {
        assert!((1..=2).contains(&log.matches(&format!("loaded model {model}")).count()), "{log}");
        let alone = scratch.lockstep(&format!("run {words} --model {model} --seed 5 --json")).json();
        assert!(table.contains(alone["digest"].as_str().unwrap()), "{alone} is not in {table}");
    }
}

#[test]
fn it_gives_one_answer() {
    Scratch::new().lockstep("verify cartpole --set carts=20 --ticks 30").ok();
}

#[test]
fn models_for_other_tasks_are_refused() {
    let scratch = Scratch::new();
    let refused = |model, phrase| scratch.lockstep("run cartpole --model").arg(model).fails(2, &[phrase]);
    refused(unusual_model("three_scores"), "an integer action or 2 scores");
    refused(unusual_model("new_opset"), "too new");
    refused(data("onnx/masked.onnx"), "`obs`, `legal`");
    refused(data("onnx/recurrent.onnx"), "`obs`, `state_in`");
    refused("absent.onnx".into(), "cannot read absent.onnx");
}

#[test]
fn only_worlds_with_a_model_need_onnx_runtime() {
    let scratch = Scratch::new();
    let run = |words| scratch.lockstep(words).env("ORT_DYLIB_PATH", "nowhere.so");
    run("run exchange --ticks 1").ok();
    run("run cartpole").fails(1, &["ORT_DYLIB_PATH", "nowhere.so"]);
}

#[test]
fn a_batch_that_is_spread_over_threads_gives_the_same_run() {
    let scratch = Scratch::new();
    let run =
        |threads| scratch.lockstep(&format!("run cartpole --set carts=2100 --ticks 8 --json --threads {threads}"));
    assert_eq!(run(3).json()["digest"], run(1).json()["digest"]);
}
