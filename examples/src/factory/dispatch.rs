//! Choosing which waiting part a machine gets next.
//!
//! The model is told of a part and the machine's state, and estimates for how long the part would tie the machine up:
//! waiting for a crane, changeover and work. It has learnt that from the shop itself. The shortest estimate goes first.
//!
//! `train factory --method ppo` instead rewards any ranking that keeps few parts in the shop.

use lockstep_models::{Domain, Inference, Model, Policy};
use lockstep_runtime::prelude::*;

/// One flag for each machine, one for each product, and then the size, the need for a changeover and the cranes' backlog.
pub(super) type Features = [f32; 10];

/// The rule for choosing.
#[params]
pub enum Dispatch {
    /// The part that a model expects to be done soonest.
    Model,
    /// The part that has waited longest for this machine.
    Fifo,
    /// The part with the least work on this machine, changeover aside.
    Sjf,
}

/// The model gives minutes.
pub(super) type Estimator = Policy<Features, f32>;

pub(super) fn spawn_estimator(model: Model, world: &mut Builder) -> Result<Estimator> {
    Inference::new(model)
        .name("dispatcher")
        .observes("part", Domain::floats([10], -1.0, f32::INFINITY))
        .acts("cost", Domain::floats([1], f32::NEG_INFINITY, f32::INFINITY))
        // It is asked whenever a machine comes free, so the discount goes by the hour.
        .discount_by_time(0.9, 60)
        .spawn(world)
}

pub(super) fn features(
    machine: usize,
    product: usize,
    size: f64,
    needs_changeover: bool,
    crane_jobs: usize,
) -> Features {
    let mut features = [0.0; 10];
    features[machine] = 1.0;
    features[3 + product] = 1.0;
    features[7..].copy_from_slice(&[2.0 * (size as f32 - 1.0), f32::from(needs_changeover), crane_jobs as f32 / 3.0]);
    features
}
