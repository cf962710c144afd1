//! `lockstep run` and `lockstep worlds`: flags, parameters and what is printed.

use lockstep_examples::exchange::Exchange;
use lockstep_runtime::prelude::*;
use lockstep_tests::Scratch;

#[test]
fn the_json_report_is_that_of_the_same_run_from_rust() -> Result<()> {
    let report = Scratch::new().lockstep("run exchange --set agents=20 --ticks 5 --seed 3 --json").json();
    let keys: Vec<_> = report.as_object().unwrap().keys().collect();
    assert_eq!(keys, ["world", "seed", "ticks", "actors", "messages", "digest", "seconds", "results"]);
    // The coins of the last tick are still on their way.
    assert_eq!(["seed", "ticks", "actors", "messages"].map(|key| report[key].as_u64().unwrap()), [3, 5, 20, 80]);

    let mut simulation = Simulation::new(&Exchange { agents: 20, coins: 100 }, Options::new().seed(3).ticks(5))?;
    simulation.run()?;
    assert_eq!(report["digest"], simulation.state().digest()?.to_string());
    assert_eq!(report["results"].as_object(), Some(&simulation.results()?));
    Ok(())
}

#[test]
fn the_seed_is_shown_when_none_was_given() {
    let finished = Scratch::new().lockstep("run exchange --ticks 0").ok();
    assert!(finished.stdout.contains("seed      0\n") && finished.stdout.contains("coins  100000\n"), "{finished}");
    assert_eq!(finished.stderr, "");
}

#[test]
fn set_goes_on_top_of_files_and_later_files_on_earlier() {
    let scratch = Scratch::new();
    scratch.write("a.toml", "agents = 5\ncoins = 1");
    scratch.write("b.yaml", "\u{feff}coins: 2\r\n");
    let coins =
        |flags: &str| scratch.lockstep(&format!("run exchange --json {flags}")).json()["results"]["coins"].clone();
    assert_eq!(coins("--params a.toml --params b.yaml"), 10);
    assert_eq!(coins("--set agents=7 --params a.toml"), 7);
}

#[test]
fn bad_input_exits_with_2_and_says_what_is_allowed() {
    let scratch = Scratch::new();
    scratch.write("p.json", "{\n\"agents\": 0}");
    for (words, phrase) in [
        ("exchang", "did you mean \"exchange\""),
        ("exchange --set agnets=1", "did you mean \"agents\""),
        ("exchange --set agents", "KEY=VALUE"),
        ("exchange --set agents=1.5", "a whole number, at least 1"),
        ("exchange --set agents=1e15", "use fewer"),
        ("exchange --params p.json", "p.json:2: agents cannot be 0"),
        ("exchange --params none.json", "cannot read none.json"),
        ("exchange --model m.onnx", "uses no model"),
        ("exchange --threads 0", "from 1 to"),
        ("exchange --ticks 1.5", "whole number"),
        ("exchange --checkpoint-every 5", "--checkpoint"),
        ("exchange --metrics m.xlsx", ".csv or .parquet"),
        ("exchange --metrics no/m.csv", "create its folder"),
        ("exchange --plot p.pdf", ".svg or .png"),
    ] {
        assert_eq!(scratch.lockstep(&format!("run {words}")).fails(2, &[phrase]).stdout, "");
    }
}

#[test]
fn an_output_never_replaces_an_input_or_another_output() {
    let scratch = Scratch::new();
    scratch.write("day.csv", "precious");
    scratch.faulty("run --set data=day.csv --metrics ./day.csv").fails(2, &["--metrics would overwrite", "an input"]);
    scratch.faulty("sweep --vary data=day.csv --out day.csv").fails(2, &["--out would overwrite"]);
    scratch.faulty("run --metrics m.csv --checkpoint m.csv").fails(2, &["the file of --metrics"]);
    scratch.faulty("run --metrics day.csv --plot p.pdf").fails(2, &[]);
    assert_eq!(scratch.read("day.csv"), "precious");
}

#[test]
fn every_world_and_parameter_is_listed_and_described() {
    let scratch = Scratch::new();
    let text = scratch.lockstep("worlds").ok().stdout;
    let listed = scratch.lockstep("worlds --json").ok().json_lines();
    assert_eq!(listed.len(), lockstep_examples::cli().worlds().len());
    for world in &listed {
        for item in world["params"].as_array().unwrap().iter().chain([world]) {
            let about = item["about"].as_str().unwrap();
            assert!(!about.is_empty() && text.contains(about), "{item}");
        }
    }
    assert!(scratch.lockstep("worlds exchange").ok().stdout.contains("(a whole number, at least 1)"));
    assert!(scratch.lockstep("completions bash").ok().stdout.contains(" exchange"));
}

#[test]
fn a_profile_names_the_handler_that_takes_the_time_and_changes_no_answer() {
    let scratch = Scratch::new();
    let run = |flags| scratch.lockstep(&format!("run flocking --ticks 60 {flags}"));
    let report = run("--profile --json").json();
    assert_eq!(report["digest"], run("--json").json()["digest"]);
    let profile = &report["profile"];
    assert_eq!([&profile["handlers"][0]["type"], &profile["handlers"][0]["handler"]], ["Bird", "Tick"], "{profile}");
    assert_eq!(profile["types"][0]["type"], "Bird");
    let text = run("--profile").ok().stdout;
    assert!(["Bird: Tick", "handlers", "building"].iter().all(|part| text.contains(part)), "{text}");
    run("--profile --serve").fails(2, &["--profile", "--serve"]);
}
