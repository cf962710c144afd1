//! The worlds that are made of the library's actors.

use std::fs;

use lockstep_examples::factory::{Factory, Office, Part};
use lockstep_runtime::prelude::*;
use lockstep_tests::{Scratch, root};
use serde_json::{Value, json};

fn results(scratch: &Scratch, words: &str) -> Value {
    scratch.lockstep(&format!("run {words} --json")).json()["results"].take()
}

fn scene(name: &str) -> std::path::PathBuf {
    root().join("examples/data/scenes").join(name)
}

#[test]
fn a_route_is_null_without_a_path() {
    let scratch = Scratch::new();
    scratch.write("split.map", "type octile\nheight 1\nwidth 4\nmap\n..@.\n");
    scratch.write("split.map.scen", "version 1\n0\ts\t4\t1\t0\t0\t3\t0\t0\n0\ts\t4\t1\t0\t0\t1\t0\t1\n");
    assert_eq!(results(&scratch, "routes --set map=split.map")["lengths"], json!([null, 1.0]));
}

#[track_caller]
fn check_deliveries(name: &str, folder: &std::path::Path) {
    let expected: Value = serde_json::from_slice(&fs::read(scene(name).join("expected.json")).unwrap()).unwrap();
    let words = format!("scene --set log=true --ticks {} --set dir={}", expected["ticks"], folder.display());
    let mut found = results(&Scratch::new(), &words)["deliveries"].take();
    found
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|delivery| drop(delivery.as_object_mut().unwrap().remove("data")));
    assert_eq!(found, expected["deliveries"]);
}

#[test]
fn the_sample_scenes_deliver_what_is_expected_however_the_day_was_saved() {
    check_deliveries("yard", &scene("yard"));
    check_deliveries("office", &scene("office"));
    let scratch = Scratch::new();
    let days = fs::read_dir(scene("office/same-day")).unwrap().collect::<Vec<_>>();
    scratch.write("src/init.json", fs::read(scene("office/init.json")).unwrap());
    assert_eq!(days.len(), 6);
    for day in days {
        scratch.write("data/day.csv", fs::read(day.unwrap().path()).unwrap());
        check_deliveries("office", &scratch.path("."));
    }
}

#[test]
fn the_maze_is_solved() {
    let scratch = Scratch::new();
    let result =
        results(&scratch, &format!("scene --set dir={}", scene("maze").display()))["agents"][0]["result"].take();
    assert_eq!(
        (&result["cost"], result["path"].as_array().unwrap().len(), &result["path"][15]),
        (&json!(15), 16, &json!([7, 0]))
    );
}

#[test]
fn every_released_part_is_accounted_for_in_every_tick() {
    let mut world = Builder::for_world(
        &Factory { dispatch: lockstep_examples::factory::Dispatch::Fifo, ..Factory::default() },
        Options::new(),
    )
    .unwrap();
    world.report_every(1, |state| {
        let (_, office) = state.actors::<Office>().next().unwrap();
        let delivered = office.lead_times.count() as usize;
        let present = state.actors::<Part>().count();
        assert_eq!(delivered + office.in_progress(), office.released as usize);
        // The office hears of a vehicle's load a tick after that has left.
        assert!(present <= office.in_progress() && office.in_progress() - present <= 8);
        assert!(
            state.actors::<Part>().all(|(part, _)| state.position_of(part).is_some() != state.holder(part).is_some())
        );
        Ok(())
    });
    let mut simulation = world.start().unwrap();
    assert_eq!(simulation.run().unwrap(), Ending::Ended("all orders are delivered".into()));
    let results = simulation.results().unwrap();
    assert_eq!(
        (&results["delivered"], &results["batches"], simulation.state().count::<Part>()),
        (&json!(120), &json!(12), 0)
    );
}

#[test]
fn the_dispatcher_beats_first_in_first_out_and_a_bad_order_names_its_line() {
    let scratch = Scratch::new();
    let lead_time = |rule| {
        results(&scratch, &format!("factory --seed 5 --set dispatch={rule}"))["mean_lead_time"].as_f64().unwrap()
    };
    assert!(lead_time("model") < 0.9 * lead_time("fifo"));
    scratch.write("orders.csv", "0;Office;Gear\n5;office;gaer\n");
    scratch.lockstep("run factory --set schedule=orders.csv").fails(2, &["orders.csv:2", "gaer", "gear"]);
}
