//! `lockstep new`.

use lockstep_tests::{Scratch, root};

#[test]
fn the_new_crate_passes_its_test_and_has_every_command() {
    let scratch = Scratch::new();
    scratch.lockstep("new some/where/gossip").ok();
    // Linking with the libraries of this build takes seconds, where Cargo would take minutes.
    scratch.rustc("some/where/gossip/src/main.rs -D warnings -o gossip").ok();
    scratch.rustc("some/where/gossip/src/main.rs -D warnings -o tests --test").ok();
    assert!(scratch.program(scratch.path("tests"), "").ok().stdout.contains("1 passed"));

    let gossip = |words| scratch.program(scratch.path("gossip"), words);
    let informed = gossip("run gossip --set people=200 --json").json()["results"]["informed"].as_u64().unwrap();
    assert!((150..=200).contains(&informed), "{informed}");
    gossip("verify --set people=20").ok();
    assert!(gossip("sweep --help").ok().stdout.contains("  gossip sweep"));
}

#[test]
fn the_process_template_passes_its_test_and_gives_statistics() {
    let scratch = Scratch::new();
    scratch.lockstep("new desk --template process").ok();
    assert!(scratch.read("desk/Cargo.toml").contains("lockstep-actors = { path = "));
    scratch.rustc("desk/src/main.rs -D warnings -o run").ok();
    scratch.rustc("desk/src/main.rs -D warnings -o tests --test").ok();
    assert!(scratch.program(scratch.path("tests"), "").ok().stdout.contains("1 passed"));
    let results = scratch.program(scratch.path("run"), "run desk --set patience=5min --json").json()["results"].take();
    assert!((4.9..=5.0).contains(&results["clerks"]["wait"]["max"].as_f64().unwrap()));
    assert_eq!(results["lost"].as_u64().unwrap(), results["clerks"]["reneged"]);
}

#[test]
fn the_learning_template_passes_its_test_and_learns() {
    let scratch = Scratch::new();
    scratch.lockstep("new lake --template learning").ok();
    assert!(scratch.read("lake/Cargo.toml").contains("lockstep-models = { path = "));
    scratch.rustc("lake/src/main.rs -D warnings -o run").ok();
    scratch.rustc("lake/src/main.rs -D warnings -o tests --test").ok();
    assert!(scratch.program(scratch.path("tests"), "").ok().stdout.contains("1 passed"));
    scratch.program(scratch.path("run"), "train --steps 15000 --out d").ok();
    let run = scratch.program(scratch.path("run"), "run --model d/model.onnx --json").json();
    assert!(run["results"]["arrived"].as_u64() >= Some(45), "{run}");
}

#[test]
fn the_new_crate_depends_on_this_source_and_on_no_model_code() {
    let scratch = Scratch::new();
    scratch.lockstep("new gossip").ok();
    let tree = scratch.program(env!("CARGO"), "tree --offline --prefix none --manifest-path gossip/Cargo.toml").ok();
    let has = |name: &str| tree.stdout.lines().any(|line| line.starts_with(&format!("{name} v")));
    assert!(tree.stdout.contains(root().join("runtime").to_str().unwrap()) && has("redis") && has("axum"), "{tree}");
    assert!(!has("ort") && !has("lockstep-models") && !has("parquet"), "{tree}");
}

#[test]
fn a_vendored_crate_needs_no_checkout() {
    let scratch = Scratch::new();
    scratch.lockstep("new lake --template learning --vendor").ok();
    let tree = scratch.program(env!("CARGO"), "tree --offline --prefix none --manifest-path lake/Cargo.toml").ok();
    let ours: Vec<_> = tree.stdout.lines().filter(|line| line.starts_with("lockstep-")).collect();
    assert!(ours.iter().any(|line| line.starts_with("lockstep-actors")), "{tree}");
    assert!(ours.iter().all(|line| line.contains("lake/vendor/lockstep")), "{tree}");
    assert!(scratch.path("lake/vendor/lockstep/models/weights/factory.onnx").is_file());
    scratch.lockstep("new pond --vendor --source file:///some/lockstep.git").fails(2, &["from a folder"]);
}

#[test]
fn another_source_can_be_named() {
    let scratch = Scratch::new();
    scratch.lockstep("new a --source file:///some/lockstep.git").ok();
    assert!(scratch.read("a/Cargo.toml").contains(r#"lockstep-runtime = { git = "file:///some/lockstep.git" }"#));
    for package in ["cli", "runtime", "macros", "models"] {
        scratch.write(&format!("unpacked/lockstep-{package}-{}/Cargo.toml", env!("CARGO_PKG_VERSION")), "");
    }
    scratch.lockstep("new b --source unpacked").ok();
    assert!(scratch.read("b/Cargo.toml").contains("[patch.crates-io]\nlockstep-cli = { path = "));
    scratch.lockstep("new c --source a").fails(2, &["holds no Lockstep"]);
    assert!(!scratch.path("c").exists());
}

#[test]
fn a_bad_name_or_a_folder_in_use_is_refused() {
    let scratch = Scratch::new();
    scratch.write("mine/notes", "precious");
    scratch.lockstep("new mine").fails(2, &["already exists"]);
    scratch.lockstep("new other --template agent").fails(2, &["agents"]);
    scratch.lockstep("new 9lives").fails(2, &["start with a letter"]);
    scratch.lockstep("new").arg("a\"b").fails(2, &["cannot name a crate"]);
    scratch.lockstep("new lockstep_cli").fails(2, &["already uses"]);
}
