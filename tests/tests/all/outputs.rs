//! No command overwrites an input, another output, or an earlier result for nothing.

use std::{collections::BTreeMap, fs, os::unix::fs::symlink};

use lockstep_runtime::Checkpoint;
use lockstep_tests::{Redis, Running, Scratch, binary, data};

const ENDLESS: &str = "run exchange --set agents=5 --ticks 1e9";

/// The files at the top of the folder, hidden ones included.
pub fn contents(scratch: &Scratch) -> BTreeMap<String, Vec<u8>> {
    let paths = fs::read_dir(scratch.path("")).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.filter(|path| path.is_file());
    files.map(|path| (path.file_name().unwrap().to_string_lossy().into_owned(), fs::read(&path).unwrap())).collect()
}

fn wait_for_bytes(run: &mut Running, scratch: &Scratch, name: &str) {
    run.wait_until(name, |_| scratch.path(name).metadata().is_ok_and(|file| file.len() > 0));
}

#[test]
fn what_a_world_opens_is_an_input_under_any_name() {
    let scratch = Scratch::new();
    scratch.write("s/init.json", r#"[{"age": 1}]"#);
    scratch.write("s/data/d.csv", "1,2\n");
    fs::hard_link(scratch.path("s/data/d.csv"), scratch.path("hard.csv")).unwrap();
    for link in ["soft.csv", "soft.svg"] {
        symlink("s/data/d.csv", scratch.path(link)).unwrap();
    }
    let before = contents(&scratch);
    for (command, flag, path) in [
        ("run", "--metrics", "s/data/d.csv"),
        ("run", "--metrics", "hard.csv"),
        ("run", "--trace", "soft.csv"),
        ("run", "--plot", "soft.svg"),
        ("run", "--checkpoint", "s/init.json"),
        ("sweep", "--out", "s/data/d.csv"),
        ("sweep", "--out", "hard.csv"),
        ("sweep", "--plot", "soft.svg"),
    ] {
        let refused = scratch.lockstep(&format!("{command} scene --set dir=s --ticks 2 {flag} {path}"));
        refused.fails(2, &[&format!("{flag} would overwrite {path}, which is an input")]);
        assert!(contents(&scratch) == before, "{command} {flag} {path}");
    }
    assert_eq!(fs::read_dir(scratch.path("s/data")).unwrap().count(), 1);
}

#[test]
fn models_sidecars_resumed_checkpoints_and_exported_traces_are_inputs() {
    let scratch = Scratch::new();
    for name in ["cartpole_sidecar.onnx", "cartpole_sidecar.onnx.data"] {
        fs::copy(data("onnx").join(name), scratch.path(name)).unwrap();
    }
    scratch.lockstep("run exchange --set agents=5 --ticks 2 --checkpoint c --trace t.mcap").ok();
    fs::hard_link(scratch.path("t.mcap"), scratch.path("t.jsonl")).unwrap();
    scratch.write("model.onnx", "{}");
    let before = contents(&scratch);
    for words in [
        "run cartpole --ticks 2 --model cartpole_sidecar.onnx --trace cartpole_sidecar.onnx.data",
        "run --resume c --trace c",
        "trace export t.mcap --to t.jsonl",
        "train factory --params model.onnx --iterations 1 --out .",
    ] {
        scratch.lockstep(words).fails(2, &["would overwrite", "an input"]);
        assert!(contents(&scratch) == before, "{words}");
    }
}

#[test]
fn outputs_are_kept_apart_even_before_they_exist() {
    let scratch = Scratch::new();
    symlink("m.csv", scratch.path("dangling")).unwrap();
    for words in [
        "run --trace dangling --metrics m.csv",
        "run --trace m.agents.csv --metrics m.csv",
        "run --trace m.parquet.rows --metrics m.parquet",
        "run --trace /dev/stdout --metrics /dev/fd/1",
    ] {
        scratch.faulty(words).fails(2, &["would overwrite", "the file of"]);
        assert!(contents(&scratch).is_empty(), "{words}");
    }
    scratch.faulty("run --trace /dev/null --metrics /dev/null --checkpoint /dev/null").ok();
}

#[test]
fn standard_output_takes_any_file_without_loss() {
    let scratch = Scratch::new();
    let shell = |line: &str| scratch.program("bash", "-o pipefail -c").arg(format!("\"$0\" {line}")).arg(binary());
    let run = "run exchange --set agents=5 --ticks 3";
    scratch.lockstep(&format!("{run} --metrics m.csv --trace t.mcap")).ok();
    scratch.write("log", "earlier\n");
    shell(&format!("{run} --metrics /dev/stdout >> log")).ok();
    shell(&format!("{run} --metrics /dev/stdout > fresh")).ok();
    assert!(scratch.read("log").starts_with(&format!("earlier\n{}world", scratch.read("m.csv"))));
    assert!(scratch.read("fresh").starts_with(&format!("{}world", scratch.read("m.csv"))));

    assert!(shell(&format!("{run} --trace /dev/stdout | cat > piped")).ok().stderr.contains("digest"));
    assert!(scratch.bytes("piped") == scratch.bytes("t.mcap"));
    shell(&format!("{run} --checkpoint /dev/stdout > c")).ok();
    assert_eq!(Checkpoint::open(scratch.path("c")).unwrap().tick(), 3);
    shell("sweep exchange --ticks 1 --out /dev/stdout | cat > table").ok();
    assert!(scratch.read("table").starts_with("point,seed"));
    shell(&format!("{run} --metrics both.csv > both.csv")).fails(2, &["where standard output goes"]);
}

#[test]
fn a_file_has_one_writer_at_a_time_until_that_is_killed() {
    let scratch = Scratch::new();
    let mut first =
        scratch.lockstep(&format!("{ENDLESS} --trace t --metrics m.parquet --plot p.svg --checkpoint c")).spawn();
    wait_for_bytes(&mut first, &scratch, "m.parquet.rows");
    fs::hard_link(scratch.path("t"), scratch.path("hard")).unwrap();
    let second = |flags: &str| scratch.lockstep(&format!("run exchange --set agents=5 --ticks 2 {flags}"));
    let taken = ["--trace t", "--trace hard", "--metrics m.parquet", "--plot p.svg", "--checkpoint c"];
    for flags in taken {
        second(flags).fails(2, &["another run is writing"]);
    }
    scratch.lockstep("sweep exchange --out m.parquet").fails(2, &["another run is writing"]);

    first.signal("KILL");
    first.finish();
    assert!(!scratch.path("m.parquet").exists());
    for flags in taken {
        second(flags).ok();
    }
    assert!(contents(&scratch).keys().all(|name| !name.starts_with('.') && !name.ends_with("rows")));
}

#[test]
fn a_killed_run_leaves_the_earlier_parquet_file() {
    let scratch = Scratch::new();
    scratch.lockstep("run exchange --ticks 2 --metrics m.parquet").ok();
    let earlier = scratch.bytes("m.parquet");
    let mut run = scratch.lockstep(&format!("{ENDLESS} --metrics m.parquet")).spawn();
    wait_for_bytes(&mut run, &scratch, "m.parquet.rows");
    run.signal("KILL");
    run.finish();
    assert!(scratch.bytes("m.parquet") == earlier);
}

#[test]
fn a_run_that_never_starts_changes_nothing() {
    let scratch = Scratch::new();
    let open = Redis::start("");
    let guarded = Redis::start("--requirepass secret");
    let files = "--trace t.mcap --metrics m.csv --plot p.svg";
    scratch.lockstep("run exchange --set agents=5 --ticks 3 --checkpoint c").ok();
    scratch.lockstep(&format!("run exchange --set agents=5 --ticks 9 {files} --checkpoint end")).ok();
    scratch.lockstep("sweep exchange --ticks 1").ok();
    let before = contents(&scratch);
    for redis in [&open, &guarded] {
        let run = format!("{files} --checkpoint end");
        for words in [format!("run exchange {run}"), format!("run --resume c {run}"), "sweep exchange".into()] {
            let failed = scratch.lockstep(&format!("{words} --redis {} --workers 1 --wait 0.2", redis.url())).finish();
            assert!(failed.code != Some(0) && contents(&scratch) == before, "{failed}");
        }
    }
}

#[test]
fn a_closed_terminal_saves_the_run_unless_nohup_started_it() {
    let scratch = Scratch::new();
    let start = |launcher: &str, words: &str, table: &str| {
        let flags = ["--checkpoint", "c", "--metrics", table];
        let mut run = scratch.program(launcher, words).arg(binary()).args(ENDLESS.split(' ')).args(flags).spawn();
        wait_for_bytes(&mut run, &scratch, table);
        run.signal("HUP");
        run.signal("HUP");
        run
    };
    let mut immune = start("nohup", "", "immune.csv");
    let length = scratch.bytes("immune.csv").len();
    immune.wait_until("many more ticks", |_| scratch.bytes("immune.csv").len() > length + 200_000);
    assert!(!scratch.path("c").exists());
    drop(immune);

    // These tests may themselves be running under `nohup`.
    start("env", "--default-signal=HUP", "plain.csv").finish().fails(1, &["go on with --resume c"]);
    assert!(Checkpoint::open(scratch.path("c")).unwrap().tick() > 0);
}
