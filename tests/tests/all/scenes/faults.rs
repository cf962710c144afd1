//! What a script does wrong is named, and ends the run.

use serde_json::json;

use super::Project;

fn check(javascript: &str, python: &str, flags: &str, code: i32, phrases: &[&str]) {
    let init =
        json!([{"agent_name": "ann", "behaviors": ["fine.*"]}, {"agent_name": "bob", "behaviors": ["fine.*", "b.*"]}]);
    for project in Project::in_both(init, javascript, python) {
        project.behaviour("fine", "", "pass").fails(flags, code, phrases);
    }
}

#[test]
fn an_error_names_its_file_line_agent_and_tick() {
    let javascript = "if (context.step() < 2) return;\nstate.nothing.more = 1";
    let python = "if context.step() < 2: return\nstate.nothing['more'] = 1";
    check(javascript, python, "", 1, &["src/behaviors/b.*:3", "TypeError", "\"bob\"", "tick 2"]);
    check("\nstate.n = = 1", "\nstate.n = = 1", "", 2, &["src/behaviors/b.*:3", "SyntaxError"]);
    check("state.addMessage(null, 'x')", "state.add_message(None, 'x')", "", 1, &["b.*:2", "cannot go to"]);
    check("state.position = ['far']", "state.position = ['far']", "", 2, &["b.*", "position", "far", "\"bob\""]);
    check("state.messages = [{}]", "state.messages = [{}]", "", 2, &["messages[0]", "`to`", "\"bob\""]);
    for project in Project::in_both(json!([{"behaviors": ["b.*"]}]), "", "") {
        project.write("src/behaviors/b.*", "behaviour = 1").fails("", 2, &["b.*", "defines no function `behavior`"]);
    }
}

#[test]
fn a_state_that_is_not_json_is_refused_with_its_path() {
    let cases = [
        ("state.a = { b: [1, NaN] }", "state.a = {'b': [1, float('nan')]}", "state.a.b[1] is NaN"),
        ("state.a = 1 / 0", "state.a = float('inf')", "state.a is "),
        ("state.a = [() => 1]", "state.a = [lambda: 1]", "state.a[0] is a function"),
        (
            "state.a = { b: [] }; state.a.b.push(state.a)",
            "state.a = {'b': []}; state.a['b'].append(state.a)",
            "state.a.b[0] is a cycle back to state.a",
        ),
        ("state.a = { b: new Set() }", "state.a = {'b': set()}", "state.a.b is a "),
        ("state.addMessage('x', 'y', { n: NaN })", "state.add_message('x', 'y', {'n': float('nan')})", "data.n is NaN"),
        (
            "for (i = 0; i < 200; i++) state.a = [state.a]",
            "for _ in range(200): state.a = [state.a]",
            "state.a nests deeper than the limit of 100",
        ),
    ];
    for (javascript, python, phrase) in cases {
        check(javascript, python, "", 1, &["b.*", phrase, "\"bob\"", "tick 1"]);
    }
}

#[test]
fn nan_becomes_null_with_a_warning_in_a_behaviour_that_has_a_keys_file() {
    let init = json!([{"behaviors": ["b.*"], "mean": 0}]);
    for project in Project::in_both(init, "state.mean = 0 / 0", "state.mean = float('nan')") {
        project.write("src/behaviors/b.*.json", r#"{"keys": {"mean": {"type": "number"}}}"#);
        let run = project.command("run", "--ticks 3 --json").ok();
        assert_eq!(run.stderr.matches("state.mean is NaN").count(), 1, "{run}");
        assert_eq!(run.json()["results"]["agents"][0].get("mean"), Some(&json!(null)));
    }
}

#[test]
fn an_endless_loop_meets_the_time_limit_even_if_it_catches_everything() {
    let python = "while True:\n  try:\n    while True: pass\n  except BaseException: pass";
    let phrases = ["b.*:", "time limit of 0.5 s", "script_seconds", "\"bob\""];
    check("for (;;) try { for (;;); } catch {}", python, "--set script_seconds=0.5", 1, &phrases);
    let python = "import itertools; sum(itertools.repeat(1))";
    check("/(a+)+b/.test('a'.repeat(60))", python, "--set script_seconds=0.5", 1, &["b.*", "time limit of 0.5 s"]);
}

#[test]
fn recursion_and_memory_have_limits() {
    check("behavior(state)", "behavior(state, context)", "", 1, &["b.*:2", "recursion", "limit", "\"bob\""]);
    let flags = "--set script_megabytes=32";
    let phrases = ["b.*", "memory limit of 32 MB", "script_megabytes", "\"bob\""];
    check(
        "const a = []; for (;;) a.push(Array(999).fill(1))",
        "a = []\nwhile True: a.append([1] * 999)",
        flags,
        1,
        &phrases,
    );
    let python = "state.a = [1] * 999\nfor _ in range(40): state.a = [state.a, state.a]";
    check(
        "state.a = Array(999).fill(1); for (i = 0; i < 40; i++) state.a = [state.a, state.a]",
        python,
        flags,
        1,
        &phrases,
    );
}

#[test]
fn javascript_reaches_nothing_outside() {
    let project = Project::new("js", json!([{"behaviors": ["b.js"]}]));
    let names = "['require', 'process', 'std', 'os', 'fetch', 'XMLHttpRequest', 'WebSocket', 'scriptArgs', 'Math']";
    project.behaviour("b", &format!("state.found = {names}.filter((name) => name in globalThis)"), "");
    assert_eq!(project.agents(1)[0]["found"], json!(["Math"]));
    project.write("src/behaviors/b.js", "async function behavior() { await import('os') }").fails(
        "",
        1,
        &["cannot be async"],
    );
}

#[test]
fn python_is_needed_only_by_a_scene_that_uses_it() {
    let [in_javascript, in_python] = Project::in_both(json!([{"behaviors": ["b.*"]}]), "", "import no_such_package");
    in_javascript.write("src/behaviors/unused.py", "");
    let without =
        |project: &Project| project.command("run", "--ticks 1").env("LOCKSTEP_PYTHON", project.scratch.path("none"));
    without(&in_javascript).ok();
    without(&in_python).fails(1, &["b.py", "cannot start", "LOCKSTEP_PYTHON"]);
    in_python.fails("", 1, &["b.py:2", "no_such_package", "install it"]);
    in_python.behaviour("b", "", "import os; os._exit(3)").fails("", 1, &["Python has ended", "3"]);
}
