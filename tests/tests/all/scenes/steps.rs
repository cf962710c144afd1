//! The order of a step, and messages.

use serde_json::{Value, json};

use super::{NATIVE, Project, assert_agents};

/// Its agents send what their `script` has for the step, and note what they hear.
fn scripted(init: Value) -> [Project; 2] {
    let javascript = "
        for (const [to, type, data] of state.script?.[context.step() - 1] ?? []) state.addMessage(to, type, data);
        state.heard = context.messages().map((message) => message.type); state.steps += 1;";
    let python = r#"
for step in (state.script or [])[context.step() - 1 : context.step()]:
    for message in step: state.add_message(*message)
state.heard = [message["type"] for message in context.messages()]; state.steps = (state.steps or 0) + 1"#;
    Project::in_both(init, javascript, python)
}

#[test]
fn every_way_of_sending_fills_the_outbox_for_one_step() {
    let javascript = "
        state.inbox = context.messages();
        if (context.step() > 1) return;
        state.addMessage('me', 'dropped'); state.messages = [{ to: 'me', type: 'assigned' }];
        const data = { n: 1 }; state.addMessage(['me', 1], 'added', data); data.n = 2;
        state.messages.push({ to: 1, type: 'pushed', data: 3 });";
    let python = r#"
state.inbox = context.messages()
if context.step() > 1: return
state.add_message("me", "dropped"); state.messages = [{"to": "me", "type": "assigned"}]
data = {"n": 1}; state.add_message(["me", 1], "added", data); data["n"] = 2
state.messages.append({"to": 1, "type": "pushed", "data": 3})"#;
    let outbox = json!([
        {"to": ["me"], "type": "assigned", "data": null},
        {"to": ["me", 1], "type": "added", "data": {"n": 1}},
        {"to": [1], "type": "pushed", "data": 3},
    ]);
    let by_id_first = [1, 2, 0, 1].map(|place| {
        let mut message = outbox[place].clone();
        message["from"] = 1.into();
        message
    });
    for project in
        Project::in_both(json!([{"agent_id": 1, "agent_name": "me", "behaviors": ["b.*"]}]), javascript, python)
    {
        assert_agents(&project.agents(1), json!([{"messages": outbox, "inbox": []}]));
        assert_agents(&project.agents(2), json!([{"messages": [], "inbox": by_id_first}]));
        assert_agents(&project.agents(3), json!([{"inbox": []}]));
    }
}

#[test]
fn a_later_behaviour_sees_the_outbox_and_can_empty_it() {
    let init = json!([{"agent_name": "me", "behaviors": ["b.*", "c.*"], "script": [[["me", "x"], ["me", "y"]]]}]);
    for project in scripted(init) {
        project.behaviour("c", "state.messages.shift()", "del state.messages[:1]");
        assert_eq!(project.agents(2)[0]["heard"], json!(["y"]));
    }
}

#[test]
fn a_name_reaches_all_its_bearers_and_only_the_native_engine_heeds_case() {
    let script = json!([[["Twin", "mixed"], ["twin", "lower"], ["nobody", "lost"], ["mapbox", "lost"]]]);
    let twin = json!({"agent_name": "twin", "behaviors": ["b.*"]});
    for project in scripted(json!([{"agent_name": "twin", "behaviors": ["b.*"], "script": script}, twin])) {
        assert_agents(&project.agents(2), json!(vec![json!({"heard": ["mixed", "lower"]}); 2]));
        assert_agents(&project.agents_with(2, NATIVE), json!(vec![json!({"heard": ["lower"]}); 2]));
    }
    let create = ["hash", "Hash", "HASH", "hAsh"].map(|to| json!([to, "create_agent", {}]));
    let [project, _] = scripted(json!([{"behaviors": ["b.js"], "script": [create]}]));
    assert_eq!(["", NATIVE].map(|flags| project.agents_with(2, flags).as_array().unwrap().len()), [5, 4]);
}

#[test]
fn the_created_appear_a_step_later_and_the_removed_stay_for_theirs() {
    let child = json!({"agent_name": "child", "behaviors": ["b.*"], "script": [[], [], [["hash", "remove_agent"]]]});
    let again = json!({"agent_id": "old", "agent_name": "again"});
    let script = json!([
        [["child", "welcome"], ["hash", "create_agent", child]],
        [["hash", "create_agent", again], ["hash", "remove_agent", {"agent_id": "old"}]],
    ]);
    let init = json!([{"agent_id": "old", "behaviors": ["b.*"]}, {"behaviors": ["b.*"], "script": script}]);
    for project in scripted(init) {
        let child = |steps| json!({"agent_name": "child", "steps": steps});
        assert_agents(&project.agents(0), json!([{}, {}]));
        assert_agents(&project.agents(1), json!([{"steps": 1}, {"steps": 1}]));
        assert_agents(&project.agents(2), json!([{"agent_id": "old", "steps": 2}, {}, {"heard": ["welcome"]}]));
        assert_agents(&project.agents(3), json!([{"steps": 3}, child(2), again]));
        assert_agents(&project.agents(4), json!([{"steps": 4}, again]));
    }
}

#[test]
fn mail_keeps_the_order_of_its_senders_however_long_their_chains_take() {
    let sender = |kind, chain: &[&str]| json!({"behaviors": chain, "script": [[["ear", kind], [1, "by id"]]]});
    let init = json!([
        sender("first", &["c.py", "age", "c.py", "b.js"]),
        sender("second", &["c.py", "b.js"]),
        sender("third", &["b.js"]),
        {"agent_id": 1, "agent_name": "ear", "behaviors": ["b.js"]},
    ]);
    let [project, _] = scripted(init);
    project.write("src/behaviors/c.py", "def behavior(state, context): pass");
    assert_eq!(project.agents(2)[3]["heard"], json!(["by id", "by id", "by id", "first", "second", "third"]));
}

#[test]
fn stop_ends_the_run_and_the_native_engine_takes_one_more_step() {
    let script = json!([[], [["hash", "stop", {"status": "success", "reason": "done"}]]]);
    for project in scripted(json!([{"behaviors": ["b.*"], "script": script}])) {
        for (flags, ticks) in [("", 2), (NATIVE, 3)] {
            let report = project.report(9, flags);
            assert_eq!(json!([report["ticks"], report["ended"]]), json!([ticks, "success: done"]));
            assert_eq!(report["results"]["agents"][0]["steps"], ticks);
        }
    }
}

#[test]
fn the_error_with_which_older_projects_finish_is_a_success() {
    let javascript = "if (context.step() == 2) throw new Error('_HASH_PRIVATE_TEMPORARY_COMPLETE_ERROR')";
    let python = "if context.step() == 2: raise RuntimeError('_HASH_PRIVATE_TEMPORARY_COMPLETE_ERROR')";
    for project in Project::in_both(json!([{"behaviors": ["b.*"]}]), javascript, python) {
        let report = project.report(9, "");
        assert_eq!(json!([report["ticks"], report["ended"]]), json!([2, "success"]));
    }
}

#[test]
fn a_change_of_behaviours_or_of_name_holds_from_the_next_step() {
    let javascript = "state.behaviors = ['counter']; state.agent_name = 'new'; state.addMessage('new', 'hello')";
    let python = "state.behaviors = ['counter']; state.agent_name = 'new'; state.add_message('new', 'hello')";
    for project in Project::in_both(json!([{"behaviors": ["b.*", "age"]}]), javascript, python) {
        let results = project.report(3, "--set log=true")["results"].take();
        assert_agents(&results["agents"], json!([{"age": 1, "counter": 2}]));
        assert_agents(&results["deliveries"], json!([{"tick": 2, "to": "new"}]));
    }
}
