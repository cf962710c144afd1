//! Traces, written and queried by the binary and read by Python.

use lockstep_tests::{Scratch, data};
use serde_json::json;

#[test]
fn an_action_is_walked_back_to_its_observation() {
    let scratch = Scratch::new();
    let run = scratch.lockstep("run cartpole --set carts=3 --ticks 5 --threads 2 --trace run.mcap --model");
    run.arg(data("onnx/cartpole_ppo.onnx")).ok();
    let actions = scratch.lockstep("trace run.mcap --type Answer --ticks 4 --json").ok().json_lines();
    assert_eq!(actions.len(), 3);
    let chain =
        scratch.lockstep("trace run.mcap --json --why").arg(actions[1]["id"].as_str().unwrap()).ok().json_lines();
    let question = chain.iter().find(|message| message["id"] == actions[1]["cause"]).unwrap();
    assert_eq!((chain.len(), &question["from"]), (2, &actions[1]["to"]));
    assert_eq!(question["payload"]["observation"].as_array().unwrap().len(), 4);
}

#[test]
fn pythons_mcap_and_msgpack_read_every_message() {
    let scratch = Scratch::new();
    let report = scratch.lockstep("run exchange --set agents=3000 --ticks 30 --trace run.mcap --json").json();
    let script = r#"
import json, msgpack
from mcap.reader import make_reader
with open("run.mcap", "rb") as file:
    records = [(channel.topic, msgpack.unpackb(message.data)) for _, channel, message in make_reader(file).iter_messages()]
print(json.dumps(sum("Coin" in topic for topic, _ in records)))
"#;
    assert_eq!(scratch.python(script).json(), report["messages"]);
}

#[test]
fn a_killed_runs_trace_opens_and_a_foreign_file_is_refused() {
    let scratch = Scratch::new();
    let mut run = scratch.lockstep("run exchange --set agents=5000 --ticks 1000000 --trace run.mcap").spawn();
    run.wait_until("a few chunks", |_| scratch.path("run.mcap").metadata().is_ok_and(|file| file.len() > 3 << 20));
    run.signal("KILL");
    run.finish();
    assert_eq!(scratch.lockstep("trace run.mcap --ticks 2 --json").ok().json_lines().len(), 5000);
    scratch.write("notes.mcap", "not a trace at all");
    scratch.lockstep("trace notes.mcap").fails(2, &["notes.mcap"]);
}

#[test]
fn diff_names_the_first_message_that_differs() {
    let scratch = Scratch::new();
    for (name, seed) in [("a", 1), ("b", 1), ("c", 2)] {
        scratch.lockstep(&format!("run exchange --set agents=99 --ticks 4 --seed {seed} --trace {name}.mcap")).ok();
    }
    scratch.lockstep("trace diff a.mcap b.mcap").ok();
    assert!(scratch.lockstep("trace diff a.mcap c.mcap").fails(1, &[]).stdout.contains("1:0:0"));
}

#[test]
fn every_export_is_well_formed() {
    let scratch = Scratch::new();
    scratch.lockstep("run cartpole --set carts=2 --ticks 3 --trace run.mcap").ok();
    for name in ["out.jsonl", "out.csv", "out.json", "out.dot"] {
        scratch.lockstep(&format!("trace export run.mcap --to {name}")).ok();
    }
    let script = r#"
import json, pandas
events = json.load(open("out.json"))["traceEvents"]
flows = [sorted(event["id"] for event in events if event["ph"] == phase) for phase in "sf"]
print(json.dumps([len(pandas.read_json("out.jsonl", lines=True)), len(pandas.read_csv("out.csv")), len(flows[0]) > 0 and flows[0] == flows[1]]))
"#;
    assert_eq!(scratch.python(script).json(), json!([12, 12, true]));
    assert!(scratch.read("out.dot").starts_with("digraph"));
}

#[test]
fn output_piped_to_head_ends_quietly() {
    let scratch = Scratch::new();
    scratch.lockstep("run exchange --trace run.mcap").ok();
    let shell =
        scratch.program("bash", "-o pipefail -c").arg("\"$0\" trace run.mcap | head -1").arg(lockstep_tests::binary());
    assert_eq!(shell.ok().stderr, "");
}
