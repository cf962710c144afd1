//! Stepping back among 100,000 actors, in a recorded run and in a live one.

use std::time::Duration;

use lockstep_runtime::{Error, Result};
use serde_json::{Value, json};

use crate::harness::{Table, Target, child, inspector::Inspector, time};

const TICKS: u64 = 120;
const STEPS: u64 = 25;

const WORLDS: [(&str, &str); 2] = [
    ("100,000 traders", "exchange --set agents=100000"),
    ("100,000 birds", "flocking --set birds=100000 --set side=2236 --set vision=5"),
];

pub fn step_back(table: &mut Table) -> Result<()> {
    let folder = tempfile::tempdir().map_err(Error::system)?;
    let file = folder.path().join("run.mcap").display().to_string();
    for (name, world) in WORLDS {
        let run = format!("run {world} --ticks {TICKS}");
        child::run(&format!("{run} --trace {file} --json"))?;
        let recorded = Inspector::start(&format!("view {file}"))?;
        // The way there leaves the checkpoints, as a live run does.
        show(&recorded, TICKS)?;
        let live = Inspector::start(&run)?;
        while serde_json::from_slice::<Value>(&live.get("/api/run")?).map_err(Error::system)?["is_finished"] != true {
            std::thread::sleep(Duration::from_millis(100));
        }
        for (kind, inspector) in [("recorded", recorded), ("live", live)] {
            let mut steps = (TICKS - STEPS..TICKS).rev().map(|tick| time(|| show(&inspector, tick)));
            let slowest = steps.try_fold(0.0, |most, step| step.map(|step| step.seconds.max(most)))?;
            let workload = format!("The slowest of {STEPS} steps back, {name}, {kind}");
            table.figure(&workload, slowest, " s", Target::AtMost(1.0));
        }
    }
    Ok(())
}

/// Asks for all that the page does to show a tick with an actor selected. Returns the size of the frame.
fn show(inspector: &Inspector, tick: u64) -> Result<f64> {
    let question = json!({"question": "state", "tick": tick, "actor": "77777"});
    loop {
        let reply = inspector.post("/debug", &question)?;
        if reply["answer"]["previous"] == tick - 1 {
            break;
        }
        reply["at"].as_u64().ok_or_else(|| format!("the inspector said {reply}"))?;
    }
    let actor: Value =
        serde_json::from_slice(&inspector.get(&format!("/api/actor?id=77777&tick={tick}"))?).map_err(Error::system)?;
    actor["type"].as_str().ok_or_else(|| format!("there is no state at tick {tick}"))?;
    Ok(inspector.get(&format!("/api/frame?tick={tick}"))?.len() as f64)
}
