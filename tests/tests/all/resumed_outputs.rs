//! A resumed run continues only its own trace and tables, with no gap.

use std::fs;

use lockstep_runtime::Checkpoint;
use lockstep_tests::{Redis, Scratch, data};

use crate::outputs::contents;

const EXCHANGE: &str = "run exchange --set agents=4";

#[track_caller]
fn refused(scratch: &Scratch, words: &str, cause: &str) {
    let before = contents(scratch);
    scratch.lockstep(words).fails(2, &["cannot continue", cause]);
    assert!(contents(scratch) == before, "{words}");
}

#[test]
fn the_table_of_another_world_seed_or_fork_is_left_alone() {
    for format in ["csv", "parquet"] {
        let scratch = Scratch::new();
        let run = |words: &str| scratch.lockstep(&words.replace("EXT", format)).ok();
        let refused = |words: &str, cause| refused(&scratch, &words.replace("EXT", format), cause);
        run("run exchange --set agents=20 --ticks 20 --metrics m.EXT");
        run("run flocking --ticks 10 --checkpoint flock");
        run("run exchange --set agents=20 --seed 1 --ticks 10 --checkpoint unmeasured");
        run("run exchange --set agents=20 --seed 1 --ticks 10 --checkpoint measured --metrics own.EXT");
        for checkpoint in ["flock", "unmeasured", "measured"] {
            refused(
                &format!("run --resume {checkpoint} --ticks 12 --metrics m.EXT"),
                "not those of the checkpoint's run",
            );
        }
        refused("run --resume measured --seed 2 --ticks 12 --metrics own.EXT", "a fork");

        // A table that begins after the checkpoint is known by its first rows.
        for _ in 0..2 {
            run("run --resume measured --seed 2 --ticks 14 --metrics fork.EXT");
        }
        refused("run --resume flock --ticks 12 --metrics fork.EXT", "it begins at tick 11");
    }
}

#[test]
fn a_table_with_a_gap_or_an_edit_is_refused_before_any_file_changes() {
    let scratch = Scratch::new();
    scratch.lockstep(&format!("{EXCHANGE} --ticks 5 --metrics short.csv")).ok();
    scratch.lockstep(&format!("{EXCHANGE} --ticks 8 --checkpoint unmeasured")).ok();
    scratch.lockstep(&format!("{EXCHANGE} --ticks 8 --checkpoint c --metrics m.csv --trace t.mcap")).ok();
    scratch.lockstep("run --resume c --ticks 12 --metrics m.csv --trace t.mcap").ok();
    for checkpoint in ["c", "unmeasured"] {
        refused(&scratch, &format!("run --resume {checkpoint} --metrics short.csv --trace t.mcap"), "a gap");
    }
    let table = scratch.read("m.csv");
    let without_tick_3: String = table.split_inclusive('\n').filter(|row| !row.starts_with("3,")).collect();
    scratch.write("m.csv", without_tick_3);
    refused(&scratch, "run --resume c --metrics m.csv --trace t.mcap", "not those of");

    // The same run, though the checkpoint's own process wrote no table.
    scratch.write("m.csv", &table);
    scratch.lockstep("run --resume unmeasured --ticks 12 --metrics m.csv").ok();
    assert_eq!(scratch.read("m.csv"), table);

    // Saving it with other line ends is no edit.
    scratch.write("m.csv", format!("\u{feff}{}", table.replace('\n', "\r\n")));
    scratch.lockstep("run --resume c --ticks 12 --metrics m.csv").ok();
    assert_eq!(scratch.read("m.csv").replace("\r\n", "\n"), format!("\u{feff}{table}"));
}

#[test]
fn a_trace_of_other_data_or_of_another_fork_is_left_alone() {
    let scratch = Scratch::new();
    scratch.lockstep(&format!("{EXCHANGE} --seed 2 --ticks 9 --trace straight.mcap")).ok();
    scratch.lockstep(&format!("{EXCHANGE} --ticks 3 --checkpoint c")).ok();
    scratch.lockstep("run --resume c --seed 2 --ticks 6 --checkpoint fork --trace fork.mcap").ok();
    refused(&scratch, "run --resume fork --trace straight.mcap", "forked elsewhere");
    refused(&scratch, "run --resume c --seed 2 --trace straight.mcap", "forked elsewhere");
    scratch.lockstep("run --resume fork --ticks 9 --trace fork.mcap").ok();

    scratch.write("day", "one");
    scratch.faulty("run --set data=day --trace day.mcap").ok();
    scratch.write("day", "two");
    scratch.faulty("run --set data=day --ticks 3 --checkpoint c").ok();
    scratch.faulty("run --resume c --trace day.mcap").fails(2, &["read other data"]);
}

#[test]
fn files_of_format_1_go_on_as_an_unbroken_runs() {
    for format in ["csv", "parquet"] {
        let scratch = Scratch::new();
        for entry in fs::read_dir(data("stored")).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), scratch.path(entry.file_name())).unwrap();
        }
        let flags = |name: &str| format!("--ticks 9 --metrics-every 2 --metrics {name}.{format} --trace {name}.mcap");
        scratch.lockstep(&format!("{EXCHANGE} {}", flags("straight"))).ok();
        // The second time, the table has no row at the checkpoint's tick.
        for _ in 0..2 {
            scratch.lockstep(&format!("run --resume exchange-1.ckpt {}", flags("exchange-1"))).ok();
            assert!(scratch.bytes(&format!("exchange-1.{format}")) == scratch.bytes(&format!("straight.{format}")));
            scratch.lockstep("trace diff exchange-1.mcap straight.mcap").ok();
        }

        for (other, cause) in [("--seed 1 --ticks 9", "not those of"), ("--ticks 2", "a gap")] {
            scratch.lockstep(&format!("{EXCHANGE} {other} --metrics other.{format}")).ok();
            refused(&scratch, &format!("run --resume exchange-1.ckpt --metrics other.{format}"), cause);
        }
    }
}

#[test]
fn a_cluster_run_that_fails_is_saved_and_goes_on_alone() {
    let scratch = Scratch::new();
    let redis = Redis::start("");
    let mut worker = redis.worker(1);
    let files = |name: &str| format!("--metrics-every 3 --metrics {name}.csv --trace {name}.mcap --sample-every 0");
    let cluster = format!("--redis {} --workers 1 --worker-timeout 2 --wait 1", redis.url());
    let mut run = scratch.lockstep(&format!("{EXCHANGE} --ticks 1e9 --checkpoint c {cluster} {}", files("m"))).spawn();
    run.wait_until("some ticks", |_| scratch.path("m.mcap").metadata().is_ok_and(|file| file.len() > 3000));
    worker.signal("KILL");
    run.finish().fails(1, &["go on with --resume c"]);
    assert!(scratch.lockstep("trace m.mcap --all").ok().stdout.contains("worker"));

    let saved = Checkpoint::open(scratch.path("c")).unwrap().tick();
    assert!(saved > 0);
    let finish = |words: &str, name| scratch.lockstep(&format!("{words} --ticks {} --json {}", saved + 7, files(name)));
    assert_eq!(finish("run --resume c", "m").json()["digest"], finish(EXCHANGE, "straight").json()["digest"]);
    assert_eq!(scratch.read("m.csv"), scratch.read("straight.csv"));
    scratch.lockstep("trace diff m.mcap straight.mcap").ok();
}
