//! The worlds `shop`, `clinic` and `fuel`, and processes with the rest of Lockstep.

use lockstep_actors::process::{Sample, prelude::*};
use lockstep_examples::{clinic::Clinic, fuel::Fuel, shop::Shop};
use lockstep_models::{Answer, Choice, Inference};
use lockstep_runtime::{
    params::Values,
    prelude::*,
    trace::{Filter, Trace},
};
use lockstep_tests::{Scratch, data, root};
use serde_json::Value;

const SEEDS: u64 = 30;

/// Student's t for a 95% interval from 30 runs.
const T: f64 = 2.045;

fn runs<W: World>(world: &W) -> Vec<Values> {
    let run = |seed| {
        let mut simulation = Simulation::new(world, Options::new().seed(seed))?;
        simulation.run()?;
        simulation.results()
    };
    (0..SEEDS).map(run).collect::<Result<_>>().unwrap()
}

/// A result's mean, and half the width of its interval.
fn interval(runs: &[Values], result: &str) -> (f64, f64) {
    let sample: Sample = runs.iter().map(|run| run[result].as_f64().unwrap()).collect();
    (sample.mean().unwrap(), T * sample.deviation().unwrap() / (SEEDS as f64).sqrt())
}

/// `simpy.json` has the intervals of the same models in SimPy. Each of ours has to overlap with its twin.
fn assert_agrees_with_simpy(world: &str, runs: &[Values], results: usize) {
    let simpy: Value = serde_json::from_slice(&std::fs::read(data("simpy.json")).unwrap()).unwrap();
    let twins = simpy[world].as_object().unwrap();
    assert_eq!(twins.len(), results);
    for (result, twin) in twins {
        let (mean, half_width) = interval(runs, result);
        println!("{world} {result}: {mean:.4} ± {half_width:.4}, in SimPy {twin}");
        let distance = (mean - twin["mean"].as_f64().unwrap()).abs();
        assert!(distance <= half_width + twin["half_width"].as_f64().unwrap(), "{result}");
    }
}

#[test]
fn the_shop_agrees_with_simpy_and_with_theory() {
    let runs = runs(&Shop::default());
    assert_agrees_with_simpy("shop", &runs, 5);
    let weight = |down: u32| (0..down).map(|earlier| f64::from(10 - earlier) * 30.0 / 400.0).product::<f64>();
    let down = (0..=10).map(|down| f64::from(down) * weight(down)).sum::<f64>() / (0..=10).map(weight).sum::<f64>();
    for (result, expected) in
        [("availability", 1.0 - down / 10.0), ("repair_wait", down * 400.0 / (10.0 - down) - 30.0)]
    {
        let (mean, half_width) = interval(&runs, result);
        assert!((mean - expected).abs() <= half_width, "{result} is {mean} ± {half_width}, not {expected}");
    }
}

#[test]
fn the_clinic_agrees_with_simpy() {
    assert_agrees_with_simpy("clinic", &runs(&Clinic::default()), 8);
}

#[test]
fn the_fuel_station_agrees_with_simpy() {
    assert_agrees_with_simpy("fuel", &runs(&Fuel::default()), 6);
}

#[test]
fn a_patients_start_of_service_leads_back_to_the_release_that_allowed_it() {
    let scratch = Scratch::new();
    scratch.write("two.csv", "arrived,triage\n2028-02-14 01:00:00,urgent\n2028-02-14 01:01:00,urgent\n");
    scratch.lockstep("run clinic --set arrivals=two.csv --set warm_up=0 --trace clinic.mcap").ok();
    let trace = Trace::open(scratch.path("clinic.mcap")).unwrap();
    let messages: Vec<_> = trace.messages(&Filter::new()).unwrap().map(Result::unwrap).collect();
    let mut grants = messages.iter().filter(|message| message.type_name() == "Granted");
    let first = grants.next().unwrap().to;
    let second = grants.find(|grant| grant.to != first).unwrap();
    let release = messages.iter().find(|message| message.type_name() == "Release" && message.from() == first).unwrap();
    assert_eq!(second.cause, Some(release.id));
    let why = scratch.lockstep(&format!("trace clinic.mcap --why {}", second.id)).ok();
    let cause = format!("because {}:patient-1:{}", release.id.tick, release.id.count);
    assert!(why.stdout.lines().any(|line| line.starts_with(&cause) && line.contains("Release")), "{why}");
}

#[test]
fn the_clinic_refuses_a_wrong_row_by_its_line() {
    let scratch = Scratch::new();
    let run = |rows: &str| {
        scratch.write("day.csv", format!("arrived,triage\n{rows}"));
        scratch.lockstep("run clinic --set arrivals=day.csv")
    };
    run("2028-02-14 01:00:00,urgent\n2028-02-14 02:00:00,urgnt\n").fails(2, &["day.csv:3", "urgent"]);
    run("2028-02-30 01:00:00,urgent\n").fails(2, &["day.csv:2"]);
    run("").fails(2, &["no rows"]);
}

#[test]
fn a_process_asks_a_policy() -> Result<()> {
    let mut world = Builder::new(Options::new());
    let network = lockstep_models::Model::read(&mut world, root().join("examples/data/cartpole.onnx"))?;
    let policy = Inference::<[f32; 4], Choice>::new(network).spawn(&mut world)?;
    let mut model = Model::new(&mut world, 1.minutes())?;
    let pushes = [model.counter("left")?, model.counter("right")?];
    let cart = process!(model, "cart", async |p, angle: f32| {
        policy.ask(p, [0.0, 0.0, angle, 0.0]);
        let Choice(side) = p.receive::<Answer<Choice>>().await.value;
        p.count(pushes[side]);
    })?;
    model.arrivals_at(cart, [0.15, -0.15, 0.15].map(|angle| (1.minutes(), angle)))?;
    let mut simulation = world.start()?;
    simulation.run()?;
    let results = simulation.results()?;
    assert_eq!([&results["left"], &results["right"]], [1, 2]);
    Ok(())
}
