//! `--metrics` and `--plot`.

use lockstep_tests::Scratch;

fn ticks(table: &str) -> Vec<u64> {
    table.lines().skip(1).map(|row| row.split(',').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn tables_open_in_pandas_and_agree_with_the_run() {
    let scratch = Scratch::new();
    let plain = scratch.faulty("run --json").json();
    for format in ["csv", "parquet"] {
        let flags = format!("run --set label==1+1 --threads 2 --metrics m.{format} --plot p.svg --json");
        assert_eq!(scratch.faulty(&flags).json()["digest"], plain["digest"]);
    }
    let script = r#"
import sys, xml.dom.minidom, pandas
for read, end, label in [(pandas.read_csv, "csv", "'=1+1"), (pandas.read_parquet, "parquet", "=1+1")]:
    world, agents = read(f"m.{end}"), read(f"m.agents.{end}")
    assert list(world.columns) == ["tick", "sum", "label", "length", "actors", "messages"], world
    assert list(world.tick) == list(range(11)) and set(world.label) == {label}, world
    assert world["sum"].dtype == "int64" and world["sum"].iloc[-1] == int(sys.argv[1]), world
    assert list(agents.actor[:2]) == ["Cell 0", "Cell 1"] and len(agents) == 66, agents
    assert list(agents.groupby("tick")["sum"].sum()) == list(world["sum"])
words = {text.firstChild.data.strip() for text in xml.dom.minidom.parse("p.svg").getElementsByTagName("text")}
assert {"faulty, seed 0", "sum", "tick"} <= words, words
"#;
    scratch.python(script).arg(plain["results"]["sum"].to_string()).ok();
}

#[test]
fn the_initial_and_final_states_are_measured_whatever_the_interval() {
    let scratch = Scratch::new();
    scratch.faulty("run --metrics m.csv --metrics-every 4 --no-agent-metrics").ok();
    assert_eq!(ticks(&scratch.read("m.csv")), [0, 4, 8, 10]);
    assert!(!scratch.path("m.agents.csv").exists());
}

#[test]
fn a_resumed_run_gives_the_table_and_plot_of_a_straight_one() {
    let scratch = Scratch::new();
    let run = |flags: &str| scratch.faulty(&format!("run --metrics-every 4 {flags}")).ok();
    run("--metrics straight.csv --plot straight.svg");
    run("--metrics m.csv --ticks 5 --checkpoint c");
    run("--metrics m.csv --ticks 5 --resume c");
    assert_eq!(ticks(&scratch.read("m.csv")), [0, 4, 5]);
    // The second time, the table is ahead of the checkpoint.
    for _ in 0..2 {
        run("--metrics m.csv --plot m.svg --resume c --threads 2");
        for file in ["csv", "agents.csv", "svg"] {
            assert_eq!(scratch.read(&format!("m.{file}")), scratch.read(&format!("straight.{file}")), "{file}");
        }
    }
    run("--metrics rest.csv --resume c");
    assert_eq!(ticks(&scratch.read("rest.csv")), [8, 10]);
}

#[test]
fn resuming_leaves_a_file_of_another_kind_alone() {
    let scratch = Scratch::new();
    scratch.faulty("run --ticks 5 --checkpoint c").ok();
    scratch.write("m.csv", "name,age\na,1\n");
    scratch.faulty("run --resume c --metrics m.csv").fails(2, &["cannot continue m.csv"]);
    assert_eq!(scratch.read("m.csv"), "name,age\na,1\n");
}

#[test]
fn a_failed_run_keeps_its_metrics_and_plot() {
    let scratch = Scratch::new();
    scratch.faulty("run --set fault=panic --metrics m.csv --plot p.png").fails(1, &["out of cheese"]);
    assert_eq!(ticks(&scratch.read("m.csv")), [0, 1, 2, 3, 4, 5, 6]);
    assert!(scratch.bytes("p.png").starts_with(b"\x89PNG"));
}
