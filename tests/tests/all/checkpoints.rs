//! `--checkpoint` and `--resume`.

use lockstep_runtime::Checkpoint;
use lockstep_tests::Scratch;

#[test]
fn the_world_parameters_and_seed_come_from_the_checkpoint() {
    let scratch = Scratch::new();
    let straight = scratch.lockstep("run exchange --set agents=20 --seed 5 --ticks 30 --json").json();
    scratch.lockstep("run exchange --set agents=20 --seed 5 --ticks 10 --checkpoint c").ok();
    for flags in ["", "exchange --set agents=20 --seed 5 --threads 3"] {
        let resumed = scratch.lockstep(&format!("run --resume c --ticks 30 --json {flags}")).json();
        for key in ["world", "seed", "ticks", "messages", "digest", "results"] {
            assert_eq!(resumed[key], straight[key], "{key}");
        }
    }
    scratch.lockstep("run --resume c --set agents=21").fails(2, &["agents is 20 in the checkpoint, not 21"]);
    let late = scratch.lockstep("run --resume c --ticks 5 --json").ok();
    assert!(late.json()["ticks"] == 10 && late.stderr.contains("go further with --ticks"), "{late}");
}

#[test]
fn a_new_seed_forks_the_run_the_same_way_each_time() {
    let scratch = Scratch::new();
    scratch.faulty("run --ticks 4 --checkpoint c").ok();
    let digest = |flags: &str| scratch.faulty(&format!("run --json {flags}")).json()["digest"].clone();
    let fork = digest("--resume c --seed 1");
    scratch.faulty("run --resume c --seed 1 --ticks 6 --checkpoint forked").ok();
    assert_eq!(digest("--resume forked --threads 2"), fork);
    for other in ["--resume c", "--resume c --seed 2", "--seed 1"] {
        assert_ne!(digest(other), fork, "{other}");
    }
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_with_the_cause() {
    let scratch = Scratch::new();
    scratch.write("day.csv", "one");
    scratch.faulty("run --set data=day.csv --ticks 4 --checkpoint c").ok();
    let mut bytes = scratch.bytes("c");
    scratch.write("short", &bytes[..bytes.len() / 2]);
    *bytes.last_mut().unwrap() ^= 1;
    scratch.write("flipped", bytes);
    scratch.write("empty", "");
    for (name, cause) in [("short", "damaged"), ("flipped", "damaged"), ("empty", "not a checkpoint"), ("no", "read")] {
        scratch.faulty(&format!("run --resume {name}")).fails(2, &[name, cause]);
    }
    scratch.lockstep("run exchange --resume c").fails(2, &["of the world \"faulty\""]);

    scratch.write("day.csv", "three");
    scratch.faulty("run --resume c").fails(2, &["day.csv has changed"]);
    std::fs::remove_file(scratch.path("day.csv")).unwrap();
    assert_eq!(scratch.faulty("run --resume c --json").json()["results"]["length"], 3);
}

#[test]
fn a_failed_run_leaves_its_last_periodic_checkpoint() {
    let scratch = Scratch::new();
    scratch.faulty("run --set fault=panic --checkpoint c --checkpoint-every 3").fails(1, &[]);
    assert_eq!(Checkpoint::open(scratch.path("c")).unwrap().tick(), 6);
}

#[test]
fn runs_killed_while_they_write_resume_to_the_same_digest_and_metrics() {
    let saved_tick = |scratch: &Scratch| Checkpoint::open(scratch.path("c")).map(|checkpoint| checkpoint.tick());
    for format in ["csv", "parquet"] {
        let scratch = Scratch::new();
        let world = "run exchange --set agents=30 --metrics-every 2";
        let endless = format!("{world} --ticks 1e9 --metrics m.{format} --checkpoint c --checkpoint-every 1");
        let mut reached = 0;
        for life in 0..4 {
            let mut run = scratch.lockstep(&endless).args(["--resume", "c"].iter().filter(|_| life > 0)).spawn();
            run.wait_until("three more checkpoints", |_| saved_tick(&scratch).is_ok_and(|tick| tick > reached + 2));
            run.signal("KILL");
            run.finish();
            reached = saved_tick(&scratch).unwrap();
        }
        let finish = |flags: &str| scratch.lockstep(&format!("{world} --ticks {} --json {flags}", reached + 5)).json();
        let resumed = finish(&format!("--resume c --metrics m.{format}"));
        assert_eq!(resumed["digest"], finish(&format!("--metrics straight.{format}"))["digest"]);
        for table in [format.to_owned(), format!("agents.{format}")] {
            assert!(scratch.bytes(&format!("m.{table}")) == scratch.bytes(&format!("straight.{table}")), "{table}");
        }
    }
}
