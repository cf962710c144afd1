//! Djinn's decide and update steps: `Tick` decides, and what it sends with `send_now` updates in the same tick.
//!
//! The weather is a shared value that decides too, and is published on the channel `weather`.
//!
//! Known answer: `health` is 100 and 110, as the two begin with 0 and 10, and gain 10 in each of 10 ticks.

use lockstep_runtime::{Decides, Steward, prelude::*};

#[message]
struct Heal(u64);

#[state]
struct Patient {
    health: u64,
}

#[actor]
impl Patient {
    fn decide(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send_now(ctx.me(), Heal(10));
    }

    fn update(&mut self, Heal(amount): Heal, _: &mut Sim<Self>) {
        self.health += amount;
    }
}

#[state]
#[derive(Clone, Copy)]
enum Weather {
    Sunny,
    Cloudy,
    Rainy,
}

impl Shared for Weather {
    type Update = Self;

    fn update(&mut self, next: Self) {
        *self = next;
    }
}

impl Decides for Weather {
    fn decide(&self, ctx: &Sim<Steward<Self>>) {
        ctx.publish("weather", self);
        ctx.update::<Self>([Self::Sunny, Self::Cloudy, Self::Rainy][ctx.rng().below(3)]);
    }
}

/// `basic` has no parameters.
#[params]
pub struct Basic {}

impl World for Basic {
    const NAME: &str = "basic";
    const ABOUT: &str = "Two agents gain health in decide and update steps, and the weather is published";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.spawn_many(2, |index, _| Patient { health: 10 * index as u64 });
        world.share_deciding(Weather::Sunny);
        world.ticks(10);
        world
            .result("health", |state| state.actors::<Patient>().map(|(_, patient)| patient.health).collect::<Vec<_>>());
        world.result("weather", |state| *state.shared::<Weather>());
        world.agent_metric("health", |patient: &Patient| patient.health);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::results;

    #[test]
    fn each_patient_gains_ten_in_each_tick() {
        assert_eq!(results(&Basic {}, Options::new())["health"], json!([100, 110]));
    }
}
