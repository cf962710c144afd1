//! Boats learn to reach a buoy, though they can only push, and drift on.

use std::path::PathBuf;

use lockstep_models::{Answer, Domain, Inference, Model, Policy};
use lockstep_runtime::prelude::*;

/// The buoy is at the origin, and counts as reached within so many metres.
const REACH: f32 = 1.0;

#[state]
struct Boat {
    // It is asked with the position and the velocity, and answers with a push.
    policy: Policy<[f32; 4], [f32; 2]>,
    position: [f32; 2],
    velocity: [f32; 2],
    has_arrived: bool,
}

#[actor]
impl Boat {
    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.policy.ask(ctx, self.observation());
    }

    fn push(&mut self, push: Answer<[f32; 2]>, ctx: &mut Sim<Self>) {
        for axis in 0..2 {
            self.velocity[axis] = 0.9 * self.velocity[axis] + 0.1 * push.value[axis];
            self.position[axis] += self.velocity[axis];
        }
        // Training seeks the largest sum of rewards in an episode.
        let distance = self.position[0].hypot(self.position[1]);
        self.policy.reward(ctx, -f64::from(distance));
        if distance < REACH {
            self.policy.terminate(ctx, self.observation());
            self.has_arrived = true;
            ctx.sleep();
        }
    }

    fn look(&self) -> Look {
        Look::new().at(self.position.map(f64::from)).size(0.5)
    }
}

impl Boat {
    fn observation(&self) -> [f32; 4] {
        let [x, y] = self.position;
        [x, y, self.velocity[0], self.velocity[1]]
    }
}

// The fields are what `--set`, `--params` and `sweep --vary` change.
#[params]
struct Lake {
    /// How many boats share the policy.
    #[param(default = 50, min = 1)]
    boats: usize,
    /// The policy, as `train` writes it. Without one the boats push at random.
    model: Option<PathBuf>,
}

impl World for Lake {
    const NAME: &str = "my-world";
    const ABOUT: &str = "Boats learn to reach a buoy";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let model = match &self.model {
            Some(path) => Some(Model::read(world, path)?),
            None => None,
        };
        let policy = Inference::new(model)
            .observes("obs", Domain::floats([4], f32::MIN, f32::MAX))
            .acts("push", Domain::floats([2], -1.0, 1.0))
            .discount(0.95)
            .or_random()
            .spawn(world)?;
        world.spawn_many(self.boats, |_, rng| Boat {
            policy,
            position: [rng.range(-10.0..10.0), rng.range(-10.0..10.0)],
            velocity: [0.0; 2],
            has_arrived: false,
        });
        world.ticks(50);
        world.result("arrived", |state| {
            let boats = state.actors::<Boat>();
            boats.filter(|(_, boat)| boat.has_arrived).count()
        });
        world.scenery(Scenery::new().figure(Figure::circle([0.0; 2], REACH.into())));
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new(Lake::NAME).world::<Lake>().run()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_boats_arrive_by_chance() -> Result<()> {
        let mut simulation = Simulation::new(&Lake::default(), Options::new())?;
        simulation.run()?;
        let arrived = simulation.results()?["arrived"].as_u64();
        assert!(arrived.is_some_and(|boats| boats < 15));
        Ok(())
    }
}
