use lockstep_runtime::params::{Params, Values, params};
use serde_json::{Value, json};

use super::{experiments, plan};

#[params]
struct Herd {
    /// How many.
    sheep: u32,
    /// How fast.
    rate: f64,
    /// Which.
    pens: Vec<u32>,
    /// Where.
    map: std::path::PathBuf,
}

#[params]
struct Scene {
    /// Anything.
    globals: Values,
}

fn flags(vary: &[&str], samples: usize) -> Result<Vec<plan::Point>, String> {
    let vary: Vec<_> = vary.iter().map(|text| crate::flags::choice::key_and_value(text).unwrap()).collect();
    plan::from_flags(&Herd::schema(), &vary, samples, 0).map_err(|error| error.to_string())
}

fn column(points: &[plan::Point], key: &str) -> Value {
    points.iter().map(|point| point.values.get(key).cloned().unwrap_or_default()).collect()
}

fn numbers(points: &[plan::Point], key: &str) -> Vec<f64> {
    points.iter().map(|point| point.values[key].as_f64().unwrap()).collect()
}

fn experiment(text: &str, name: &str) -> Result<Vec<plan::Point>, String> {
    let file = experiments::File::parse("e.json".as_ref(), text.as_bytes(), Some(name));
    file.and_then(|file| file.points(&Herd::schema(), 0)).map_err(|e| e.to_string())
}

#[test]
fn lists_and_ranges_include_both_ends_without_rounding_error() {
    for (text, expected) in [
        ("sheep=5, 1_000,", json!([5, 1000])),
        ("sheep=1..3,10..=30:10", json!([1, 2, 3, 10, 20, 30])),
        ("sheep=3..1", json!([3, 2, 1])),
        ("rate=0.1..0.3:0.1", json!([0.1, 0.2, 0.3])),
        ("rate=-0.3..0.35:0.1", json!([-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3])),
        ("rate=linspace(0, 1, 5)", json!([0.0, 0.25, 0.5, 0.75, 1.0])),
        ("sheep=linspace(0,2,9)", json!([0, 1, 2])),
        ("rate=logspace(1e-20,100,3)", json!([1e-20, 1e-9, 100.0])),
        ("map=../a.map,b (1)", json!(["../a.map", "b (1)"])),
        (r#"map=["a,b"]"#, json!(["a,b"])),
        (r#"map="a,b", "c""#, json!(["a,b", "c"])),
        ("pens=[1,2],[3],[]", json!([[1, 2], [3], []])),
        ("pens=[[1,2]]", json!([[1, 2]])),
    ] {
        assert_eq!(column(&flags(&[text], 1).unwrap(), text.split('=').next().unwrap()), expected, "{text}");
    }
}

#[test]
fn bad_spreads_are_refused_with_the_cause() {
    for (vary, phrase) in [
        (&["shep=1"][..], "did you mean \"sheep\""),
        (&["pens=[1,2]"], "'pens=[1,2],[3,4]'"),
        (&["pens=[1,2];[3]"], "each list in brackets"),
        (&[r#"map="a,b",c"#], r#"'map="a,b","c"'"#),
        (&["sheep="], "no values"),
        (&["sheep=1..5:0"], "never lead"),
        (&["sheep=1..5:-1"], "never lead"),
        (&["rate=0.1..0.9"], "give the range a step"),
        (&["rate=0..1e300"], "limited to"),
        (&["rate=1..2000", "sheep=1..2000"], "limited to"),
        (&["rate=1", "rate=2"], "twice"),
        (&["rate=normal(1)"], "normal(mean, std)"),
        (&["rate=norml(1,2)"], "did you mean \"normal\""),
        (&["rate=uniform(2,1)"], "uniform(low, high)"),
        (&["rate=linspace(0,1,0)"], "at least 1"),
        (&["rate=a..b"], "not a number"),
    ] {
        let error = flags(vary, 1).unwrap_err();
        assert!(error.contains(phrase), "{vary:?}: {error}");
    }
}

#[test]
fn lists_multiply_and_samples_pair_up() {
    let grid = flags(&["sheep=1,2", "rate=3,4"], 9).unwrap();
    assert_eq!((column(&grid, "sheep"), column(&grid, "rate")), (json!([1, 1, 2, 2]), json!([3, 4, 3, 4])));
    let drawn = flags(&["map=a,b", "sheep=uniform(1,9)", "rate=beta(2,2)"], 5).unwrap();
    assert_eq!(drawn.len(), 10);
    assert_eq!(numbers(&drawn[..5], "rate"), numbers(&flags(&["rate=beta(2,2)"], 7).unwrap()[..5], "rate"));
}

#[test]
fn samples_have_the_mean_and_variance_of_theory() {
    let log_normal = (0.125f64.exp(), (0.25f64.exp() - 1.0) * 0.25f64.exp());
    for (text, (mean, variance)) in [
        ("sheep=uniform(1,3)", (2.0, 2.0 / 3.0)),
        ("rate=uniform(1,3)", (2.0, 1.0 / 3.0)),
        ("rate=log-uniform(1,2.718281828)", (1.7183, 0.2420)),
        ("rate=normal(5,2)", (5.0, 4.0)),
        ("rate=log-normal(0,0.5)", log_normal),
        ("sheep=poisson(3)", (3.0, 3.0)),
        ("rate=exponential(2)", (0.5, 0.25)),
        ("rate=beta(2,6)", (0.25, 1.0 / 48.0)),
        ("rate=gamma(2,3)", (6.0, 18.0)),
    ] {
        let sample = numbers(&flags(&[text], 5000).unwrap(), text.split('=').next().unwrap());
        let found = sample.iter().sum::<f64>() / 5000.0;
        let spread = sample.iter().map(|value| (value - found).powi(2)).sum::<f64>() / 5000.0;
        assert!(
            (found / mean - 1.0).abs() < 0.05 && (spread / variance - 1.0).abs() < 0.15,
            "{text}: {found} {spread}"
        );
    }
}

const EXPERIMENTS: &str = r#"{ // a "comment
  "max_sims_in_parallel": 4,
  "maps": {"type": "values", "steps": 5, "field": "map", "values": ["a//b", "c\"/*"]}, /* two
  lines */ "flock": {"type": "linspace", "field": "sheep", "start": 0, "stop": 10, "samples": 3},
  "rates": {"type": "arange", "steps": 7, "field": "rate", "start": 0, "stop": 0.3, "increment": 0.1},
  "luck": {"type": "monte-carlo", "field": "rate", "samples": 4, "distribution": "normal", "std": 0},
  "mesh": {"type": "meshgrid", "xfield": "sheep", "y_field": "rate", "x": [1, 3, 2], "y": [0, 1, 3]},
  "both": {"type": "group", "runs": ["maps", "flock"]},
  "cross": {"type": "multiparameter", "steps": 9, "runs": ["maps", "flock"]},
  "loop": {"type": "group", "runs": ["maps", "loop"]},
  "lost": {"type": "group", "runs": ["map"]},
  "best": {"type": "optimization"},
  "short": {"type": "arange", "field": "rate", "start": 0, "stop": "1"}
}"#;

#[test]
fn every_kind_of_hash_experiment_expands() {
    let points = |name| experiment(EXPERIMENTS, name).unwrap();
    assert_eq!(column(&points("maps"), "map"), json!(["a//b", "c\"/*"]));
    assert_eq!(column(&points("rates"), "rate"), json!([0.0, 0.1, 0.2, 0.3]));
    assert_eq!(numbers(&points("luck"), "rate"), [1.0; 4]);
    assert_eq!(column(&points("mesh"), "sheep"), json!([1, 1, 1, 3, 3, 3]));
    assert_eq!(column(&points("mesh"), "rate"), json!([0.0, 0.5, 1.0, 0.0, 0.5, 1.0]));
    assert_eq!(column(&points("both"), "sheep"), json!([null, null, 0, 5, 10]));
    assert_eq!(column(&points("cross"), "sheep"), json!([0, 5, 10, 0, 5, 10]));
    let ticks = |name| points(name).iter().map(|point| point.ticks).collect::<Vec<_>>();
    assert_eq!((ticks("both"), ticks("cross")), (vec![Some(5), Some(5), None, None, None], vec![Some(9); 6]));
}

#[test]
fn a_bad_experiment_is_refused_at_its_line() {
    for (name, start) in [
        ("loop", r#"e.json:10: experiment "loop": it runs itself"#),
        ("lost", r#"e.json:11: experiment "lost": unknown experiment "map"; did you mean "maps"?"#),
        ("best", r#"e.json:12: experiment "best": an optimization cannot be part"#),
        ("short", r#"e.json:13: experiment "short": it needs "stop" as a number, not "1""#),
        ("mseh", r#"e.json: unknown experiment "mseh"; did you mean "mesh"?"#),
    ] {
        let error = experiment(EXPERIMENTS, name).unwrap_err();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn a_field_is_a_path_into_globals_where_a_world_has_them() {
    let text = br#"{"only": {"type": "arange", "field": "a.b", "start": 1, "stop": 2, "increment": 0.5}}"#;
    let points = experiments::File::parse("e.json".as_ref(), text, None).unwrap().points(&Scene::schema(), 0).unwrap();
    assert_eq!(column(&points, "globals.a.b"), json!([1, 1.5, 2]));
}
