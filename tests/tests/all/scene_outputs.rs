//! What goes into a scene from the command line, and what comes out: globals, analysis, states, templates.

use lockstep_tests::Scratch;
use serde_json::{Value, json};

use crate::states::lines;

const RUN: &str = "run scene --set dir=.";

fn project(init: Value, behaviour: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/init.json", init.to_string());
    scratch.write("src/behaviors/act.js", format!("function behavior(state, context) {{ {behaviour} }}"));
    scratch
}

#[test]
fn states_have_outboxes_and_follow_births_and_removals() {
    let scratch = project(
        json!([{"agent_name": "old", "behaviors": ["act.js"], "position": [1]}, {"agent_name": "still"}]),
        r#"if (context.step() == 1) state.addMessage("hash", "create_agent", {agent_name: "new"});
           if (context.step() == 2) state.addMessage("hash", "remove_agent");"#,
    );
    scratch.lockstep(&format!("{RUN} --ticks 5 --states s.jsonl")).ok();
    let lines = lines(&scratch, "s.jsonl");
    let names = |line: &Value| {
        json!(line["agents"].as_array().unwrap().iter().map(|agent| &agent["agent_name"]).collect::<Vec<_>>())
    };
    let before = json!(["old", "still"]);
    let after = json!(["still", "new"]);
    let expected = json!([before, before, ["old", "still", "new"], after, after, after]);
    assert_eq!(lines.iter().map(names).collect::<Value>(), expected);
    assert_eq!(lines[0]["agents"][0]["position"], json!([1, 0, 0]));
    assert_eq!(lines[0]["agents"][1]["messages"], json!([]));
    let sent = json!([{"to": ["hash"], "type": "create_agent", "data": {"agent_name": "new"}}]);
    assert_eq!(lines[1]["agents"][0]["messages"], sent);

    scratch.lockstep(&format!("{RUN} --ticks 2 --threads 2 --states t.jsonl --checkpoint half.ckpt")).ok();
    scratch.lockstep("run --resume half.ckpt --ticks 5 --states t.jsonl").ok();
    assert_eq!(scratch.read("t.jsonl"), scratch.read("s.jsonl"));
}

#[test]
fn every_operation_of_an_analysis_gives_its_figure() {
    let scratch = project(
        json!([
            {"kind": "cat", "body": {"kg": 4}, "position": [1, 7]},
            {"kind": "cat", "body": {"kg": 5.5}},
            {"kind": "dog", "body": {"kg": 20}, "behaviors": ["act.js"]},
            {"kind": null},
        ]),
        "state.body.kg += 1",
    );
    let weights = json!({"op": "get", "field": "body.kg"});
    let filter = |field, comparison, value: Value| json!({"op": "filter", "field": field, "comparison": comparison, "value": value});
    let mut outputs = json!({
        "kg": [weights],
        "pets": [filter("kind", "eq", json!(["cat", "dog"])), {"op": "count"}],
        "y": [{"op": "get", "field": "position"}, {"op": "get", "field": 1}, {"op": "max"}],
        "none": [{"op": "get", "field": "wings"}, {"op": "mean"}],
        "odd": [{"op": "median"}],
    });
    for op in ["sum", "min", "max", "mean"] {
        outputs[op] = json!([weights, {"op": op}]);
    }
    for comparison in ["eq", "neq", "lt", "lte", "gt", "gte"] {
        outputs[comparison] = json!([filter("body.kg", comparison, json!(4.0)), {"op": "count"}]);
    }
    let mut plots = vec![json!({"title": "Pets", "timeseries": ["pets"]}), json!({"timeseries": ["pest"]})];
    let kinds = ["area", "scatter", "box", "histogram"];
    plots.extend(kinds.map(|kind| json!({"title": format!("As {kind}"), "type": kind, "data": [{"y": "kg"}]})));
    scratch.write("views/analysis.json", format!("// A comment\n{}", json!({"outputs": outputs, "plots": plots})));

    let run = scratch.lockstep(&format!("{RUN} --ticks 1 --json --metrics m.csv --plot m.svg"));
    let mut results =
        run.fails(0, &["\"odd\" is left out", "median", "plot 2 is left out", "pest"]).json()["results"].take();
    results.as_object_mut().unwrap().remove("agents");
    let expected = json!({
        "kg": [4, 5.5, 21], "pets_cat": 2, "pets_dog": 1, "y": 7, "none": null,
        "sum": 30.5, "min": 4, "max": 21, "mean": 30.5 / 3.0, "eq": 1, "neq": 3, "lt": 0, "lte": 1, "gt": 2, "gte": 3,
    });
    assert_eq!(results, expected);
    assert!(scratch.read("m.csv").contains("\n0,\"[4,5.5,20]\",2,1,7,,29.5,"));
    let picture = scratch.read("m.svg");
    for text in ["Pets", "pets_dog", "As area", "As scatter", "As box", "As histogram"] {
        assert!(picture.contains(text), "{text}");
    }
}

#[test]
fn settings_variations_and_experiments_reach_the_globals() {
    let scratch = project(json!([{"behaviors": ["act.js"]}]), "state.seen = context.globals()");
    scratch.write("src/globals.json", r#"{"a": {"b": 1, "c": 2}, "list": [5, 6], "log": 0}"#);
    let sum = |field| json!([{"op": "get", "field": field}, {"op": "sum"}]);
    scratch.write("views/analysis.json", json!({"outputs": {"b": sum("seen.a.b"), "l": sum("seen.log")}}).to_string());
    let run = |settings: &str| scratch.lockstep(&format!("{RUN} --ticks 1 --json {settings}"));
    let summary = run("--set globals.a.b=3 --set globals.list.1=x").json();
    assert_eq!(summary["results"]["agents"][0]["seen"], json!({"a": {"b": 3, "c": 2}, "list": [5, "x"], "log": 0}));
    run("--set globals.lisst=1").fails(0, &["globals.json lacks it", "\"list\""]);
    run("--set globals.list.2=1").fails(2, &["a list of 2"]);
    run("--set globals.log.x=1").fails(2, &["globals.log, which is 0"]);

    scratch.write("experiments.json", r#"{"e": {"type": "values", "field": "log", "values": [7, 8], "steps": 2}}"#);
    let sweep =
        scratch.lockstep("sweep scene --set dir=. --vary globals.a.b=1..2 --experiments experiments.json --json");
    let means = |point: &Value| ["l", "b"].map(|name| point["results"][name]["mean"].as_f64().unwrap());
    let means: Vec<_> = sweep.ok().json_lines().iter().map(means).collect();
    assert_eq!(means, [[7.0, 1.0], [7.0, 2.0], [8.0, 1.0], [8.0, 2.0]]);
}

#[test]
fn a_schedule_has_dates_once_a_tick_has_a_length() {
    let scheduler = |dataset| json!({"behaviors": ["@hash/des/scheduler.js"], "schedule": {"dataset": dataset}});
    let scratch = project(json!([scheduler("late.csv"), scheduler("early.csv"), {"agent_name": "office"}]), "");
    scratch.write("data/late.csv", "date,time,recipient,event\n2026-03-02,0730,office,pin\n");
    scratch.write("data/early.csv", "time,recipient,event\n1 Mar 2026 08:00,office,gear\n");
    scratch.lockstep(RUN).fails(2, &["late.csv:2", "tick=1min"]);
    let summary = scratch.lockstep(&format!("{RUN} --set tick=30min --set log=true --ticks 2d --json")).json();
    assert_eq!(summary["time"], "2026-03-03 00:00:00");
    assert_eq!([0, 1].map(|row| &summary["results"]["deliveries"][row]["tick"]), [16 + 1, 48 + 15 + 1]);
}

#[test]
fn a_new_project_runs_at_once_in_either_language() {
    for template in ["js", "python"] {
        let scratch = Scratch::new();
        scratch.lockstep(&format!("new town --template {template}")).ok();
        let run = scratch.lockstep("run scene --set dir=town --ticks 25 --json").ok();
        assert!(
            run.json()["results"]["informed"].as_u64().unwrap() > 1 && !run.stderr.contains("warning"),
            "{}",
            run.stderr
        );
    }
}
