//! What the worlds' tests of their known answers share.

use lockstep_runtime::{params::Values, prelude::*};

/// The results of a whole run.
pub fn results(world: &impl World, options: Options) -> Values {
    lockstep_models::OnnxRuntime::allow_install();
    let mut simulation = Simulation::new(world, options).unwrap();
    simulation.run().unwrap();
    simulation.results().unwrap()
}

/// One result, after so many ticks.
pub fn result_at(world: &impl World, ticks: u64, name: &str) -> f64 {
    results(world, Options::new().ticks(ticks))[name].as_f64().unwrap()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
