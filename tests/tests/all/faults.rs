//! Each fault ends a run promptly, with an error that names the culprit and the remedy.

use lockstep_tests::Scratch;

fn fails_alike_on_any_threads(flags: &str, phrases: &[&str]) {
    let errors = [1, 3].map(|threads| {
        let finished = Scratch::new().faulty(&format!("run --threads {threads} {flags}")).fails(1, phrases);
        assert_eq!(finished.stdout, "");
        finished.stderr.lines().last().unwrap().to_owned()
    });
    assert_eq!(errors[0], errors[1]);
}

#[test]
fn a_panic_names_the_actor_the_tick_and_the_message() {
    fails_alike_on_any_threads("--set fault=panic", &["Cell 3 panicked in tick 7, handling Tick", "out of cheese"]);
}

#[test]
fn ping_pong_stops_at_the_limit_of_rounds() {
    fails_alike_on_any_threads(
        "--set fault=ping-pong --max-rounds 50",
        &["tick 7", "50 rounds", "--max-rounds", "Cell"],
    );
    Scratch::new().faulty("run --set fault=ping-pong").fails(1, &["10000 rounds"]);
}

#[test]
fn exploding_mail_and_spawns_name_the_worst_sender() {
    let worst = "the worst sender was Cell 3";
    fails_alike_on_any_threads("--set fault=mail-flood --max-mail 500", &["500 messages", worst, "--max-mail"]);
    // A handler that never stops spawning is cut off by its own shard, so the count in the error depends on the threads.
    for threads in [1, 3] {
        let flags = format!("run --set fault=spawn-flood --max-actors 1e3 --threads {threads}");
        Scratch::new().faulty(&flags).fails(1, &["1000 actors", worst, "--max-actors"]);
    }
}

#[test]
fn spawning_an_unregistered_type_says_what_to_call() {
    fails_alike_on_any_threads("--set fault=unregistered", &["Cell 3", "world.register::<Stranger>()"]);
}

#[test]
fn mail_to_a_removed_actor_is_counted() {
    let report = Scratch::new().faulty("run --set fault=mail-to-removed --json").json();
    assert_eq!(report["undeliverable"], 3);
    assert!(Scratch::new().faulty("run --set fault=mail-to-removed").ok().stdout.contains("3 undeliverable"));
}

#[test]
fn logs_carry_the_tick_and_the_actor() {
    let logs = Scratch::new().faulty("run --set fault=log --threads 2").ok().stderr;
    assert_eq!(logs, "info: tick 7, Cell 3: plain words\nwarning: words with fields tick=7 actor=Cell 3\n");
    assert!(!Scratch::new().faulty("run --set fault=log --quiet").ok().stderr.contains("plain"));
}

#[test]
fn a_stuck_handler_is_named_and_a_second_ctrl_c_ends_it() {
    let scratch = Scratch::new();
    let mut run = scratch.faulty("run --set fault=stuck --stuck-after 0.05").spawn();
    run.wait_for("Cell 3 has been handling Tick in tick 7");
    run.signal("INT");
    run.wait_for("Ctrl-C again");
    run.signal("INT");
    assert_eq!(run.finish().code, None);
}

#[test]
fn ctrl_c_finishes_the_tick_and_closes_the_files() {
    let scratch = Scratch::new();
    let flags = "run --set fault=stuck --stuck-after 0.05 --checkpoint c --metrics m.csv --plot p.svg --json";
    let mut run = scratch.faulty(flags).spawn();
    run.wait_for("has been handling");
    run.signal("INT");
    run.wait_for("finishing the tick");
    scratch.write("go", "");
    let report = run.finish().fails(1, &["interrupted after tick 7", "--resume c"]).json();
    assert_eq!((&report["ticks"], &report["ended"]), (&7.into(), &"interrupted".into()));
    assert!(scratch.read("m.csv").lines().last().unwrap().starts_with("7,"));
    assert!(scratch.read("p.svg").trim_end().ends_with("</svg>"));
    assert_eq!(scratch.faulty("run --resume c --json").json()["digest"], scratch.faulty("run --json").json()["digest"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_names_the_file() {
    let scratch = Scratch::new();
    for (flag, name) in [("metrics", "a.csv"), ("metrics", "a.parquet"), ("plot", "a.svg"), ("checkpoint", "a.ckpt")] {
        std::os::unix::fs::symlink("/dev/full", scratch.path(name)).unwrap();
        scratch.faulty(&format!("run --{flag} {name}")).fails(1, &[name, "free some space"]);
    }
}
