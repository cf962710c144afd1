//! `sweep --baseline` and `--precision`.

use lockstep_tests::Scratch;
use serde_json::{Value, json};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_paired_interval_covers_a_known_difference_95_times_in_100() {
    let scratch = Scratch::new();
    let mut differences = Vec::new();
    for seed in [0, 10, 20, 30] {
        let sweep = format!("sweep levels --vary level=2 --baseline level=0 --seed {seed} --seeds 10 --json");
        let point = scratch.known(&sweep).ok().json_lines().remove(0);
        let alone = &point["results"]["die.0"];
        assert!(number(&alone["high"]) - number(&alone["low"]) > 10.0, "the noise that both share is missing");
        differences.extend(point["differences"].as_object().unwrap().values().cloned());
    }
    assert_eq!(differences.len(), 1000);
    let covering = differences.iter().filter(|it| number(&it["low"]) <= 2.0 && 2.0 <= number(&it["high"])).count();
    // Three standard deviations of the count are 21. With a normal quantile for Student's it would be about 918.
    assert!((929..=971).contains(&covering), "{covering}");
    // Without pairing, the noise that both share would hide the difference.
    assert!(differences.iter().all(|difference| difference["clear"] == true));
}

#[test]
fn each_point_is_compared_with_its_own_baseline_as_pandas_does() {
    let scratch = Scratch::new();
    let sweep = "sweep exchange --vary coins=1,20 --vary agents=30,60 --baseline coins=1 --seeds 5 --ticks 9";
    let words = scratch.lockstep(&format!("{sweep} --plot p.svg")).ok().stdout;
    assert!(words.contains("coins=20, agents=60 against coins=1, agents=60:"), "{words}");
    assert!(words.lines().any(|line| line.contains("gini") && line.ends_with("clearly lower")), "{words}");
    assert!(scratch.read("p.svg").contains("gini less the baseline"));
    let script = r#"
import numpy, pandas
table = pandas.read_csv("sweep.csv")
assert table.query("coins == 1")["diff.gini"].isna().all()
pairs = table.query("coins == 20").merge(table.query("coins == 1"), on=["agents", "seed"], suffixes=["", "_base"])
gaps = (pairs["results.gini"] - pairs["results.gini_base"]).groupby(pairs.agents)
mean, reach = gaps.transform("mean"), 2.7764451052 * gaps.transform("sem")
assert len(pairs) == 10 and reach.min() > 0
for column, expected in [("diff", mean), ("diff_low", mean - reach), ("diff_high", mean + reach)]:
    assert numpy.allclose(pairs[f"{column}.gini"], expected), column
"#;
    scratch.python(script).ok();

    let shown = scratch.lockstep(&format!("{sweep} --show gini --json")).ok().json_lines();
    assert_eq!(shown[3]["baseline"], json!({"coins": 1, "agents": 60}));
    assert_eq!(shown[3]["results"].as_object().unwrap().len(), 1);
    scratch.lockstep(&format!("{sweep} --show gnii")).fails(2, &["--show", "did you mean"]);
    scratch.lockstep("sweep exchange --vary coins=1 --baseline coins=1").fails(2, &["nothing to compare"]);
    scratch.lockstep("sweep exchange --vary coins=1,2 --baseline coins=many").fails(2, &["--baseline", "whole number"]);
}

#[test]
fn seeds_are_added_until_the_interval_is_narrow_or_the_cap_is_reached() {
    let scratch = Scratch::new();
    let sweep = "sweep bowl --vary x=3,4 --set noise=10 --json --precision";
    let points = scratch.known(&format!("{sweep} height=10%")).ok().json_lines();
    for point in &points {
        let height = &point["results"]["height"];
        assert!(number(&height["high"]) <= 1.1 * number(&height["mean"]), "{point}");
        // A deviation of 2.9 about 10 takes some 34 seeds.
        assert!((20..=70).contains(&point["runs"].as_u64().unwrap()), "{point}");
    }
    let capped = scratch.known(&format!("{sweep} climb=1s --max-seeds 12")).ok();
    assert!(capped.stderr.contains("not known to ±1s after the 12 seeds") && capped.json_lines()[0]["runs"] == 12);
    scratch.known(&format!("{sweep} climb=1")).fails(2, &["is a duration"]);
    scratch.known(&format!("{sweep} hieght=5%")).fails(2, &["did you mean"]);
    scratch.known(&format!("{sweep} height=0%")).fails(2, &["above 0"]);
}
