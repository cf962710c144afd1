//! A command line with worlds whose answers are known, for the tests of comparisons, searches and memory.

use lockstep_runtime::{params::Values, prelude::*, time::Units};

/// Draws a number from 0 to 1 in each tick.
#[state]
struct Die(Vec<f64>);

#[actor]
impl Die {
    fn throw(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.0.push(ctx.rng().unit());
    }
}

/// 250 independent results with the mean `level`. Each has much noise that all levels share on one seed, and
/// a little of its level's own.
#[params]
struct Levels {
    #[param(max = 2)]
    level: usize,
}

impl World for Levels {
    const NAME: &str = "levels";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let level = self.level;
        world.spawn_many(250, |_, _| Die(Vec::new()));
        world.ticks(4);
        world.result("die", move |state| {
            let figure = |Die(throws): &Die| level as f64 + 100.0 * (throws[3] - 0.5) + throws[level] - 0.5;
            let dice = state.actors::<Die>().enumerate();
            dice.map(|(number, (_, die))| (number.to_string(), figure(die).into())).collect::<Values>()
        });
        Ok(())
    }
}

/// The mean `height` is 10 + (x - 3)² + (n - 4)², and 5 more unless it is smooth. Above `cliff`, x fails the run.
#[params]
struct Bowl {
    x: f64,
    #[param(default = 4)]
    n: i32,
    #[param(default = "smooth", choices = ["rough", "smooth", "wet"])]
    surface: String,
    #[param(default = 1)]
    noise: f64,
    cliff: Option<f64>,
}

impl World for Bowl {
    const NAME: &str = "bowl";

    fn build(&self, world: &mut Builder) -> Result<()> {
        if self.cliff.is_some_and(|cliff| self.x > cliff) {
            return Err("over the cliff".into());
        }
        let die = world.spawn(Die(Vec::new()));
        world.ticks(1);
        let friction = if self.surface == "smooth" { 0.0 } else { 5.0 };
        let mean = 10.0 + (self.x - 3.0).powi(2) + f64::from(self.n - 4).powi(2) + friction;
        let noise = self.noise;
        let height = move |state: &State<'_>| Some(mean + noise * (state.actor(die)?.0.first()? - 0.5));
        world.result("height", height);
        world.result("climb", move |state| height(state).map(|height| height.minutes()));
        Ok(())
    }
}

const WORKSPACE_BYTES: usize = 32 << 10;

/// Takes much memory, and little time.
#[state]
struct Clerk {
    received: u64,
    partner: Option<Handle<Clerk>>,
    #[serde(skip, default = "workspace")]
    _workspace: Vec<u8>,
}

fn workspace() -> Vec<u8> {
    Vec::with_capacity(WORKSPACE_BYTES)
}

#[message]
struct Form(u64);

#[actor]
impl Clerk {
    fn work(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send(self.partner.unwrap_or_else(|| ctx.random::<Clerk>()), Form(self.received % 7 + 1));
    }

    fn file(&mut self, Form(pages): Form, _: &mut Sim<Self>) {
        self.received += pages;
    }
}

/// Its clerks take 260 MB. With `paired`, the build goes back to two of them.
#[params]
struct Office {
    paired: bool,
}

impl World for Office {
    const NAME: &str = "office";

    fn build(&self, world: &mut Builder) -> Result<()> {
        const CLERKS: usize = 8000;
        world.expect_actors::<Clerk>(CLERKS, WORKSPACE_BYTES)?;
        let clerks: Vec<_> = world
            .spawn_many(CLERKS, |_, rng| Clerk { received: rng.range(0..9), partner: None, _workspace: workspace() })
            .collect();
        if self.paired {
            world.actor_mut(clerks[100]).partner = Some(clerks[CLERKS - 1]);
            world.actor_mut(clerks[100]).received += world.actor_mut(clerks[CLERKS - 1]).received;
        }
        world.ticks(4);
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("known").world::<Levels>().world::<Bowl>().world::<Office>().run()
}
