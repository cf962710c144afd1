//! A project's files.

use serde_json::json;

use super::{NATIVE, Project, assert_agents};

#[test]
fn an_init_script_comes_before_the_list_and_javascript_before_python() {
    let project = Project::new("js", json!([{"from": "json"}]));
    project.globals(json!({"n": 2})).write("data/d.json", "[3]");
    assert_agents(&project.agents(0), json!([{"from": "json"}]));
    let python = "def init(c): return [{'from': 'py', 'n': c.data()['d.json']}] * c.globals()['n']";
    assert_agents(&project.write("src/init.py", python).agents(0), json!(vec![json!({"from": "py", "n": [3]}); 2]));
    let javascript = "const init = (c) => Array(c.globals().n).fill({ from: 'js', n: c.data()['d.json'] })";
    assert_agents(&project.write("src/init.js", javascript).agents(0), json!(vec![json!({"from": "js", "n": [3]}); 2]));
    project.write("src/init.js", "function init() { return [[{}]] }").fails("", 2, &["init.js", "agent 1", "list"]);
}

#[test]
fn datasets_keep_every_cell_and_answer_to_all_their_names() {
    let names = ["map.csv", "/map.csv", "semi.csv", "@acme/towns/d.json", "@acme/d.json"];
    let javascript =
        "state.seen = state.names.map((name) => context.data()[name]); state.all = Object.keys(context.data())";
    let python = "state.seen = [context.data()[name] for name in state.names]; state.all = list(context.data())";
    for project in Project::in_both(json!([{"behaviors": ["b.*"], "names": names}]), javascript, python) {
        project.write("data/map.csv", "\u{feff}a, b,\r\n,,\r\n1,\"2,5\",\r\n").write("data/semi.csv", "a;b\n1,5;2\n");
        project.write("dependencies/@acme/towns/data/d.json", "[1]").write("data/unread.json", "{");
        let map = json!([["a", " b", ""], ["", "", ""], ["1", "2,5", ""]]);
        let seen = json!([map, map, [["a", "b"], ["1,5", "2"]], [1], [1]]);
        let all = ["@acme/towns/d.json", "map.csv", "semi.csv", "unread.json"];
        assert_agents(&project.agents(1), json!([{"seen": seen, "all": all}]));
        assert_eq!(project.write("data/semi.csv", "sep=;\r\na;b\r\n1,5;2").agents(1)[0]["seen"], seen);
        project.write("data/semi.csv", "a\n\"b\n").fails("", 1, &["b.*:2", "semi.csv:2", "never closed"]);
    }
}

#[test]
fn a_dependencys_own_source_runs_under_each_of_its_names() {
    let names = ["@hash/remove-self/remove_self.*", "@hash/remove_self.*", "/@hash/remove-self/remove_self.*"];
    for project in Project::in_both(json!([{"behaviors": names, "n": 0}]), "state.n += 1", "state.n += 1") {
        let source = project.scratch.read(&project.spell("src/behaviors/b.*"));
        project.write("dependencies/@hash/remove-self/src/behaviors/remove_self.*", source);
        project.write("dependencies.json", r#"{"@hash/remove-self/remove_self.*": "1.0.0"}"#).write("hash.json", "?");
        project.write("src/behaviors/draft.*", "no agent names this (");
        assert_agents(&project.agents(2), json!([{"n": 6}]));
        project.write("src/init.json", r#"[{"behaviors": ["@acme/walk/walk.js"]}]"#);
        project.fails("", 2, &["dependencies/@acme/walk/src/behaviors/walk.js"]);
    }
}

#[test]
fn an_old_project_has_everything_in_its_root() {
    let project = Project { scratch: lockstep_tests::Scratch::new(), extension: "js" };
    project.write("initialState.json", r#"[{"behaviors": ["b.js"]}]"#).write("properties.json", r#"{"n": 1}"#);
    project
        .write("b.js", "const behavior = (s, c) => { s.seen = [c.globals().n, c.data()['d.csv']] }")
        .write("d.csv", "a");
    assert_agents(&project.agents(1), json!([{"seen": [1, [["a"]]]}]));
}

#[test]
fn a_declared_nullable_field_shows_as_null() {
    let number = json!({"type": "number", "nullable": false});
    let keys = json!({
        "built_in_key_use": {"selected": "all"},
        "dynamic_access": true,
        "keys": {
            "text": {"type": "string", "nullable": true},
            "flag": {"type": "boolean", "nullable": false},
            "pair": {"type": "fixed_size_list", "nullable": false, "length": 2, "child": number},
            "struct": {"type": "struct", "nullable": true, "fields": {"a": {"type": "any", "nullable": true}}},
        },
    });
    for project in Project::in_both(json!([{"behaviors": ["b.*"]}]), "state.struct = {}", "state.struct = {}") {
        let agents = project.write("src/behaviors/b.*.json", keys.to_string()).agents(1);
        assert_agents(&agents, json!([{"text": null, "struct": {"a": null}}]));
        assert!(agents[0].get("flag").is_none());
        let pair = if project.extension == "js" { json!([0, 0]) } else { json!([0.0, 0.0]) };
        assert_agents(&project.agents_with(1, NATIVE), json!([{"text": null, "flag": false, "pair": pair}]));
        project.write("src/behaviors/b.*.json", r#"{"keys": {"n": {"type": "int"}}}"#);
        project.fails(NATIVE, 2, &["b.*.json:1", "int", "number"]);
        project.fails("", 0, &["b.*.json:1", "without these keys"]);
    }
}
