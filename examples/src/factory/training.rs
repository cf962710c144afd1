//! `lockstep train factory`: the shop works on random orders, and trains the dispatcher on how long each part took.

use lockstep_actors::trigger::Timetable;
use lockstep_models::{
    Inference, TrainingRun,
    learn::{Activation, Learner, Loss, Network, Optimiser, Replay, Training},
};
use lockstep_runtime::prelude::*;

use super::{
    addresses::Addresses,
    dispatch::{Dispatch, Features},
    layout::PRODUCTS,
    messages::Order,
    setup::spawn_shop,
};

const MINUTES_PER_ITERATION: u64 = 10_000;

/// The parameters of `train factory`.
#[params]
pub struct FactoryTraining {
    /// For how many iterations of 10,000 minutes there are orders.
    #[param(default = 50, min = 1, max = 10_000)]
    pub schedule: u64,
    /// The mean minutes between orders.
    #[param(default = 85.0, min = 70.0, max = 10_000.0)]
    pub gap: f64,
    /// The first learning rate, which falls to a hundredth.
    #[param(default = 0.01)]
    pub rate: f64,
}

impl World for FactoryTraining {
    const NAME: &str = "train-factory";
    const ABOUT: &str = "Trains the factory's dispatcher on the shop's own experience";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let last = self.schedule * MINUTES_PER_ITERATION;
        let rng = world.rng();
        let count = (last as f64 / self.gap).ceil();
        let order = |_| {
            (rng.unit() * last as f64, "office", Order { product: PRODUCTS[rng.below(PRODUCTS.len())].0.to_owned() })
        };
        let timetable = Timetable::new((0..count as u64).map(order))?;

        let model = Network::floats([10]).dense(32).apply(Activation::Tanh).dense(1).scale(50.0).build(rng)?;
        let estimator = Inference::new(model.clone()).name("dispatcher").spawn(world)?;
        // Each order gives two examples, and each example half a step.
        let training = Training::new(Loss::Squared, Optimiser::Adam, self.rate).anneal(self.rate / 100.0, count as u64);
        let learner = Learner::<Features>::new(&model, training, Replay::new(20_000).batch(64).passes(32.0))?;
        let learner = learner.serving(estimator).lag(1000).at_least(20).spawn(world)?;

        let addresses = spawn_shop(world, timetable)?;
        world.provide(Addresses {
            dispatch: Dispatch::Model,
            estimator: Some(estimator),
            learner: Some(learner.into()),
            ..addresses
        });
        world.ticks(last);
        TrainingRun::declare(world, learner, MINUTES_PER_ITERATION);
        Ok(())
    }
}
