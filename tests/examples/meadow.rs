//! A world for the Python package's tests: several kinds of observation and action, and agents that come and go.

use lockstep_models::{Answer, Choice, Domain, Inference, Policy};
use lockstep_runtime::prelude::*;

#[state]
#[derive(Clone)]
struct Sight {
    age: [f32; 1],
    eyes: [u8; 2],
    legal: [bool; 2],
}

#[state]
struct Deed {
    pace: [f32; 1],
    fate: Choice,
}

#[state]
struct Hare {
    policy: Policy<Sight, Deed>,
    age: u8,
}

#[actor]
impl Hare {
    fn look_around(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        println!("what a world prints must not disturb the trainer");
        self.policy.ask(ctx, Sight { age: [self.age.into()], eyes: [self.age, 200], legal: [true, self.age > 0] });
    }

    fn act(&mut self, deed: Answer<Deed>, ctx: &mut Sim<Self>) {
        self.age += 1;
        self.policy.reward(ctx, deed.value.pace[0].into());
        match deed.value.fate {
            Choice(1) => ctx.stop(),
            Choice(2) if ctx.get::<Meadow>().breed => drop(ctx.spawn(Hare { policy: self.policy, age: 0 })),
            _ => {}
        }
    }
}

#[params]
struct Meadow {
    /// How many hares there are at first.
    #[param(default = 3)]
    hares: usize,
    /// Whether they can have young.
    #[param(default = false)]
    breed: bool,
}

impl World for Meadow {
    const NAME: &str = "meadow";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let policy = Inference::new(None)
            .observes("age", Domain::between([0.0], [9.0]))
            .observes("eyes", Domain::pixels([2]))
            .observes("legal", Domain::flags(2))
            .acts("pace", Domain::between([-1.0], [1.0]))
            .acts("fate", Domain::choices(3))
            .spawn(world)?;
        world.spawn_many(self.hares, |_, _| Hare { policy, age: 0 });
        world.ticks(4);
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("meadow").world::<Meadow>().run()
}
