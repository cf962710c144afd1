//! The standard library.

use serde_json::{Value, json};

use super::Project;

fn values(javascript: &str, python: &str) -> [Value; 2] {
    Project::in_both(json!([{"behaviors": ["b.*"], "position": [0, 0], "direction": [1, 0]}]), javascript, python)
        .map(|project| project.agents(1)[0]["v"].take())
}

#[test]
fn init_lays_agents_out() {
    let javascript = "
        const topology = { x_bounds: [1, 3], y_bounds: [-1, 1] }, { stack, grid, scatter, createLayout } = hstd.init;
        const pile = stack(2, { list: [] }); pile[0].list.push(1);
        const places = (agents) => agents.map((agent) => agent.position);
        const hit = [...new Set(places(scatter(60, topology, () => ({}))).map(String))].sort();
        state.v = [pile, places(grid(topology, {})), hit, createLayout([['w', ''], ['', 'w']], { w: { n: 1 } }, [5, 5])];";
    let python = r#"
from hstd.init import stack, grid
topology = {"x_bounds": [1, 3], "y_bounds": [-1, 1]}
pile = stack(2, {"list": []}); pile[0]["list"].append(1)
hit = sorted({",".join(map(str, agent["position"])) for agent in hstd.init.scatter(60, topology, dict)})
layout = hstd.init.create_layout([["w", ""], ["", "w"]], {"w": {"n": 1}}, [5, 5])
state.v = [pile, [agent["position"] for agent in grid(topology, {})], hit, layout]"#;
    let expected = json!([
        [{"list": [1]}, {"list": []}],
        [[1, -1, 0], [2, -1, 0], [1, 0, 0], [2, 0, 0]],
        ["1,-1,0", "1,0,0", "2,-1,0", "2,0,0"],
        [{"n": 1, "position": [5, 7, 0], "agent_name": "w0"}, {"n": 1, "position": [6, 6, 0], "agent_name": "w1"}],
    ]);
    assert_eq!(values(javascript, python), [expected.clone(), expected]);
}

#[test]
fn neighbours_are_filtered_and_distances_measured() {
    let javascript = "
        const all = [[0, 0, 0], [1, 1, 5], [2, 0, 0], [-3, 4, 0]].map((position, n) => ({ position, n })), h = hstd;
        const lists = [h.neighborsInRadius(state, all), h.neighborsInRadius(state, all, 4, 1),
          h.neighborsInRadius(state, all, 2, 0, true), h.neighborsInRadius(state, all, 4, 2, 'euclidean'),
          h.neighborsOnPosition(state, all), h.neighborsInFront(state, all), h.neighborsInFront(state, all, true),
          h.neighborsBehind(state, all)];
        const distances = [undefined, 'manhattan', 'euclidean_sq', 'chebyshev'].map((name) => h.distanceBetween(state, all[3], name));
        const draw = () => (h.setSeed('s'), h.random());
        state.v = [lists.map((list) => list.map((a) => a.n)), distances, h.normalizeVector([3, 4, 0]),
          h.generateAgentID().length, draw() === draw(), [h.stats.min([2, 1]), h.stats.max([2, 1]), h.stats.sum([2, 1])]];";
    let python = r#"
import hstd as h
all = [{"position": p, "n": n} for n, p in enumerate([[0, 0, 0], [1, 1, 5], [2, 0, 0], [-3, 4, 0]])]
lists = [h.neighbors_in_radius(state, all), h.neighbors_in_radius(state, all, 4, 1),
    h.neighbors_in_radius(state, all, 2, 0, True), h.neighbors_in_radius(state, all, 4, 2, "euclidean"),
    h.neighbors_on_position(state, all), h.neighbors_in_front(state, all), h.neighbors_in_front(state, all, True),
    h.neighbors_behind(state, all)]
distances = [h.distance_between(state, all[3], name) for name in ["euclidean", "manhattan", "euclidean_sq", "chebyshev"]]
draw = lambda: (h.set_seed("s"), h.random())
state.v = [[[a["n"] for a in each] for each in lists], distances, h.normalize_vector([3, 4, 0]),
    len(h.generate_agent_id()), draw() == draw(), [h.stats.min([2, 1]), h.stats.max([2, 1]), h.stats.sum([2, 1])]]"#;
    let lists = json!([[0, 1], [1, 3], [0, 2], [2], [0], [1, 2], [2], [3]]);
    let expected = json!([lists, [5, 7, 25, 4], [0.6, 0.8, 0], 36, true, [1, 2, 3]]);
    assert_eq!(values(javascript, python), [expected.clone(), expected]);
}

#[test]
fn distributions_have_the_mean_and_variance_of_theory() {
    let theory: [(&str, f64, f64); 12] = [
        ("uniform.sample(2, 8)", 5.0, 3.0),
        ("triangular.sample(0, 9, 3)", 4.0, 3.5),
        ("normal.sample(3, 2)", 3.0, 4.0),
        ("lognormal.sample(0, 0.25)", 1.0317, 0.0687),
        ("exponential.sample(2)", 0.5, 0.25),
        ("poisson.sample(3)", 3.0, 3.0),
        ("poisson.sample(450)", 450.0, 450.0),
        ("gamma.sample(0.5, 2)", 1.0, 2.0),
        ("gamma.sample(4, 2)", 8.0, 16.0),
        ("beta.sample(2, 3)", 0.4, 0.04),
        ("chisquare.sample(3)", 3.0, 6.0),
        ("weibull.sample(2, 2)", 1.7725, 0.8584),
    ];
    let draws =
        |count: usize, each: &str| theory[..count].iter().map(|(call, ..)| each.replace('?', call)).collect::<String>();
    let javascript = format!(
        "const s = hstd.stats; state.v = [{}].map((draw) => Array.from({{ length: 3000 }}, draw)).map((all) => [s.mean(all), s.variance(all)])",
        draws(12, "() => s.?,")
    );
    let python = format!(
        "from statistics import fmean, pvariance\nstate.v = [[fmean(all), pvariance(all)] for all in [{}]]",
        draws(3, "[hstd.stats.? for _ in range(3000)],")
    );
    for (found, count) in values(&javascript, &python).into_iter().zip([12, 3]) {
        let found: Vec<[f64; 2]> = serde_json::from_value(found).unwrap();
        assert_eq!(found.len(), count);
        for ([mean, variance], (call, right_mean, right_variance)) in found.into_iter().zip(theory) {
            assert!((mean - right_mean).abs() < 4.0 * (right_variance / 3000.0).sqrt(), "{call}: {mean}");
            assert!((variance / right_variance - 1.0).abs() < 0.25, "{call}: {variance}");
        }
    }
}

#[test]
fn summaries_are_right_and_what_is_missing_says_so() {
    let project = Project::new("js", json!([{"behaviors": ["b.js"]}]));
    let javascript = "const s = hstd.stats, l = [1, 7, 3, 5];
        state.v = [s.median(l), s.stdev([1, 3, 5], true), s.range(l), s.product(l), s.sumsqrd(l), s.cumsum(l),
          ...[s.normal.cdf(4.92, 1, 2), s.normal.pdf(1, 1, 2)].map((x) => x.toFixed(5))]";
    let expected = json!([4, 2, 6, 105, 84, [1, 8, 11, 16], "0.97500", "0.19947"]);
    assert_eq!(project.behaviour("b", javascript, "").agents(1)[0]["v"], expected);
    project.behaviour("b", "hstd.stats.anova([])", "").fails("", 1, &["b.js:2", "hstd.stats has no anova"]);
}
