//! `lockstep optimise`.

use std::collections::BTreeSet;

use lockstep_tests::{Invocation, Redis, Scratch};
use serde_json::{Value, json};

fn last_line(invocation: Invocation) -> Value {
    invocation.arg("--json").ok().json_lines().pop().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The cells of a column in a table without quotes.
fn column<'a>(table: &'a str, name: &str) -> Vec<&'a str> {
    let place = table.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
    table.lines().skip(1).map(|row| row.split(',').nth(place).unwrap()).collect()
}

#[test]
fn the_optimum_is_found_and_measured_on_fresh_seeds_with_any_jobs() {
    let scratch = Scratch::new();
    let search = "bowl --vary x=uniform(0,8) --vary n=1..9 --vary surface=rough,smooth,wet --minimise height --runs 56";
    let found = last_line(scratch.known(&format!("optimise {search} --jobs 1")));
    assert_eq!(last_line(scratch.known(&format!("optimize {search} --jobs 3 --out three.csv"))), found);
    let table = scratch.read("optimise.csv");
    assert_eq!(table, scratch.read("three.csv"));
    assert_eq!(found.as_object().unwrap().keys().collect::<Vec<_>>(), ["best", "value", "interval", "runs"]);
    let best = &found["best"];
    assert!((number(&best["x"]) - 3.0).abs() < 0.6 && best["n"] == 4 && best["surface"] == "smooth", "{found}");

    let seeds = column(&table, "seed");
    assert!(found["runs"] == 56 && seeds.len() == 56 && column(&table, "stage")[49..] == ["confirm"; 7]);
    assert!(BTreeSet::from_iter(&seeds[..49]).is_disjoint(&BTreeSet::from_iter(&seeds[49..])));
    let again = scratch.known("sweep bowl --params optimise.best.json --seed 49 --seeds 7 --json").json();
    let height = &again["results"]["height"];
    assert_eq!((&found["value"], &found["interval"]), (&height["mean"], &json!([height["low"], height["high"]])));
    assert!(scratch.read("optimise.svg").contains("confirm") && !scratch.path("optimise.csv.progress").exists());
}

#[test]
fn constraints_bind_and_one_that_cannot_be_met_is_a_failure() {
    let scratch = Scratch::new();
    let search = "optimise bowl --set x=3 --vary n=-9..12 --runs 30 --maximise 2*n --subject-to";
    assert_eq!(last_line(scratch.known(&format!("{search} climb<=22min")))["best"], json!({"n": 7}));
    assert_eq!(last_line(scratch.known(&format!("{search} n^2<25")))["best"], json!({"n": 4}));
    assert!(column(&scratch.read("optimise.csv"), "n").iter().all(|n| n.parse::<i32>().unwrap().abs() < 5));

    scratch.known(&format!("{search} height<5")).fails(1, &["nothing was found that meets height<5", "n=4"]);
    assert!(scratch.read("optimise.best.json").contains(r#""n": 4"#));
    scratch.known(&format!("{search} n>12")).fails(2, &["no values"]);
}

#[test]
fn a_failed_run_does_not_end_the_search() {
    let scratch = Scratch::new();
    let search = "optimise bowl --vary x=uniform(0,8) --maximise -height --runs 40 --set";
    let found = last_line(scratch.known(&format!("{search} cliff=4")));
    assert!((number(&found["best"]["x"]) - 3.0).abs() < 0.6 && found["runs"] == 40, "{found}");
    let table = scratch.read("optimise.csv");
    assert!((1..15).contains(&table.matches("over the cliff").count()), "{table}");

    scratch.known(&format!("{search} cliff=-1")).fails(1, &["every run failed", "over the cliff"]);
    assert_eq!(scratch.read("optimise.csv"), table);
}

#[test]
fn mistakes_are_refused_by_name() {
    let scratch = Scratch::new();
    for (flags, phrase) in [
        ("--vary n=1..9 --minimise hieght", r#"did you mean "height""#),
        ("--vary n=1..9 --minimise height+", "ends too soon"),
        ("--vary n=1..9 --minimise surface", "no number"),
        ("--vary n=1..9 --minimise height --subject-to climb<15", "mixes a duration"),
        ("--vary n=1..9 --minimise height --maximise n", "cannot be used with"),
        ("--vary n=1..9 --minimise height --runs 3", "too few"),
        ("--vary n=1..9 --minimise height --best optimise.csv", "--best"),
        ("--vary n=1..1e10 --minimise height", "n cannot be"),
        ("--vary x=normal(0,1) --minimise height", "needs ends"),
        ("--vary x=log-uniform(0,1) --minimise height", "above 0"),
        ("--vary surface=smooth,icy --minimise height", "must be one of"),
        ("--minimise height", "nothing to search"),
    ] {
        scratch.known(&format!("optimise bowl {flags}")).fails(2, &[phrase]);
    }
    let ambiguous = "optimise exchange --set agents=5 --ticks 2 --vary coins=1..9 --minimise coins";
    scratch.lockstep(ambiguous).fails(2, &["results.coins or params.coins"]);
}

#[test]
fn a_killed_search_resumes_without_repeating_a_run() {
    let scratch = Scratch::new();
    let search = "optimise --vary fault=sound,stuck --maximise sum --runs 8 --jobs 1 --stuck-after 0.05 -v";
    let mut killed = scratch.faulty(search).spawn();
    killed.wait_for("has been handling");
    killed.wait_until("a record", |_| scratch.read("optimise.csv.progress").lines().count() == 2);
    killed.signal("KILL");
    killed.finish();
    scratch.write("go", "");

    let logs = scratch.faulty(search).ok().stderr;
    assert!(logs.contains("1 of 8 runs are done") && logs.matches("building").count() == 7, "{logs}");
    scratch.faulty(&format!("{search} --out straight.csv")).ok();
    assert_eq!(scratch.read("optimise.csv"), scratch.read("straight.csv"));
}

#[test]
fn a_fit_recovers_a_parameter_from_the_worlds_own_series_here_and_on_workers() {
    let scratch = Scratch::new();
    let world = "wolf-sheep --set side=16 --set sheep=50 --set wolves=0";
    scratch.lockstep(&format!("run {world} --set sheep_birth=0.15 --ticks 10 --seed 99 --metrics seen.csv")).ok();
    let fit = format!("optimise {world} --vary sheep_birth=uniform(0,0.6) --runs 20 --fit");
    let found = last_line(scratch.lockstep(&format!("{fit} seen.csv")));
    assert!((number(&found["best"]["sheep_birth"]) - 0.15).abs() < 0.06, "{found}");
    let plot = scratch.read("optimise.svg");
    assert!(plot.contains("observed") && plot.contains("fitted"));

    let redis = Redis::start("");
    let _workers = [redis.worker(1), redis.worker(1)];
    let spread = format!("{fit} seen.csv --out spread.csv --workers 2 --redis {}", redis.url());
    assert_eq!(last_line(scratch.lockstep(&spread)), found);
    assert_eq!(scratch.read("optimise.csv"), scratch.read("spread.csv"));

    for (table, phrase) in [
        ("tick,sheeps\n1,5\n", r#"did you mean "sheep""#),
        ("sheep,wolves\n1,5\n", "headed tick or time"),
        ("tick,sheep\n1,5\n2,many\n", "bad.csv:3"),
        ("tick,sheep\n1.5,5\n", "bad.csv:2"),
    ] {
        scratch.write("bad.csv", table);
        scratch.lockstep(&format!("{fit} bad.csv")).fails(2, &[phrase]);
    }
}

#[test]
fn the_distance_weighs_each_column_by_its_own_spread() {
    let scratch = Scratch::new();
    // With one coin each, 10 agents always have 10 coins. The errors are 1 and 3 in units of 1, and 10 in units of 20.
    scratch.write("seen.csv", "Tick;Coins;actors\n1;11;\n3;13;20\n");
    let fit = "optimise exchange --set agents=10 --vary coins=1 --runs 4 --fit seen.csv";
    let expected = f64::sqrt(((1.0 + 9.0) / 2.0 + 0.25) / 2.0);
    assert_eq!(last_line(scratch.lockstep(fit))["value"], expected);
}

#[test]
fn hash_optimizations_run_from_both_commands() {
    let scratch = Scratch::new();
    let experiment = r#"{"type": "optimization", "maxRuns": 30, "minSteps": 1, "maxSteps": 2,
        "metricName": "height", "metricObjective": "min",
        "fields": [{"name": "n", "range": "-3 - 6"}, {"name": "surface", "values": ["wet", "smooth"]}]}"#;
    scratch.write("e.json", format!(r#"{{"Lowest": {experiment}, "List": {{"type": "values"}}}}"#));
    let found = last_line(scratch.known("optimise bowl --experiments e.json --experiment Lowest"));
    assert!(found["best"] == json!({"n": 4, "surface": "smooth"}) && found["runs"] == 30, "{found}");
    assert_eq!(column(&scratch.read("optimise.csv"), "ticks"), ["2"; 30]);
    assert_eq!(last_line(scratch.known("sweep bowl --experiments e.json --experiment Lowest")), found);
    scratch
        .known("optimise bowl --experiments e.json --experiment List")
        .fails(2, &["e.json:3", "run it with `sweep`"]);
}
