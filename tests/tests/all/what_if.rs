//! `run --what-if` and `sweep --from`.

use lockstep_tests::{Redis, Scratch};
use serde_json::json;

/// Saves `warm.ckpt` at tick 5.
fn warmed_up() -> Scratch {
    let scratch = Scratch::new();
    let run = "run wolf-sheep --set side=12 --set sheep=40 --set wolves=0 --ticks 5";
    scratch.lockstep(&format!("{run} --checkpoint warm.ckpt --trace warm.mcap --metrics warm.csv")).ok();
    scratch
}

#[test]
fn a_change_takes_effect_at_the_checkpoint_and_is_recorded() {
    let scratch = warmed_up();
    let resume = "run --resume warm.ckpt --json --ticks";
    let sheep =
        |flags: &str| scratch.lockstep(&format!("{resume} {flags}")).json()["results"]["sheep"].as_u64().unwrap();
    assert!(sheep("6 --what-if sheep_birth=0") <= sheep("5") && sheep("6") > sheep("5"));

    let straight = scratch.lockstep(&format!("{resume} 12 --what-if regrowth=2 --threads 2")).json();
    scratch.lockstep(&format!("{resume} 8 --what-if regrowth=2 --checkpoint later.ckpt")).ok();
    assert_eq!(scratch.lockstep("run --resume later.ckpt --ticks 12 --json").json()["digest"], straight["digest"]);
    assert_ne!(scratch.lockstep(&format!("{resume} 12")).json()["digest"], straight["digest"]);

    scratch.lockstep("run --resume later.ckpt --ticks 9 --what-if wolf_birth=0.5 --trace t.mcap").ok();
    let summary = scratch.lockstep("trace t.mcap --summary --json").json();
    let changes = json!([
        {"tick": 5, "name": "regrowth", "from": 10, "to": 2},
        {"tick": 8, "name": "wolf_birth", "from": 0.2, "to": 0.5},
    ]);
    assert_eq!((&summary["changes"], &summary["params"]["regrowth"]), (&changes, &json!(2)));
}

#[test]
fn what_cannot_take_effect_is_refused_by_name() {
    let scratch = warmed_up();
    let table = scratch.read("warm.csv");
    for (command, phrase) in [
        ("run --resume warm.ckpt --what-if sheep=9", "sheep cannot change"),
        ("run --resume warm.ckpt --what-if regrowth=0", "regrowth cannot be 0"),
        ("run --resume warm.ckpt --set regrowth=2", "--what-if regrowth="),
        ("run --resume warm.ckpt --what-if regrowth=2 --trace warm.mcap", "other parameters"),
        ("run --resume warm.ckpt --what-if regrowth=2 --metrics warm.csv", "warm.csv"),
        ("run wolf-sheep --what-if regrowth=2", "--resume"),
        ("sweep --from warm.ckpt --vary side=12,14", "side cannot change"),
        ("sweep --from warm.ckpt --set wolves=3", "wolves cannot change"),
        ("sweep exchange --from warm.ckpt", r#"of the world "wolf-sheep""#),
        ("optimise --from warm.ckpt --vary sheep=1..9 --maximise grass", "sheep cannot change"),
    ] {
        scratch.lockstep(command).fails(2, &[phrase]);
    }
    assert_eq!(scratch.read("warm.csv"), table);
    scratch.lockstep("run factory --ticks 2 --checkpoint shop.ckpt").ok();
    scratch.lockstep("run --resume shop.ckpt --what-if dispatch=fifo").fails(2, &["dispatch=", "other actors"]);
    scratch.lockstep("sweep --from warm.ckpt --ticks 5").fails(1, &["go further with --ticks"]);
}

#[test]
fn a_sweep_from_a_checkpoint_has_the_runs_of_what_if_here_and_on_workers() {
    let scratch = warmed_up();
    let sweep = "sweep --from warm.ckpt --vary regrowth=2,10 --seeds 2 --ticks 9";
    scratch.lockstep(sweep).ok();
    let table = scratch.read("sweep.csv");
    for (row, flags) in [(2, "--what-if regrowth=2 --seed 1"), (3, "")] {
        let alone = scratch.lockstep(&format!("run --resume warm.ckpt --ticks 9 --json {flags}")).json();
        assert!(table.lines().nth(row).unwrap().contains(alone["digest"].as_str().unwrap()), "{table}");
    }
    let redis = Redis::start("");
    let _workers = [redis.worker(1), redis.worker(1)];
    scratch.lockstep(&format!("{sweep} --workers 2 --redis {}", redis.url())).ok();
    assert_eq!(scratch.read("sweep.csv"), table);
}

/// A script that writes `other.onnx`, a policy for `cartpole`.
pub const ALWAYS_LEFT: &str = r#"
import onnx.parser
text = """<ir_version: 9, opset_import: ["" : 18]> left (float[n, 4] obs) => (float[n, 2] scores)
<float[4, 2] weights = {0, 0, 0, 0, 0, 0, 0, 0}, float[2] bias = {1, 0}> { scores = Gemm(obs, weights, bias) }"""
onnx.save(onnx.parser.parse_model(text), "other.onnx")
"#;

#[test]
fn another_model_takes_over_and_goes_into_later_checkpoints() {
    let scratch = Scratch::new();
    scratch.lockstep("run cartpole --set carts=3 --ticks 5 --checkpoint warm.ckpt").ok();
    scratch.python(ALWAYS_LEFT).ok();
    let digest = |flags: &str| scratch.lockstep(&format!("run --json --resume {flags}")).json()["digest"].clone();
    let changed = digest("warm.ckpt --ticks 60 --what-if model=other.onnx");
    assert_ne!(changed, digest("warm.ckpt --ticks 60"));
    digest("warm.ckpt --ticks 6 --what-if model=other.onnx --checkpoint later.ckpt");
    std::fs::remove_file(scratch.path("other.onnx")).unwrap();
    assert_eq!(digest("later.ckpt --ticks 60"), changed);
}

#[test]
fn the_clinic_gets_its_rooms_on_any_threads_or_workers() {
    let scratch = Scratch::new();
    scratch.lockstep("run clinic --set warm_up=34h --ticks 34h --checkpoint warm.ckpt").ok();
    let run = |flags: &str| scratch.lockstep(&format!("run --resume warm.ckpt --ticks 38h --json {flags}")).json();
    let fewer = run("--what-if rooms=2");
    assert!(fewer["results"]["wait_mean"].as_f64() > run("")["results"]["wait_mean"].as_f64());
    assert_eq!(run("--what-if rooms=2 --threads 2")["digest"], fewer["digest"]);
    let redis = Redis::start("");
    let _workers = [redis.worker(1), redis.worker(1)];
    assert_eq!(run(&format!("--what-if rooms=2 --workers 2 --redis {}", redis.url()))["digest"], fewer["digest"]);
}
