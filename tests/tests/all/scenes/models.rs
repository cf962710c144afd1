//! Scripts that ask ONNX models.

use std::fs;

use lockstep_tests::data;
use serde_json::{Value, json};

use super::Project;

#[test]
fn the_answer_is_there_for_the_next_behaviour_and_is_the_exporters_own() {
    let cases: Value = serde_json::from_slice(&fs::read(data("onnx/cases.json")).unwrap()).unwrap();
    let case = cases.as_array().unwrap().iter().find(|case| case["model"] == "cartpole_ppo.onnx").unwrap();
    let rows = case["inputs"]["obs"].as_array().unwrap();
    let init: Value = rows.iter().map(|row| json!({"behaviors": ["b.*", "c.*"], "obs": row})).collect();
    let ask = "context.ask('ppo.onnx', state.obs, 'all'); context.ask('logits.onnx', {'obs': state.obs}, 'scores')";
    for project in Project::in_both(init, ask, ask) {
        let act = "state.push = state.all['action']";
        project.behaviour("c", act, act).fails("", 1, &["b.*:2", "ppo.onnx", "folder `models`"]);
        for name in ["ppo", "logits"] {
            let model = fs::read(data(&format!("onnx/cartpole_{name}.onnx"))).unwrap();
            project.scratch.write(&format!("models/{name}.onnx"), model);
        }
        let agents = project.agents(1);
        let pushes: Value = agents.as_array().unwrap().iter().map(|agent| agent["push"].clone()).collect();
        assert_eq!(pushes, case["outputs"]["action"]);
        assert_eq!(agents[0]["scores"].as_array().unwrap().len(), 2);
        project.command("verify", "--ticks 2 --threads 2").ok();

        let wrong =
            json!([{"behaviors": ["b.*"], "obs": rows[0]}, {"agent_name": "bob", "behaviors": ["b.*"], "obs": [1]}]);
        project.write("src/init.json", wrong.to_string()).command("run", "").fails(2, &["answering", "\"bob\"", "obs"]);
    }
}
