//! Bounds, wrapping and distance.

use serde_json::{Value, json};

use super::{NATIVE, Project, assert_agents};

fn square(more: Value) -> Value {
    let mut topology = json!({"x_bounds": [0, 10], "y_bounds": [0, 10]});
    topology.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    json!({"topology": topology})
}

#[test]
fn an_agent_that_leaves_is_wrapped_or_reflected() {
    let cases = [
        (json!({}), [8, 2], [-1, -2]),
        (json!({"wrap_x_mode": "continuous"}), [1, 2], [1, -2]),
        (json!({"wrap_x_mode": "reflection", "wrapping_preset": "torus"}), [1, 8], [1, 2]),
        (json!({"wrapping_preset": "continuous"}), [1, 8], [1, 2]),
        (json!({"wrap_x_mode": "continuous", "wrapping_preset": "reflection"}), [8, 2], [-1, -2]),
        (json!({"wrapping_preset": "spherical"}), [6, 2], [1, -2]),
        (json!({"wrap_x_mode": "continuous", "wrap_y_mode": "offset_reflection"}), [6, 2], [1, -2]),
        (json!({"x_bounds": ["-Infinity", "Infinity"], "y_bounds": [0, "Infinity"]}), [11, 2], [1, -2]),
        (json!({"move_wrapped_agents": false}), [11, -2], [1, 2]),
    ];
    let leave = "state.position = [11, -2]";
    for project in Project::in_both(json!([{"behaviors": ["b.*"], "direction": [1, 2]}]), leave, leave) {
        for (topology, [x, y], [u, v]) in cases.clone() {
            let agents = project.globals(square(topology.clone())).agents(1);
            assert_agents(&agents, json!([{"position": [x, y, 0], "direction": [u, v, 0]}]));
            assert_eq!(agents[0]["position_was_corrected"] == true, [x, y] != [11, -2], "{topology}");
        }
    }
}

#[test]
fn the_native_engine_corrects_only_after_the_chain() {
    let init = json!([{"behaviors": ["b.*", "c.*"], "position": [9, 0]}, {"position": [12, 0]}]);
    for project in Project::in_both(init, "state.position[0] += 1", "state.position[0] += 1") {
        let look = "state.inside = state.position[0] < 10";
        project.behaviour("c", look, look).globals(square(json!({"wrapping_preset": "torus"})));
        let first = |inside| json!({"inside": inside, "position": [0, 0, 0], "position_was_corrected": true});
        assert_agents(&project.agents(1), json!([first(true), {"position": [12, 0, 0]}]));
        assert_agents(&project.agents_with(1, NATIVE), json!([first(false), {"position": [2, 0, 0]}]));
        assert_agents(&project.agents(2), json!([{"position_was_corrected": false}, {}]));
    }
}

#[test]
fn neighbours_follow_the_radius_and_the_distance() {
    let init = json!([
        {"behaviors": ["b.*"], "position": [0, 0]},
        {"behaviors": ["b.*"], "position": [0, 0], "search_radius": 0, "agent_name": "a"},
        {"behaviors": ["b.*"], "agent_name": "nowhere"},
        {"agent_name": "b", "position": [2, 2]},
        {"agent_name": "c", "position": [9, 0]},
        {"agent_name": "d", "position": [0, 2, 1]},
    ]);
    let cases = [
        (json!({}), "", ""),
        (json!({"search_radius": 2}), "", "abd"),
        (json!({"search_radius": 2.5}), NATIVE, "ad"),
        (json!({"search_radius": 3, "distance_function": "manhattan"}), "", "ad"),
        (json!({"search_radius": 2, "distance_function": "conway"}), NATIVE, "abd"),
        (json!({"search_radius": 5, "distance_function": "euclidean_squared"}), "", "ad"),
        (json!({"search_radius": 1, "wrapping_preset": "torus"}), "", "ac"),
    ];
    // A new radius counts from the next step on.
    let javascript =
        "state.search_radius = 99; state.sees = context.neighbors().map((n) => n.agent_name ?? '-').join('')";
    let python = "state.search_radius = 99; state.sees = ''.join(n['agent_name'] or '-' for n in context.neighbors())";
    for project in Project::in_both(init, javascript, python) {
        for (topology, flags, sees) in cases.clone() {
            let agents = project.globals(square(topology)).agents_with(1, flags);
            assert_agents(&agents, json!([{"sees": sees}, {"sees": "-"}, {"sees": ""}, {}, {}, {}]));
        }
    }
}
