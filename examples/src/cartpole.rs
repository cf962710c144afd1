//! Carts that each balance a pole, all steered by one model. The rules are those of Gymnasium's CartPole-v1.
//!
//! ```text
//! Cart ── Ask [x, ẋ, θ, θ̇] ──▶ Inference ── Answer: push left or right ──▶ Cart      (all in one tick)
//! ```
//!
//! Known answer: `mean_return` is 500 with the shipped policy, as no pole falls within an episode's 500 steps.

use std::path::PathBuf;

use lockstep_models::{Answer, Choice, Domain, Inference, Model, Policy};
use lockstep_runtime::{Random, prelude::*};

const SHIPPED_POLICY: &[u8] = include_bytes!("../data/cartpole.onnx");

/// In metres from the middle.
const TRACK_END: f64 = 2.4;
const STEEPEST: f64 = 12f64.to_radians();
const EPISODE_STEPS: u32 = 500;

/// Carts that each balance a pole for one episode.
#[params]
pub struct Cartpole {
    /// How many carts there are.
    #[param(default = 100, min = 1)]
    pub carts: usize,
    /// The policy, as an ONNX file: four floats in, and an action or two scores out. One is shipped.
    #[param(what_if)]
    pub model: Option<PathBuf>,
}

impl World for Cartpole {
    const NAME: &str = "cartpole";
    const ABOUT: &str = "Carts balance poles, steered by an ONNX policy.";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let model = Model::read_or(world, self.model.as_deref(), SHIPPED_POLICY)?;
        let far = [2.0 * TRACK_END as f32, f32::INFINITY, 2.0 * STEEPEST as f32, f32::INFINITY];
        let policy = Inference::new(model)
            .name("policy")
            .observes("obs", Domain::between(far.map(|bound| -bound), far))
            .acts("action", Domain::choices(2))
            .spawn(world)?;
        world.spawn_many(self.carts, |_, rng| Cart { policy, pole: Pole::nearly_upright(rng), steps: 0 });
        if !policy.wants_more_episodes() {
            world.ticks(EPISODE_STEPS.into());
        }
        world.result("mean_return", |state| {
            let steps: u64 = state.actors::<Cart>().map(|(_, cart)| u64::from(cart.steps)).sum();
            steps as f64 / state.count::<Cart>() as f64
        });
        Ok(())
    }
}

#[state]
struct Cart {
    policy: Policy<[f32; 4], Choice>,
    pole: Pole,
    /// Each step earns 1, so this is also the return.
    steps: u32,
}

#[actor]
impl Cart {
    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.policy.ask(ctx, self.pole.observation());
    }

    fn act(&mut self, action: Answer<Choice>, ctx: &mut Sim<Self>) {
        self.pole.push(match action.value {
            Choice(0) => -10.0,
            Choice(1) => 10.0,
            Choice(other) => ctx.fail(Error::input(format!("the model chose action {other}; a cart has 0 and 1"))),
        });
        self.steps += 1;
        self.policy.reward(ctx, 1.0);

        if self.pole.has_failed() {
            self.policy.terminate(ctx, self.pole.observation());
        } else if self.steps == EPISODE_STEPS {
            self.policy.truncate(ctx, self.pole.observation());
        } else {
            return;
        }
        if self.policy.wants_more_episodes() {
            self.pole = Pole::nearly_upright(ctx.rng());
            self.steps = 0;
        } else {
            ctx.sleep();
        }
    }
}

/// A pole on its cart, in metres, radians and seconds.
#[state]
struct Pole {
    x: f64,
    speed: f64,
    angle: f64,
    spin: f64,
}

impl Pole {
    fn nearly_upright(rng: Random<'_>) -> Self {
        let [x, speed, angle, spin] = [(); 4].map(|()| rng.range(-0.05..0.05));
        Self { x, speed, angle, spin }
    }

    fn observation(&self) -> [f32; 4] {
        [self.x as f32, self.speed as f32, self.angle as f32, self.spin as f32]
    }

    /// One explicit Euler step, with `force` in newtons on the cart.
    fn push(&mut self, force: f64) {
        const GRAVITY: f64 = 9.8;
        const POLE_MASS: f64 = 0.1;
        const TOTAL_MASS: f64 = 1.1;
        const HALF_LENGTH: f64 = 0.5;
        const STEP: f64 = 0.02;

        let (sin, cos) = self.angle.sin_cos();
        let thrust = (force + POLE_MASS * HALF_LENGTH * self.spin * self.spin * sin) / TOTAL_MASS;
        let inertia = HALF_LENGTH * (4.0 / 3.0 - POLE_MASS / TOTAL_MASS * cos * cos);
        let spin_change = (GRAVITY * sin - thrust * cos) / inertia;
        let speed_change = thrust - POLE_MASS * HALF_LENGTH / TOTAL_MASS * spin_change * cos;
        self.x += STEP * self.speed;
        self.speed += STEP * speed_change;
        self.angle += STEP * self.spin;
        self.spin += STEP * spin_change;
    }

    fn has_failed(&self) -> bool {
        self.x.abs() > TRACK_END || self.angle.abs() > STEEPEST
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn the_shipped_policy_keeps_every_pole_up() {
        lockstep_models::OnnxRuntime::allow_install();
        let mut world = Builder::new(Options::new());
        Cartpole { carts: 10, model: None }.build(&mut world).unwrap();
        let mut simulation = world.start().unwrap();
        simulation.run().unwrap();
        assert_eq!(simulation.results().unwrap()["mean_return"], 500.0);
    }

    #[test]
    fn the_physics_follows_an_episode_recorded_in_gymnasium() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx/cartpole_episode.json");
        let episode: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let state = |value: &Value| serde_json::from_value::<[f64; 4]>(value.clone()).unwrap();
        let [x, speed, angle, spin] = state(&episode["start"]);
        let mut pole = Pole { x, speed, angle, spin };
        for step in episode["steps"].as_array().unwrap() {
            pole.push(if step["action"] == 1 { 10.0 } else { -10.0 });
            for (ours, theirs) in [pole.x, pole.speed, pole.angle, pole.spin].into_iter().zip(state(&step["state"])) {
                assert!((ours - theirs).abs() < 1e-12, "{ours} is not {theirs}");
            }
            assert_eq!(pole.has_failed(), step["terminated"]);
        }
        assert!(pole.has_failed());
    }
}
