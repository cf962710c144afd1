//! The digest and results of every example world stay as `tests/data/pinned/WORLD.json` has them.
//!
//! A pin is the words after `lockstep run WORLD`, with any part of the `--json` report. Those of a released world are
//! what the release gave: a change to one is a change to users' answers.
//!
//! ONNX Runtime's floats differ in their last bits between kinds of CPU, so no pinned digest holds them. `cartpole` and
//! `factory` keep only the choice that a model made. `lane` keeps the values themselves: with its shipped networks only
//! the results are pinned, and its digest is pinned with `copy_inputs.onnx`, which does no arithmetic.

use std::fs;

use lockstep_tests::{Scratch, data};
use serde_json::Value;

#[test]
fn every_world_gives_its_pinned_digest_and_results() {
    let scratch = Scratch::new();
    scratch.write("copy_inputs.onnx", fs::read(data("pinned/copy_inputs.onnx")).unwrap());
    for world in lockstep_examples::cli().worlds() {
        for pin in pins_of(world.name()) {
            let words = format!("run {} {} --json", world.name(), pin["words"].as_str().unwrap());
            assert_contains(&scratch.lockstep(&words).json(), &pin["report"], &words);
        }
    }
}

fn pins_of(world: &str) -> Vec<Value> {
    let path = data(&format!("pinned/{world}.json"));
    let pins: Vec<Value> = fs::read(&path).map(|bytes| serde_json::from_slice(&bytes).unwrap()).unwrap_or_default();
    assert!(
        pins.iter().any(|pin| pin["report"]["digest"].is_string() && pin["report"]["results"].is_object()),
        r#"{world} is not pinned; write [{{"words": "FLAGS", "report": {{"digest": ..., "results": ...}}}}] to {}"#,
        path.display()
    );
    pins
}

/// An object may gain entries, so that a world can gain a result.
fn assert_contains(found: &Value, pinned: &Value, place: &str) {
    match pinned.as_object() {
        Some(entries) => {
            for (name, value) in entries {
                assert_contains(&found[name], value, &format!("{place}: {name}"));
            }
        }
        None => assert_eq!(found, pinned, "{place}"),
    }
}
