//! What must hold in each agent-based example.

use std::collections::BTreeSet;

use lockstep_examples::{
    schelling::{Resident, Schelling},
    wolf_sheep::{Prey, Sheep, Tuft, Wolf, WolfSheep},
};
use lockstep_runtime::{
    prelude::*,
    trace::{Filter, Recording, Trace},
};
use lockstep_tests::Scratch;
use serde_json::{Value, json};

fn results(words: &str) -> Value {
    Scratch::new().lockstep(&format!("run {words} --json")).json()["results"].take()
}

#[test]
fn flocks_align() {
    let alignment = |ticks| {
        results(&format!("flocking --set birds=100 --set side=50 --ticks {ticks}"))["alignment"].as_f64().unwrap()
    };
    assert!(alignment(1) < 0.25 && alignment(300) > 0.8);
    // At first the birds are spread evenly: 399 others, of which π·15²/150² are in sight.
    assert!((results("flocking --ticks 1")["mean_neighbours"].as_f64().unwrap() - 12.53).abs() < 0.8);
}

#[test]
fn in_schelling_cells_are_never_shared_and_just_the_unhappy_move() {
    for agents in [300, 399] {
        let mut simulation =
            Simulation::new(&Schelling { agents, side: 20, radius: 2, needed: 9 }, Options::new()).unwrap();
        let homes = |state: State| {
            state
                .actors::<Resident>()
                .map(|(who, resident)| (state.grid().cell(who).unwrap(), resident.group))
                .collect::<Vec<_>>()
        };
        for _ in 0..5 {
            let before = homes(simulation.state());
            simulation.step().unwrap();
            let after = homes(simulation.state());
            assert_eq!(after.iter().map(|home| home.0).collect::<BTreeSet<_>>().len(), agents);
            for (&([x, y], group), now) in before.iter().zip(after) {
                let alike =
                    before.iter().filter(|([a, b], other)| *other == group && a.abs_diff(x).max(b.abs_diff(y)) <= 2);
                assert_eq!(now.0 == [x, y], alike.count() > 9);
            }
        }
    }
}

#[test]
fn no_sheep_or_tuft_is_eaten_twice_and_the_eaten_are_gone() {
    let scratch = Scratch::new();
    let pasture = WolfSheep { sheep: 300, wolves: 150, side: 12, ..WolfSheep::default() };
    let mut world = Builder::for_world(&pasture, Options::new().ticks(8)).unwrap();
    world.trace(Recording::new(scratch.path("run.mcap")));
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    let mut eaten = BTreeSet::new();
    let mut grazed = BTreeSet::new();
    for message in Trace::open(scratch.path("run.mcap")).unwrap().messages(&Filter::new()).unwrap().map(Result::unwrap)
    {
        match (message.type_name(), message.to_type()) {
            ("Verdict<Prey>", Some("Wolf")) => {
                assert!(message.payload::<Verdict<Prey>>().unwrap().partner.is_none_or(|sheep| eaten.insert(sheep)))
            }
            ("Verdict<Tuft>", _) => {
                let verdict = message.payload::<Verdict<Tuft>>().unwrap();
                assert!(!verdict.won || grazed.insert((message.tick, json!(verdict.resource).to_string())));
            }
            _ => {}
        }
    }
    assert!(eaten.len() > 100 && grazed.len() > 50);
    assert!(simulation.state().handles::<Sheep>().all(|sheep| !eaten.contains(&sheep.id())));
    assert!(simulation.state().count::<Wolf>() > 0);
}

#[test]
fn the_small_worlds_end_as_their_rules_say() {
    assert_eq!(results("basic")["health"], json!([100, 110]));
    assert_eq!(results("multi"), json!({"health": 90, "purrs": 10}));
}

#[test]
fn births_and_deaths_account_for_the_population() {
    let results = results("population --set agents=1000");
    let [population, births, deaths] = ["population", "births", "deaths"].map(|name| results[name].as_u64().unwrap());
    assert!(births >= 1000 && deaths >= 1000);
    assert_eq!(population + deaths, 1000 + births);
}

#[test]
fn people_who_trust_each_other_draw_together() {
    let spread = |ticks| {
        results(&format!("opinion --set people=40 --set outlets=0 --ticks {ticks}"))["spread"].as_f64().unwrap()
    };
    assert!(spread(1500) < 0.97 * spread(1), "{} and then {}", spread(1), spread(1500));
}
