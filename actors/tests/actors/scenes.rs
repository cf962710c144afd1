//! HASH's engine rules.

use lockstep_actors::scene::{self, Behaviours, Fields};
use lockstep_runtime::prelude::*;
use serde_json::{Value, json};

fn behaviours() -> Behaviours {
    Behaviours::standard()
        .with("listen", |turn| {
            let heard = turn.messages().map(|message| json!([turn.tick(), message.kind]));
            turn.set(
                "heard",
                turn.get::<Option<Vec<Value>>>("heard")?.into_iter().flatten().chain(heard).collect::<Vec<_>>(),
            )
        })
        .with("script", |turn| turn.set("messages", turn.get::<Value>("script")?[turn.tick() as usize - 1].clone()))
        .with("look", |turn| {
            let mut names: Vec<String> =
                turn.neighbours()?.iter().map(|other| other["agent_name"].to_string()).collect();
            names.sort();
            turn.set("sees", names.concat().replace('"', ""))
        })
}

fn run(init: Value, globals: Value, ticks: u64) -> Result<(Vec<Fields>, Simulation)> {
    let (mut world, [init, globals]) =
        (Builder::new(Options::new().ticks(ticks).threads(2)), [init, globals].map(|file| file.to_string()));
    scene::load_from(
        &mut world,
        &[("init.json", init.as_bytes()), ("globals.json", globals.as_bytes())],
        behaviours(),
    )?;
    let mut simulation = world.start()?;
    simulation.run()?;
    Ok((scene::agents(&simulation.state()), simulation))
}

#[test]
fn mail_creation_removal_and_stop_keep_hashs_timing() {
    let script = json!([
        [
            {"to": ["TWIN", "twin"], "type": "by name"},
            {"to": 7, "type": "by id"},
            {"to": "nobody", "type": "lost"},
            {"to": "hash", "type": "create_agent", "data": {"agent_id": 7, "agent_name": "Twin", "behaviors": ["listen"]}}
        ],
        [{"to": "hash", "type": "remove_agent"}, {"to": "twin", "type": "farewell"}, {"to": "hash", "type": "remove_agent", "data": {"agent_id": "old"}}]
    ]);
    let init = json!([
        {"behaviors": ["script"], "script": script},
        {"agent_id": "OLD", "agent_name": "twin"},
        {"behaviors": ["script"], "script": [[], [], [], [{"to": "hash", "type": "stop", "data": {"reason": "enough"}}]]}
    ]);
    let (agents, mut simulation) = run(init, json!({}), 100).unwrap();
    assert_eq!(
        (agents.len(), &agents[1]["heard"]),
        (2, &json!([[2, "by id"], [2, "by name"], [2, "by name"], [3, "farewell"]]))
    );
    assert_eq!((simulation.state().tick(), simulation.state().undeliverable()), (4, 1));
    assert_eq!(simulation.finish().unwrap(), Ending::Ended("warning: enough".into()));
}

#[test]
fn neighbours_follow_the_topology() {
    let init = json!([
        {"position": [0, 0], "behaviors": ["look"]},
        {"agent_name": "a", "position": [0]},
        {"agent_name": "b", "position": [2, 2]},
        {"agent_name": "c", "position": [9, 0]},
        {"agent_name": "d", "position": [5, 1]},
        {"agent_name": "e"}
    ]);
    let cases = [
        (json!({}), ""),
        (json!({"search_radius": 2}), "ab"),
        (json!({"search_radius": 2, "distance_function": "euclidean"}), "a"),
        (json!({"search_radius": 8, "distance_function": "euclidean_squared"}), "ab"),
        (json!({"search_radius": 1, "wrapping_preset": "torus"}), "ac"),
        (json!({"search_radius": 1, "wrapping_preset": "spherical"}), "acd"),
        (json!({"search_radius": 99, "wrapping_preset": "spherical"}), "abcd"),
    ];
    for (mut topology, expected) in cases {
        (topology["x_bounds"], topology["y_bounds"]) = (json!([0, 10]), json!([0, 10]));
        assert_eq!(run(init.clone(), json!({"topology": topology}), 1).unwrap().0[0]["sees"], expected, "{topology}");
    }
}

#[test]
fn agents_outside_the_bounds_are_brought_back() {
    let modes = [
        ("wrapping_preset", json!("torus"), [1, 8]),
        ("wrap_x_mode", json!("none"), [8, 2]),
        ("wrapping_preset", json!("spherical"), [6, 2]),
        ("move_wrapped_agents", json!(false), [11, -2]),
    ];
    for (key, value, [x, y]) in modes {
        let globals = json!({"topology": {"x_bounds": [0, 10], "y_bounds": [0, 10], key: value}});
        let (agents, _) = run(json!([{"position": [11, -2, 0], "behaviors": ["listen"]}]), globals, 1).unwrap();
        assert_eq!(agents[0]["position"], json!([x, y, 0]));
    }
}

#[test]
fn mistakes_name_the_agent_and_the_remedy() {
    let schedule = |dataset| json!([{"behaviors": ["@hash/des/scheduler.js"], "schedule": {"dataset": dataset}}]);
    let cases = [
        (json!([{"behaviors": ["walk.js"]}]), ["agent 1", "no behaviour \"walk.js\"", "src/behaviors"]),
        (json!([{"agent_id": 1}, {"agent_id": "1"}]), ["agent 2", "two agents", "agent_id"]),
        (json!([{"position": [1, "far"]}]), ["init.json", "position", "far"]),
        (schedule("../secret.csv"), ["agent 1", "outside", "data folder"]),
        (
            json!([{"behaviors": ["@hash/cranes/jib.js"], "crane_parameters": {}}]),
            ["tick 1", "jib.js", "neither time.move nor rotation_speed"],
        ),
    ];
    for (init, phrases) in cases {
        let error = run(init, json!({}), 2).err().unwrap().to_string();
        assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{error}");
    }
}

/// A schedule feeds a message trigger, which sends a crane to move a box. `extra` joins every chain.
fn run_day(times: [u64; 3], extra: &[&str]) -> (Vec<scene::Delivery>, Value, u64) {
    let chain = |names: &[&str]| json!([names, extra].concat());
    let order = json!({"agent_definition": {"agent_id": 1}, "pick_position": [2, 0], "place_position": [6, 0]});
    let init = json!([
        {"agent_id": 1, "position": [2, 0]},
        {"agent_name": "log"},
        {"behaviors": chain(&["@hash/des/scheduler.js"]), "schedule": {"dataset": "day.csv"}},
        {"agent_name": "counter", "behaviors": chain(&["@hash/des/message_trigger.js"]), "message_triggers": [{
            "type": "cumulative", "message_type": "ring", "messages_needed": 2,
            "triggered_message": {"to": "crane", "type": "job", "data": order},
        }]},
        {
            "agent_name": "crane", "position": [0, 0],
            "behaviors": chain(&["@hash/crane/store_instructions.js", "@hash/crane/overhead.js", "@hash/crane/overhead_move.js"]),
            "crane_parameters": {"instruction_message_filter": "job", "speed": 0.5, "report_to": "log"},
        },
    ]);
    let init = init.to_string();
    let day = times.map(|time| format!("{time},counter,ring\n")).concat();
    let mut world = Builder::new(Options::new().ticks(times[2] + 10));
    let files = [("init.json", init.as_bytes()), ("day.csv", day.as_bytes())];
    scene::load_from(&mut world, &files, Behaviours::standard().with("stay awake", |_| Ok(()))).unwrap();
    scene::log_deliveries(&mut world);
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    let state = simulation.state();
    (scene::deliveries(&state), scene::agents(&state)[0]["position"].clone(), state.tick())
}

#[test]
fn long_waits_are_skipped_and_change_nothing() {
    let (deliveries, position, _) = run_day([1, 2100, 3200], &[]);
    let (awake_deliveries, awake_position, _) = run_day([1, 2100, 3200], &["stay awake"]);
    assert_eq!((&deliveries, &position), (&awake_deliveries, &awake_position));
    assert_eq!((deliveries.len(), position), (5, json!([6, 0, 0])));

    const LATER: u64 = 1 << 40;
    let (later, _, last_tick) = run_day([1, LATER + 2100, LATER + 3200], &[]);
    assert!(later.iter().zip(&deliveries).skip(1).all(|(later, sooner)| later.tick == LATER + sooner.tick));
    assert!(later.len() == 5 && last_tick > LATER + 3200);
}

#[test]
fn two_files_of_one_name_are_refused() {
    let files = [("init.json", &b"[]"[..]), ("a/day.csv", b"1"), ("b/day.csv", b"2")];
    let error = scene::load_from(&mut Builder::new(Options::new()), &files, Behaviours::standard()).unwrap_err();
    assert!(error.to_string().contains("b/day.csv"), "{error}");
}
