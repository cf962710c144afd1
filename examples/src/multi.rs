//! Two types of actor in one world, each with its own state and messages.
//!
//! Known answer: after 10 ticks `health` is 90 and `purrs` is 10, as each tick costs 1 of 100 and brings one stroke.

use lockstep_runtime::prelude::*;

#[message]
struct Stroke;

#[state]
struct Person {
    health: i64,
    cat: Handle<Cat>,
}

#[actor]
impl Person {
    fn age(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.health -= 1;
        ctx.send_now(self.cat, Stroke);
    }
}

#[state]
struct Cat {
    purrs: u64,
}

#[actor]
impl Cat {
    fn purr(&mut self, _: Stroke, _: &mut Sim<Self>) {
        self.purrs += 1;
    }
}

/// `multi` has no parameters.
#[params]
pub struct Multi {}

impl World for Multi {
    const NAME: &str = "multi";
    const ABOUT: &str = "A person loses health and a cat purrs: two types of actor in one world";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let cat = world.spawn(Cat { purrs: 0 });
        let person = world.spawn(Person { health: 100, cat });
        world.ticks(10);
        world.result("health", move |state| state.actor(person).map(|person| person.health));
        world.result("purrs", move |state| state.actor(cat).map(|cat| cat.purrs));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::results;

    #[test]
    fn each_tick_costs_health_and_brings_a_purr() {
        let results = results(&Multi {}, Options::new());
        assert_eq!(results["health"], 90);
        assert_eq!(results["purrs"], 10);
    }
}
