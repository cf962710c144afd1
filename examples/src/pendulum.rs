//! Pendulums are swung up and held there by a weak motor. The rules are those of Gymnasium's Pendulum-v1.
//!
//! ```text
//! Motor ── Ask [cos θ, sin θ, θ̇] ──▶ Inference ── Answer: a torque from -2 to 2 ──▶ Motor      (all in one tick)
//! ```
//!
//! Known answer: random torques give a `mean_return` of about -1,240, as in Gymnasium. `train pendulum` passes -200.

use std::{
    f64::consts::{PI, TAU},
    path::PathBuf,
};

use lockstep_models::{Answer, Domain, Inference, Model, Policy};
use lockstep_runtime::{Random, prelude::*};

/// In newton metres.
const MOST_TORQUE: f32 = 2.0;
/// In radians a second.
const MOST_SPIN: f64 = 8.0;
const EPISODE_STEPS: u32 = 200;

/// The parameters of `pendulum`.
#[params]
pub struct Pendulum {
    /// How many pendulums there are, each for one episode.
    #[param(default = 100, min = 1)]
    pub pendulums: usize,
    /// The policy, as an ONNX file: three floats in, and a torque out. Without one the torques are random.
    pub model: Option<PathBuf>,
}

impl World for Pendulum {
    const NAME: &str = "pendulum";
    const ABOUT: &str = "Weak motors swing pendulums up, by a policy that `train pendulum` makes";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let model = self.model.as_ref().map(|path| Model::read(world, path)).transpose()?;
        let far = [1.0, 1.0, MOST_SPIN as f32];
        let policy = Inference::new(model)
            .name("policy")
            .observes("obs", Domain::between(far.map(|bound| -bound), far))
            .acts("action", Domain::floats([1], -MOST_TORQUE, MOST_TORQUE))
            .discount(0.95)
            .or_random()
            .spawn(world)?;
        let columns = self.pendulums.isqrt();
        let motor = |index: usize, rng: Random<'_>| {
            let pivot = [index % columns, index / columns].map(|place| 2.5 * place as f64);
            Motor { policy, pivot, rod: Rod::anywhere(rng), steps: 0, earned: 0.0 }
        };
        world.spawn_many(self.pendulums, motor);
        if !policy.wants_more_episodes() {
            world.ticks(EPISODE_STEPS.into());
        }
        world.result("mean_return", |state| {
            state.actors::<Motor>().map(|(_, motor)| motor.earned).sum::<f64>() / state.count::<Motor>() as f64
        });
        Ok(())
    }
}

#[state]
struct Motor {
    policy: Policy<[f32; 3], f32>,
    pivot: [f64; 2],
    rod: Rod,
    steps: u32,
    earned: f64,
}

#[actor]
impl Motor {
    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.policy.ask(ctx, self.rod.observation());
    }

    fn act(&mut self, torque: Answer<f32>, ctx: &mut Sim<Self>) {
        let reward = self.rod.turn(torque.value.into());
        self.policy.reward(ctx, reward);
        self.earned += reward;
        self.steps += 1;
        if self.steps < EPISODE_STEPS {
            return;
        }
        self.policy.truncate(ctx, self.rod.observation());
        if self.policy.wants_more_episodes() {
            self.rod = Rod::anywhere(ctx.rng());
            self.steps = 0;
            self.earned = 0.0;
        } else {
            ctx.sleep();
        }
    }

    fn look(&self) -> Look {
        let [x, y] = self.pivot;
        let tip = [x - self.rod.angle.sin(), y + self.rod.angle.cos()];
        Look::new().at(tip).size(0.4).figure(Figure::line([self.pivot, tip]).width(2.0))
    }
}

/// A rod of a metre and a kilogram. Its angle is in radians from upright.
#[state]
struct Rod {
    angle: f64,
    spin: f64,
}

impl Rod {
    fn anywhere(rng: Random<'_>) -> Self {
        Self { angle: rng.range(-PI..PI), spin: rng.range(-1.0..1.0) }
    }

    fn observation(&self) -> [f32; 3] {
        [self.angle.cos() as f32, self.angle.sin() as f32, self.spin as f32]
    }

    /// One semi-implicit Euler step. Returns its reward.
    fn turn(&mut self, torque: f64) -> f64 {
        const GRAVITY: f64 = 10.0;
        const STEP: f64 = 0.05;

        let lean = (self.angle + PI).rem_euclid(TAU) - PI;
        let cost = lean * lean + 0.1 * self.spin * self.spin + 0.001 * torque * torque;
        let spin_change = 1.5 * GRAVITY * self.angle.sin() + 3.0 * torque;
        self.spin = (self.spin + STEP * spin_change).clamp(-MOST_SPIN, MOST_SPIN);
        self.angle += STEP * self.spin;
        -cost
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, result_at};

    #[test]
    fn random_torques_earn_what_they_do_in_gymnasium() {
        assert_near(result_at(&Pendulum { pendulums: 200, model: None }, 200, "mean_return"), -1240.0, 70.0);
    }

    #[test]
    fn the_physics_follows_an_episode_recorded_in_gymnasium() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx/pendulum_episode.json");
        let steps: Vec<[f64; 4]> = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let mut rod = Rod { angle: 3.0, spin: -0.5 };
        for &[torque, reward, angle, spin] in &steps {
            assert_near(rod.turn(torque), reward, 1e-9);
            assert_near(rod.angle, angle, 1e-9);
            assert_near(rod.spin, spin, 1e-9);
        }
        assert!(steps.iter().any(|[.., spin]| spin.abs() == MOST_SPIN));
    }
}
