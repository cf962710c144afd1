//! `state` and `context`.

use serde_json::json;

use super::{NATIVE, Project, assert_agents};

#[test]
fn fields_are_live_and_get_set_and_modify_copy() {
    let init = json!([{"behaviors": ["b.*"], "deep": {"list": [1, {"n": 1}]}, "n": 1, "gone": 1}]);
    let javascript = r#"
        state.deep.list[1].n += 1; state["deep"].list.push(3);
        state.get("deep").list[0] = 99;
        const given = [1]; state.set("copy", given); state.alias = given; given.push(2);
        state.modify("n", (n) => n * 5);
        state.unset = [state.nothing === null, state.get("nothing") === null, state.direction === null];
        delete state.gone; state.has = ["n" in state, "gone" in state];"#;
    let python = r#"
state.deep["list"][1]["n"] += 1; state["deep"]["list"].append(3)
state.get("deep")["list"][0] = 99
given = [1]; state.set("copy", given); state.alias = given; given.append(2)
state.modify("n", lambda n: n * 5)
state.unset = [state.nothing is None, state.get("nothing") is None, state["direction"] is None]
del state["gone"]; state.has = ["n" in state, "gone" in state]"#;
    for project in Project::in_both(init, javascript, python) {
        let agents = project.agents(1);
        let expected = json!([{
            "deep": {"list": [1, {"n": 2}, 3]}, "copy": [1], "alias": [1, 2], "n": 5,
            "unset": [true, true, true], "has": [true, false],
        }]);
        assert_agents(&agents, expected);
        assert!(agents[0].get("gone").is_none() && agents[0].get("nothing").is_none());
    }
}

#[test]
fn built_in_fields_are_filled_in_and_padded() {
    let init = json!([{"behaviors": ["b.*", "c.*"], "position": [1]}, {"agent_id": 7, "direction": [1, 2]}]);
    for project in Project::in_both(init, "state.direction = [2]; return 5", "state.direction = [2]; return 5") {
        let look = "state.seen = [state.position, state.direction, state.messages, state.agent_id]";
        let agents = project.behaviour("c", look, look).agents(1);
        let id = agents[0]["agent_id"].as_str().unwrap();
        assert_eq!(id.split('-').map(str::len).collect::<Vec<_>>(), [8, 4, 4, 4, 12]);
        assert_agents(
            &agents,
            json!([{"seen": [[1, 0, 0], [2, 0, 0], [], id]}, {"agent_id": 7, "direction": [1, 2, 0]}]),
        );
        project.behaviour("c", "state.agent_id = 'x'", "state.agent_id = 'x'");
        project.fails("", 1, &["c.*", "cannot change its agent_id"]);
    }
}

#[test]
fn a_chain_runs_in_order_across_languages_and_knows_its_place() {
    let chain = ["b.py", "b.py", "b.js", "age", "b.py", "b.js", "b.js", "b.py"];
    let [project, in_python] = Project::in_both(
        json!([{"behaviors": chain, "log": []}, {"behaviors": ["b.js"], "log": []}]),
        "state.log.push(['js', state.behaviorIndex(), state.age, context.step()].join())",
        r#"state.log.append(f"py,{state.behavior_index()},{state.age or ''},{context.step()}")"#,
    );
    project.write("src/behaviors/b.py", in_python.scratch.read("src/behaviors/b.py"));
    let log = ["py,0,,1", "py,1,,1", "js,2,,1", "py,4,1,1", "js,5,1,1", "js,6,1,1", "py,7,1,1"];
    assert_agents(&project.agents(1), json!([{"log": log}, {"log": ["js,0,,1"]}]));
}

#[test]
fn javascript_is_not_strict_and_each_file_has_its_own_scope() {
    let project = Project::new("js", json!([{"behaviors": ["a.js", "b.js", "c.js"]}]));
    project.globals(json!({"deep": {"list": [1]}})).write("data/d.json", r#"{"n": [1]}"#);
    let sloppy = "const own = 1, { stats } = hstd;
        const behavior = (state, context) => {
          for (i = 0; i < 3; i++) state.sum += i + own;
          context.globals().deep.list[0] = 2; context.globals().more = 3; context.data()['d.json'].n[0] = 2;
          console.log('said', { a: [1] }); console.warn('warned'); console.error('erred');
        }";
    project.write("src/behaviors/a.js", sloppy);
    let second = "const own = 2; function behavior(s, c) { s.seen = [own, c.globals(), c.data()['d.json']] } // end";
    project.write("src/behaviors/b.js", second);
    let third = "behavior = (state) => { state.copy = Object.keys({ ...state }); state.same = hstd === hash_stdlib }";
    project.write("src/behaviors/c.js", third);
    let run = project.command("run", "--ticks 1 --json").fails(0, &[r#"said {"a":[1]}"#, "warned", "erred"]);
    let seen = json!([2, {"deep": {"list": [1]}}, {"n": [1]}]);
    let copy = ["behaviors", "agent_id", "sum", "seen"];
    assert_agents(&run.json()["results"]["agents"], json!([{"sum": 6, "seen": seen, "copy": copy, "same": true}]));
}

#[test]
fn neighbours_are_snapshots_that_no_reader_can_change_for_another() {
    let agent = |name| json!({"agent_name": name, "behaviors": ["b.*"], "position": [0, 0], "n": 0, "list": [0]});
    let javascript = "
        state.n += 1; state.seen = context.neighbors().map((n) => [n.agent_name, n.n, [...n.list], n.mark ?? null]);
        for (const n of context.neighbors()) { n.list.push(1); n.mark = 1; }
        state.own = context.neighbors().map((n) => n.list.length + n.mark);";
    let python = r#"
state.n += 1; state.seen = [[n["agent_name"], n.n, [*n["list"]], n["mark"]] for n in context.neighbors()]
for n in context.neighbors(): n["list"].append(1); n["mark"] = 1
state.own = [len(n["list"]) + n["mark"] for n in context.neighbors()]"#;
    for project in Project::in_both(json!([agent("a"), agent("b"), agent("c")]), javascript, python) {
        let sees = |one, other| json!({"seen": [[one, 1, [0], null], [other, 1, [0], null]], "own": [3, 3]});
        let agents = project.globals(json!({"topology": {"search_radius": 1}})).agents(2);
        assert_agents(&agents, json!([sees("b", "c"), sees("a", "c"), sees("a", "b")]));
    }
}

#[test]
fn a_neighbours_unset_field_is_null_where_hash_knows_of_it() {
    let init = json!([{"behaviors": ["b.js"], "position": [0], "search_radius": 1}, {"position": [0]}]);
    let project = Project::new("js", init);
    project.behaviour("b", "const [n] = context.neighbors(); state.seen = [n.color, n.known, n.other].map(String)", "");
    project.write("src/behaviors/b.js.json", r#"{"keys": {"known": {"type": "any", "nullable": true}}}"#);
    assert_eq!(project.agents(1)[0]["seen"], json!(["null", "null", "undefined"]));
    assert_eq!(project.agents_with(1, NATIVE)[0]["seen"], json!(["null", "null", "null"]));
}

#[test]
fn python_may_change_globals_and_datasets_for_one_call_only() {
    let project = Project::new("py", json!(vec![json!({"behaviors": ["b.py"]}); 6]));
    let python = r#"
context.globals()["flag"] = not context.globals()["flag"]; rows = context.data()["d.csv"]
state.seen = [context.globals()["flag"], rows.pop(0), type(rows) is list, type(context.globals()) is dict]"#;
    project.behaviour("b", "", python).globals(json!({"flag": false})).write("data/d.csv", "a\nb\n");
    assert_agents(&project.agents(2), json!(vec![json!({"seen": [true, ["a"], true, true]}); 6]));
}

#[test]
fn under_the_native_engine_no_write_to_globals_or_datasets_shows() {
    let write = "context.globals()['n'] = 2; context.data()['d.csv'][0][0] = 'b'
state.seen = [context.globals()['n'], context.data()['d.csv']]";
    for project in Project::in_both(json!([{"behaviors": ["b.*"]}]), write, write) {
        project.globals(json!({"n": 1})).write("data/d.csv", "a");
        assert_eq!(project.agents_with(2, NATIVE)[0]["seen"], json!([1, [["a"]]]));
    }
}

#[test]
fn pythons_numbers_are_floats_only_where_the_native_engine_declares_them() {
    let init = json!([{"behaviors": ["b.py"], "position": [1, 2], "n": 1.0, "any": 1, "s": {"list": [1]}}]);
    let project = Project::new("py", init);
    let look =
        r#"state.types = [type(x).__name__ for x in (state.n, state.position[0], state.any, state.s["list"][0])]"#;
    let list = json!({"type": "list", "child": {"type": "number"}});
    let keys =
        json!({"n": {"type": "number"}, "any": {"type": "any"}, "s": {"type": "struct", "fields": {"list": list}}});
    project.behaviour("b", "", look).write("src/behaviors/b.py.json", json!({"keys": keys}).to_string());
    assert_eq!(project.agents(1)[0]["types"], json!(["int", "int", "int", "int"]));
    assert_eq!(project.agents_with(1, NATIVE)[0]["types"], json!(["float", "float", "int", "float"]));
}

#[test]
fn values_of_numpy_and_of_other_json_like_types_are_taken() {
    let javascript = "state.v = [new Float32Array([1, 0.5]), 2, true, { 3: [1, 2], no: undefined }, 'é😀']";
    let python = "import numpy as np
print('printed')
state.v = [np.array([1, 0.5], np.float32), np.int64(2), np.bool_(True), {np.int8(3): (1, 2.0)}, 'é😀']";
    for project in Project::in_both(json!([{"behaviors": ["b.*"]}]), javascript, python) {
        assert_eq!(project.agents(2)[0]["v"], json!([[1, 0.5], 2, true, {"3": [1, 2]}, "é😀"]));
    }
}
