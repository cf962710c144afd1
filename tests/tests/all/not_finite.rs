//! Figures that are missing, infinite or NaN are never passed off as something else.

use lockstep_runtime::metrics::Table;
use lockstep_tests::{Invocation, Scratch, example};
use serde_json::json;

fn ratios(scratch: &Scratch, words: &str) -> Invocation {
    scratch.program(example("ratios"), words)
}

#[test]
fn a_sweep_says_how_many_runs_a_mean_is_of_and_keeps_infinities() {
    let scratch = Scratch::new();
    let printed = ratios(&scratch, "sweep --seeds 10 --plot p.svg").ok();
    let cells: Vec<_> = printed.stdout.lines().nth(1).unwrap().split("  ").filter(|cell| !cell.is_empty()).collect();
    assert_eq!(cells.iter().map(|cell| cell.trim()).collect::<Vec<_>>(), ["10", "inf", "5.5 ± 2 (8 of 10 runs)"]);
    assert!(printed.stderr.contains("of inverse that are infinite or NaN"), "{printed}");
    assert!(scratch.read("p.svg").contains("means of 8 to 10 seeds"));

    let point = ratios(&scratch, "sweep --seeds 10 --json --out sweep.parquet").json();
    assert_eq!(point["results"]["inverse"], json!({"count": 10, "mean": "inf", "low": null, "high": null}));
    let script = r#"
import math, pandas
for table in [pandas.read_csv("sweep.csv"), pandas.read_parquet("sweep.parquet")]:
    for name in ["inverse", "sometimes"]:
        assert set(table[f"mean.{name}"]) == {table[f"results.{name}"].mean()}, table
        assert set(table[f"count.{name}"]) == {table[f"results.{name}"].count()}, table
    assert table["results.inverse"][0] == math.inf
"#;
    scratch.python(script).ok();
}

#[test]
fn tables_and_traces_keep_numbers_that_are_not_finite_across_a_resume() {
    let scratch = Scratch::new();
    for table in ["m.csv", "m.parquet"] {
        ratios(&scratch, &format!("run --ticks 1 --checkpoint c --metrics {table} --trace t.mcap")).ok();
        let resumed =
            ratios(&scratch, &format!("run --resume c --ticks 2 --metrics {table} --trace t.mcap --plot p.svg"));
        assert!(resumed.ok().stderr.contains("leaves out 2 values of logarithm"));
    }
    let script = r#"
import pandas, pyarrow.parquet
for column in [list(pandas.read_csv("m.csv").logarithm), pyarrow.parquet.read_table("m.parquet")["logarithm"].to_pylist()]:
    assert str(column) == "[nan, -inf, 0.0]", column
"#;
    scratch.python(script).ok();
    assert_eq!(scratch.lockstep("trace t.mcap --json").json()["payload"], "-inf");

    let mut table = Table::create(&scratch.path("own.csv"), &[]).unwrap();
    table.write(&std::collections::BTreeMap::from([("a", f64::INFINITY), ("b", f64::NAN)])).unwrap();
    table.finish().unwrap();
    assert_eq!(scratch.read("own.csv"), "a,b\ninf,NaN\n");
}
