//! HASH's library behaviours.

use serde_json::{Value, json};

use super::{Project, assert_agents};

fn run(init: Value, globals: Value, ticks: u64) -> Value {
    Project::new("js", init).globals(globals).agents(ticks)
}

#[test]
fn age_counter_and_move_in_direction_answer_to_all_their_names() {
    let moves = ["@hash/move-in-direction/move_in_direction.rs", "@hash/move_in_direction.rs", "move_in_direction"];
    let init = json!([
        {"behaviors": moves, "position": [0, 0, 1], "direction": [1, -2, 5]},
        {"behaviors": ["age", "counter"]},
        {"behaviors": ["age", "counter"], "age": 5, "counter_increment": 2, "counter_reset_at": 4, "counter_reset_to": 1},
    ]);
    let expected = json!([{"position": [12, -24, 1]}, {"age": 4, "counter": 4}, {"age": 9, "counter": 3}]);
    assert_agents(&run(init, json!({}), 4), expected);
}

#[test]
fn random_movement_takes_every_step_until_it_has_the_company_that_it_seeks() {
    let walker = json!({"behaviors": ["random_movement"], "position": [0, 0], "search_radius": 0});
    let places = |globals| {
        let agents = run(json!(vec![&walker; 100]), globals, 1);
        let all =
            agents.as_array().unwrap().iter().map(|agent| serde_json::from_value(agent["position"].clone()).unwrap());
        all.collect::<std::collections::BTreeSet<[i32; 3]>>()
    };
    let around = [-2, 0, 2].into_iter().flat_map(|x| [-2, 0, 2].map(|y| [x, y, 0])).collect();
    assert_eq!(places(json!({"random_movement_step_size": 2})), around);
    for (fewest, most, count) in [(99, -1, 1), (100, -1, 9), (-1, 99, 1), (0, 98, 9)] {
        let globals = json!({"random_movement_seek_min_neighbors": fewest, "random_movement_seek_max_neighbors": most});
        assert_eq!(places(globals).len(), count, "{fewest} to {most}");
    }
}

#[test]
fn diffusion_moves_numbers_and_vectors_toward_the_mean() {
    let init = json!([
        {"behaviors": ["diffusion"], "position": [0], "diffusion_targets": ["n", "v", "unset"], "n": 0, "v": [0, 8]},
        {"behaviors": ["diffusion"], "position": [0], "diffusion_targets": ["n"], "diffusion_coef": 1, "n": 8, "v": [8, 0]},
        {"position": [0]},
    ]);
    let topology = json!({"search_radius": 1});
    assert_agents(&run(init.clone(), json!({"topology": topology}), 1), json!([{"n": 2, "v": [2, 6]}, {"n": 4}, {}]));
    assert_agents(
        &run(init, json!({"topology": topology, "diffusion_coef": 0.25}), 1),
        json!([{"n": 1}, {"n": 4}, {}]),
    );
}

#[test]
fn orient_toward_value_faces_the_best_cell() {
    for (own, uphill, cumulative, direction) in
        [(2, true, false, [0, 1]), (2, true, true, [1, 0]), (2, false, false, [-1, -1]), (9, true, true, [0, 0])]
    {
        let init = json!([
            {
                "behaviors": ["orient_toward_value"], "position": [1, 1], "search_radius": 2, "orient_toward_value": "n",
                "n": own, "orient_toward_value_uphill": uphill, "orient_toward_value_cumulative": cumulative,
            },
            {"position": [1, 2], "n": 5},
            {"position": [2.5, 1.5], "n": 3},
            {"position": [2, 1], "n": 4},
            {"position": [0, 0], "n": 1},
        ]);
        assert_eq!(run(init, json!({}), 1)[0]["direction"], json!([direction[0], direction[1], 0]));
    }
}

#[test]
fn a_creator_sets_a_scene_up_without_the_libraries_sources() {
    let chain = ["create_grids", "create_stacks", "create_scatters", "create_agents", "remove_self"];
    let init = json!([{
        "behaviors": chain.map(|name| format!("@hash/{}/{name}.js", name.replace('_', "-"))),
        "grid_templates": [{"template_name": "g", "kind": "cell"}],
        "stack_templates": [{"template_name": "s", "template_count": 2, "template_position": "center"}],
        "scatter_templates": [{"template_name": "r", "template_count": 1, "kind": "loose"}],
    }]);
    let cell = |x, y| json!({"kind": "cell", "position": [x, y, 0]});
    let centre = json!({"position": [1, 6, 0]});
    let agents = run(init, json!({"topology": {"x_bounds": [0, 2], "y_bounds": [5, 7]}}), 2);
    assert_agents(&agents, json!([cell(0, 5), cell(1, 5), cell(0, 6), cell(1, 6), centre, centre, {"kind": "loose"}]));
}
