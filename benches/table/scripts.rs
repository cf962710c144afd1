//! The projects in `benches/scenes`, whose behaviours are in JavaScript and Python, on one thread.

use std::{path::Path, time::Instant};

use lockstep_actors::scene;
use lockstep_examples::scene::Project;
use lockstep_runtime::{Options, Result, Simulation};

use crate::harness::{Table, Target, Timing, agree, peers, race};

const TICKS: u64 = 100;
const WALKERS: f64 = 10_000.0;

/// Times loading a project and running it. The figure is what a field grew by in a tick, on average.
fn time_scene(name: &str, field: &str, seed: u64) -> Result<Timing> {
    let dir = Some(Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes").join(name));
    let start = Instant::now();
    let options = Options::new().seed(seed).threads(1).ticks(TICKS);
    let mut simulation = Simulation::new(&Project { dir, ..Project::default() }, options)?;
    simulation.run()?;
    let seconds = start.elapsed().as_secs_f64();
    let agents = scene::agents(&simulation.state());
    let total: f64 = agents.iter().filter_map(|agent| agent[field].as_f64()).sum();
    Ok(Timing { seconds, figure: total / agents.len() as f64 / TICKS as f64 })
}

pub fn behaviours(table: &mut Table) -> Result<()> {
    let [walkers] = race([&mut |seed| time_scene("walkers", "steps", seed)])?;
    agree("a step in each tick", walkers, Timing { figure: 1.0, ..walkers }, 0.0)?;
    let micros = walkers.seconds * 1e6 / WALKERS / TICKS as f64;
    table.figure("A small JavaScript behaviour, 10,000 agents, an agent's tick", micros, " µs", Target::Aim(1.5, 0.7));

    let [javascript, python, mesa] = race([
        &mut |seed| time_scene("flock-js", "seen", seed),
        &mut |seed| time_scene("flock-python", "seen", seed),
        &mut |seed| peers::python("mesa_flocking.py", &seed.to_string()),
    ])?;
    for (language, ours, most) in [("JavaScript", javascript, 1.0 / 3.0), ("Python", python, 1.0)] {
        agree("Mesa", ours, mesa, 0.25)?;
        let workload = format!("Flocking in {language}, 400 birds");
        table.ratio(&workload, ours.seconds, "Mesa", mesa.seconds, Target::AtMost(most));
    }
    Ok(())
}
