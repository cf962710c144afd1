//! Two types of actor in one world, each with its own state and messages.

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
