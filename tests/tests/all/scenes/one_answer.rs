//! Scripts give one answer on threads, on workers and after a checkpoint, or are named for breaking that.

use lockstep_tests::Redis;
use serde_json::{Value, json};

use super::Project;

/// Agents that draw in every way, look, talk, breed and die, with both languages twice in a chain.
fn busy() -> Project {
    let project = Project::new("js", json!([]));
    project.globals(json!({"topology": {"x_bounds": [0, 6], "y_bounds": [0, 6], "search_radius": 2}}));
    let init = "import hstd
def init(context):
    template = {'behaviors': ['a.py', 'a.py', 'b.js', 'random_movement', 'a.py'], 'sum': 0}
    return hstd.init.scatter(12, context.globals()['topology'], template)";
    let python = "import random, uuid
BIAS = random.random()
def behavior(state, context):
    state.sum += BIAS + random.gauss(0, 1) + sum(message['data'] for message in context.messages())
    state.token = [uuid.uuid4(), list({'a', 'b', 'c'})]
    if random.random() < 0.1:
        import numpy
        state.token = [numpy.random.rand(), numpy.random.default_rng().random()]
    for other in context.neighbors()[:1]:
        other['position'][0] += 1
        state.add_message(other['agent_id'], 'gift', other['position'][0])";
    let javascript = "const BIAS = Math.random();
        function behavior(state, context) {
          for (other of context.neighbors()) state.sum += other.position[1]++ * BIAS * hstd.stats.normal.sample(0, 1);
          if (Math.random() < 0.1) state.addMessage('hash', 'remove_agent');
          const child = { ...state, agent_id: hstd.generateAgentID(), messages: [] };
          if (hstd.random() < 0.1) state.addMessage('hash', 'create_agent', child);
        }";
    project.write("src/init.py", init).write("src/behaviors/a.py", python).write("src/behaviors/b.js", javascript);
    project
}

fn answer(report: Value) -> Value {
    json!([report["digest"], report["messages"], report["results"]])
}

#[test]
fn verify_passes_and_the_seed_counts() {
    let project = busy();
    let verified = project.command("verify", "--ticks 8 --threads 3").ok();
    assert!(!verified.stderr.contains("may differ"), "{verified}");
    assert_ne!(project.agents(1)[0]["sum"], project.agents_with(1, "--seed 1")[0]["sum"]);
}

#[test]
fn a_worker_runs_python_only_if_it_is_allowed_to() {
    let project = busy();
    let redis = Redis::start("");
    let spread = |workers| format!("--redis {} --workers {workers}", redis.url());
    let wary = redis.worker(1);
    project.command("run", &spread(1)).fails(2, &["init.py", "--allow-python"]);
    drop(wary);

    let redis = Redis::start("");
    let _workers = [1, 2].map(|threads| redis.python_worker(threads));
    let on_workers = project.report(8, &format!("--redis {} --workers 2", redis.url()));
    assert_eq!(answer(on_workers), answer(project.report(8, "")));
}

#[test]
fn a_module_variable_is_named_and_verify_finds_its_effect() {
    for project in Project::in_both(json!(vec![json!({"behaviors": ["b.*"]}); 4]), "", "") {
        let source = match project.extension {
            "js" => "const fixed = [1]; let count = 0;\nfunction behavior(state) { state.n = count++ }",
            _ => {
                "fixed = [1]; count = 0\ndef behavior(state, context):\n    global count\n    state.n = count = count + 1"
            }
        };
        let phrases = ["keeps state in the module variable `count`", "first differs", "fields.n"];
        let verified = project.write("src/behaviors/b.*", source).command("verify", "--ticks 4").fails(1, &phrases);
        assert!(!verified.stderr.contains("fixed"), "{verified}");
    }
}

#[test]
fn reading_the_clock_is_named() {
    let init = json!([{"behaviors": ["b.*"]}]);
    let cases = [
        ("state.t = Date.now()", "import time; state.t = time.time()"),
        ("state.t = new Date()", "from datetime import datetime; state.t = str(datetime.now())"),
    ];
    for (javascript, python) in cases {
        for project in Project::in_both(init.clone(), javascript, python) {
            project.fails("", 0, &["b.* reads the clock"]);
        }
    }
    let [project, _] = Project::in_both(init, "state.t = new Date(0)", "");
    let run = project.command("run", "--ticks 1 --json").ok();
    assert!(!run.stderr.contains("clock") && run.stdout.contains("1970-01-01T00:00:00.000Z"), "{run}");
}
