//! HASH projects with scripts, run by the binary. A rule is tested in both languages wherever a script can see it.

mod api;
mod faults;
mod files;
mod hstd;
mod library;
mod models;
mod one_answer;
mod projects;
mod steps;
mod topology;

use lockstep_tests::{Invocation, Scratch, python};
use serde_json::Value;

/// A project in a folder of its own, in one language. In its files, `NAME.*` stands for `NAME.js` or `NAME.py`.
struct Project {
    scratch: Scratch,
    extension: &'static str,
}

impl Project {
    fn new(extension: &'static str, init: Value) -> Self {
        let project = Self { scratch: Scratch::new(), extension };
        project.write("src/init.json", init.to_string());
        project
    }

    /// With these as the body of the behaviour `b`, which begins in line 2.
    fn in_both(init: Value, javascript: &str, python: &str) -> [Self; 2] {
        ["js", "py"].map(|extension| {
            let project = Self::new(extension, init.clone());
            project.behaviour("b", javascript, python);
            project
        })
    }

    fn behaviour(&self, name: &str, javascript: &str, python: &str) -> &Self {
        let source = match self.extension {
            "js" => format!("function behavior(state, context) {{\n{javascript}\n}}\n"),
            _ => format!("def behavior(state, context):\n    {}\n", python.replace('\n', "\n    ")),
        };
        self.write(&format!("src/behaviors/{name}.*"), source)
    }

    fn spell(&self, text: &str) -> String {
        text.replace(".*", &format!(".{}", self.extension))
    }

    fn write(&self, path: &str, text: impl AsRef<str>) -> &Self {
        self.scratch.write(&self.spell(path), self.spell(text.as_ref()));
        self
    }

    fn globals(&self, globals: Value) -> &Self {
        self.write("src/globals.json", globals.to_string())
    }

    fn command(&self, command: &str, flags: &str) -> Invocation {
        let patience = if flags.contains("script_seconds") { "" } else { PATIENCE };
        self.scratch
            .lockstep(&format!("{command} scene --set dir=. {patience} {flags}"))
            .env("LOCKSTEP_PYTHON", python())
    }

    #[track_caller]
    fn report(&self, ticks: u64, flags: &str) -> Value {
        self.command("run", &format!("--ticks {ticks} --json {flags}")).json()
    }

    #[track_caller]
    fn agents_with(&self, ticks: u64, flags: &str) -> Value {
        self.report(ticks, flags)["results"]["agents"].take()
    }

    #[track_caller]
    fn agents(&self, ticks: u64) -> Value {
        self.agents_with(ticks, "")
    }

    #[track_caller]
    fn fails(&self, flags: &str, code: i32, phrases: &[&str]) {
        let phrases: Vec<String> = phrases.iter().map(|phrase| self.spell(phrase)).collect();
        let phrases: Vec<&str> = phrases.iter().map(String::as_str).collect();
        self.command("run", &format!("--ticks 3 {flags}")).fails(code, &phrases);
    }
}

/// A busy machine must not bring a test's script to the time limit.
const PATIENCE: &str = "--set script_seconds=600";

const NATIVE: &str = "--set engine=native";

/// There are as many agents as expected, and each has at least the expected fields.
#[track_caller]
fn assert_agents(found: &Value, expected: Value) {
    let [found, expected] = [found, &expected].map(|agents| agents.as_array().unwrap());
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (agent, expected) in found.iter().zip(expected) {
        for (name, value) in expected.as_object().unwrap() {
            assert_eq!(agent.get(name), Some(value), "{name} of {agent}");
        }
    }
}
