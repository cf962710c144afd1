//! Figures over all cars.

use lockstep_runtime::prelude::*;

/// The mean over the actors that have the figure, if any has.
pub(super) fn mean<A: Simulated>(state: &State, figure: impl Fn(&A) -> Option<f64>) -> Option<f64> {
    let figures: Vec<f64> = state.actors::<A>().filter_map(|(_, actor)| figure(actor)).collect();
    (!figures.is_empty()).then(|| figures.iter().sum::<f64>() / figures.len() as f64)
}
