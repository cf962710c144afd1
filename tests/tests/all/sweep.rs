//! `lockstep sweep`.

use lockstep_tests::{Running, Scratch, data};

#[test]
fn the_table_has_each_run_and_the_means_that_pandas_finds() {
    let scratch = Scratch::new();
    let sweep = "sweep exchange --vary coins=1,5 --vary agents=10..20:10 --seed 7 --seeds 3 --ticks 9";
    scratch.lockstep(&format!("{sweep} --jobs 1 --out one.csv")).ok();
    scratch.lockstep(&format!("{sweep} --jobs 3 --threads 2 --out three.csv")).ok();
    assert_eq!(scratch.read("one.csv"), scratch.read("three.csv"));
    let points = scratch.lockstep(&format!("{sweep} --out s.parquet --plot s.svg --json")).ok().json_lines();
    assert_eq!((points.len(), &points[3]["results"]["coins"]["mean"]), (4, &100.0.into()));
    assert!(scratch.read("s.svg").contains("agents=20") && !scratch.path("s.parquet.progress").exists());

    let alone = scratch.lockstep("run exchange --set coins=5 --set agents=10 --seed 8 --ticks 9 --json").json();
    let script = r#"
import sys, numpy, pandas
for table in [pandas.read_csv("one.csv"), pandas.read_parquet("s.parquet")]:
    assert len(table) == 12 and table.error.isna().all(), table
    assert (table["results.coins"] == table.coins * table.agents).all()
    assert list(table.query("coins == 5 and agents == 10 and seed == 8").digest) == [sys.argv[1]]
    gini = table.groupby("point")["results.gini"]
    mean, reach = gini.transform("mean"), 4.302652729749 * gini.transform("sem")
    assert reach.min() > 0
    for column, expected in [("mean", mean), ("ci_low", mean - reach), ("ci_high", mean + reach)]:
        assert numpy.allclose(table[f"{column}.gini"], expected), column
"#;
    scratch.python(script).arg(alone["digest"].as_str().unwrap()).ok();
}

#[test]
fn a_failed_run_is_a_row_and_the_rest_go_on() {
    let scratch = Scratch::new();
    let finished = scratch.faulty("sweep --vary fault=panic,nonsense,sound --seeds 2").ok();
    assert!(finished.stderr.contains("4 of 6 runs failed"), "{finished}");
    let table = scratch.read("sweep.csv");
    let rows: Vec<_> = table.lines().skip(1).collect();
    assert!(rows.len() == 6 && rows[1].contains("out of cheese") && rows[2].contains("must be one of"), "{table}");
    assert!(rows[5].starts_with("2,sound,1,10,6,"), "{table}");

    scratch.faulty("sweep --set fault=panic").fails(1, &["every run failed"]);
    scratch.faulty("sweep --vary fault=nonsense").fails(2, &["must be one of"]);
    scratch.faulty("sweep --vary falt=panic").fails(2, &["did you mean"]);
    scratch.faulty("sweep --seeds 1e7").fails(2, &["limited to"]);
}

const STALLING: &str = "sweep --vary fault=sound,stuck --set data=day --seeds 2 --jobs 1 --stuck-after 0.05 -v";

/// A sweep that has finished two of its four runs.
fn stalled(scratch: &Scratch) -> Running {
    scratch.write("day", "one");
    let mut sweep = scratch.faulty(STALLING).spawn();
    sweep.wait_for("has been handling");
    sweep.wait_until("two records", |_| scratch.read("sweep.csv.progress").lines().count() == 3);
    sweep
}

#[test]
fn a_killed_sweep_resumes_without_repeating_a_run() {
    let scratch = Scratch::new();
    let mut sweep = stalled(&scratch);
    scratch.faulty(STALLING).fails(2, &["another sweep is writing"]);
    sweep.signal("KILL");
    sweep.finish();
    scratch.write("sweep.csv.progress", scratch.read("sweep.csv.progress") + r#"{"job":1,"outc"#);
    scratch.write("go", "");

    let logs = scratch.faulty(STALLING).ok().stderr;
    assert!(logs.contains("2 of 4 runs are done") && !logs.contains("building Sound"), "{logs}");
    scratch.faulty(STALLING).args(["--out", "straight.csv"]).ok();
    assert_eq!(scratch.read("sweep.csv"), scratch.read("straight.csv"));
}

#[test]
fn ctrl_c_writes_the_finished_runs_and_changed_data_is_not_mixed_in() {
    let scratch = Scratch::new();
    let mut sweep = stalled(&scratch);
    sweep.signal("INT");
    sweep.wait_for("finishing the tick");
    scratch.write("go", "");
    sweep.finish().fails(1, &["interrupted after 2 of 4 runs"]);
    assert_eq!(scratch.read("sweep.csv").lines().count(), 3);

    scratch.write("day", "three");
    scratch.faulty(STALLING).fails(2, &["day has changed", "--restart"]);
    let points = scratch.faulty(STALLING).args(["--restart", "--json"]).ok().json_lines();
    assert_eq!(points[0]["results"]["length"]["mean"], 5.0);
}

#[test]
fn a_hash_experiment_sets_the_points_and_the_ticks() {
    let scratch = Scratch::new();
    scratch.write("e.json", r#"{"few": {"type": "values", "steps": 3, "field": "agents", "values": [2, 4]}} // HASH"#);
    scratch.lockstep("sweep exchange --experiments e.json --vary coins=poisson(50) --samples 2 --plot p.svg").ok();
    let table = scratch.read("sweep.csv");
    let agents_and_ticks = |row: &str| [1, 4].map(|column| row.split(',').nth(column).unwrap().to_owned()).join(" ");
    assert_eq!(table.lines().map(agents_and_ticks).collect::<Vec<_>>(), ["agents ticks", "2 3", "2 3", "4 3", "4 3"]);
}

#[test]
fn a_journal_of_format_1_goes_on() {
    let scratch = Scratch::new();
    std::fs::copy(data("stored/sweep-1.csv.progress"), scratch.path("sweep.csv.progress")).unwrap();
    let sweep = "sweep exchange --vary agents=5,6 --set coins=3 --seeds 2 --ticks 2000";
    let resumed = scratch.lockstep(sweep).ok();
    assert!(resumed.stderr.contains("2 of 4 runs are done"), "{resumed}");
    scratch.lockstep(sweep).args(["--out", "straight.csv"]).ok();
    assert_eq!(scratch.read("sweep.csv"), scratch.read("straight.csv"));
}

const SCENE_SWEEP: &str = "sweep scene --set dir=s --ticks 50 --seeds 100000 --jobs 1";

fn sweep_under_way(scratch: &Scratch) -> Running {
    scratch.write("s/init.json", r#"[{"age": 1}]"#);
    scratch.write("s/data/d.csv", "1,2\n");
    let mut sweep = scratch.lockstep(SCENE_SWEEP).spawn();
    let has_runs = |journal: String| journal.lines().count() > 2;
    sweep.wait_until("two runs", |_| std::fs::read_to_string(scratch.path("sweep.csv.progress")).is_ok_and(has_runs));
    sweep
}

#[test]
fn a_scene_that_is_edited_between_or_during_sweeps_is_not_mixed_in() {
    let scratch = Scratch::new();
    let sweep = sweep_under_way(&scratch);
    scratch.write("edited", "1,3\n");
    std::fs::rename(scratch.path("edited"), scratch.path("s/data/d.csv")).unwrap();
    sweep.finish().fails(2, &["s/data/d.csv has changed"]);

    let short = SCENE_SWEEP.replace("100000", "3");
    scratch.lockstep(&short).fails(2, &["s/data/d.csv has changed", "--restart"]);
    scratch.write("s/data/d.csv", "1,2\n");
    for (added, named) in [("s/data/more.csv", "s/data has changed"), ("s/globals.json", "s/globals.json has changed")]
    {
        let path = scratch.write(added, "{}");
        scratch.lockstep(&short).fails(2, &[named]);
        std::fs::remove_file(path).unwrap();
    }
    assert!(scratch.lockstep(&short).ok().stderr.contains("runs are done"));
}

#[test]
fn a_sweep_without_results_keeps_the_earlier_table_and_plot() {
    let scratch = Scratch::new();
    for table in ["t.csv", "t.parquet"] {
        let sweep = format!("sweep --seeds 2 --out {table} --plot p.svg");
        scratch.faulty(&sweep).ok();
        let good = [scratch.bytes(table), scratch.bytes("p.svg")];
        for (setting, cause) in [("data=absent", "cannot read absent"), ("fault=panic", "out of cheese")] {
            scratch.faulty(&sweep).args(["--set", setting]).fails(1, &["is left as it was", cause]);
            assert!([scratch.bytes(table), scratch.bytes("p.svg")] == good, "{table}, {setting}");
        }
    }
    scratch.faulty("sweep --set fault=panic --out new.csv").fails(1, &["new.csv has the errors"]);
    assert!(scratch.read("new.csv").contains("out of cheese"));
}
