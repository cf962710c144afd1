//! What must hold in each tick of the agent-based examples. Their known answers are tested beside them.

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
use serde_json::json;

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
