//! Choosing each order's vehicle with an ONNX model.

use lockstep_actors::fleet::{Offer, Pick};
use lockstep_models::{Answer, Policy};
use lockstep_runtime::prelude::*;

/// Asks for the cost of each candidate, and picks the cheapest.
#[state]
pub(super) struct Assigner {
    /// From a vehicle's distance, charge and idle ticks to its cost.
    policy: Policy<[f32; 3], f32>,
    controller: Option<ActorId>,
    asked: usize,
    costs: Vec<f32>,
}

#[actor]
impl Assigner {
    pub fn new(policy: Policy<[f32; 3], f32>) -> Self {
        Self { policy, controller: None, asked: 0, costs: Vec::new() }
    }

    fn ask(&mut self, offer: Offer, ctx: &mut Sim<Self>) {
        self.controller = Some(ctx.sender());
        self.asked = offer.candidates.len();
        for candidate in offer.candidates {
            let features = [candidate.distance, candidate.charge.unwrap_or(0), candidate.idle];
            self.policy.ask(ctx, features.map(|feature| feature as f32));
        }
    }

    fn pick(&mut self, cost: Answer<f32>, ctx: &mut Sim<Self>) -> Result<()> {
        if cost.value.is_nan() {
            return Err("the model gave a vehicle the cost NaN; use one that gives a number".into());
        }
        self.costs.push(cost.value);
        if self.costs.len() == self.asked {
            let cheapest = self.costs.drain(..).enumerate().min_by(|one, other| one.1.total_cmp(&other.1));
            self.controller.zip(cheapest).into_iter().for_each(|(to, (index, _))| ctx.send_now(to, Pick(index)));
        }
        Ok(())
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}
