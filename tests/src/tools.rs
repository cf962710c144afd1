//! Where the binary, the test data and the outside tools are.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
    sync::{LazyLock, Mutex, PoisonError},
};

/// The top folder of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package is in a workspace")
}

/// The path of `name` in `tests/data`.
pub fn data(name: &str) -> PathBuf {
    root().join("tests/data").join(name)
}

/// The `lockstep` binary, brought up to date, or the one that `LOCKSTEP_TEST_BINARY` names.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| match env::var_os("LOCKSTEP_TEST_BINARY") {
        Some(path) => path.into(),
        None => {
            build("--bin", "lockstep");
            profile_folder().join("lockstep")
        }
    });
    &BINARY
}

/// A program from `tests/examples`, brought up to date.
pub fn example(name: &'static str) -> PathBuf {
    static BUILT: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
    if !built.contains(&name) {
        build("--example", name);
        built.push(name);
    }
    profile_folder().join("examples").join(name)
}

/// The flags with which `rustc` compiles a file as if its package depended on Lockstep's libraries.
pub(crate) fn compiler_flags() -> &'static [String] {
    const LIBRARIES: [&str; 4] = ["lockstep_actors", "lockstep_cli", "lockstep_models", "lockstep_runtime"];
    static FLAGS: LazyLock<Vec<String>> = LazyLock::new(|| {
        let mut flags =
            vec!["--edition=2024".into(), format!("-Ldependency={}", profile_folder().join("deps").display())];
        for made in build("--bin", "lockstep").lines().filter_map(|line| line.parse::<serde_json::Value>().ok()) {
            if let Some(name) = made["target"]["name"].as_str().filter(|name| LIBRARIES.contains(name)) {
                let files = made["filenames"].as_array().into_iter().flatten().filter_map(|file| file.as_str());
                flags.extend(files.map(|file| format!("--extern={name}={file}")));
            }
        }
        flags
    });
    &FLAGS
}

/// `target/debug` or its like, from `target/debug/deps/THIS-TEST`.
fn profile_folder() -> PathBuf {
    let test = env::current_exe().expect("the path of this test");
    test.ancestors().nth(2).expect("a test is in a target folder").to_owned()
}

/// Returns what Cargo made, as one JSON object a line.
fn build(kind: &str, name: &str) -> String {
    let folder = profile_folder();
    let profile = folder.file_name().filter(|&name| name != "debug").unwrap_or("dev".as_ref());
    let mut cargo = Command::new(env!("CARGO"));
    // Naming the workspace and a test selects the features that `cargo test` did, so no dependency is built twice.
    cargo.current_dir(root()).args(["build", "--quiet", "--workspace", "--test", "all", kind, name]);
    cargo.arg("--profile").arg(profile).arg("--target-dir").arg(folder.parent().expect("a target folder"));
    // Some build scripts run again when they see the variables that Cargo sets for a test.
    for (variable, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|prefix| variable.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(variable);
        }
    }
    run(cargo.args(["--message-format", "json-render-diagnostics"]))
}

/// A Python with the packages of `scripts/requirements.txt`: `LOCKSTEP_TEST_PYTHON`, else one made on first use.
pub fn python() -> &'static Path {
    static PYTHON: LazyLock<PathBuf> =
        LazyLock::new(|| run(&mut Command::new(root().join("scripts/test-python"))).trim().into());
    &PYTHON
}

/// The first of `names` on the `PATH`. Without one the test fails, and says how to get it.
#[track_caller]
pub fn tool(names: &[&str]) -> PathBuf {
    let folders = env::var_os("PATH").unwrap_or_default();
    let mut candidates = names.iter().flat_map(|name| env::split_paths(&folders).map(move |folder| folder.join(name)));
    let found = candidates.find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("this test needs {}; run scripts/test, which installs it", names.join(" or ")))
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("cannot start {command:?}: {cause}"));
    assert!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
