//! The example worlds on one thread, beside plain loops and beside other simulators.

use lockstep_examples::{
    exchange::Exchange, flocking::Flocking, queue::Queue, schelling::Schelling, wolf_sheep::WolfSheep,
};
use lockstep_runtime::{Options, Result, World};

use crate::{
    floor::{self, Rng},
    harness::{Table, Target, Timing, agree, peers, race, time, time_world},
};

const TRADERS: Exchange = Exchange { agents: 100_000, coins: 100 };
const SMALL_FLOCK: Flocking = Flocking { birds: 400, side: 150.0, vision: 15.0 };
pub const LARGE_FLOCK: Flocking = Flocking { birds: 100_000, side: 2236.0, vision: 5.0 };

pub fn million_customers() -> Queue {
    Queue { customers: 1_000_000, ..Queue::default() }
}

/// A world on one thread, with the result by which others are checked against it.
struct Workload<'a, W>(&'a str, W, &'a str);

impl<W: World> Workload<'_, W> {
    /// The other's figure may differ from ours by the share `slack`, as the two draw different random numbers.
    fn beside(
        &self,
        table: &mut Table,
        (other, slack): (&str, f64),
        target: Target,
        mut run: impl FnMut(u64) -> Result<Timing>,
    ) -> Result<()> {
        let Self(name, world, result) = self;
        let ours = &mut |seed| time_world(world, Options::new().seed(seed).threads(1), result);
        let [ours, theirs] = race([ours, &mut run])?;
        agree(other, ours, theirs, slack)?;
        table.ratio(name, ours.seconds, other, theirs.seconds, target);
        Ok(())
    }

    fn beside_floor(&self, table: &mut Table, slack: f64, target: Target, run: impl Fn(&mut Rng) -> f64) -> Result<()> {
        self.beside(table, ("plain loop", slack), target, |seed| time(|| Ok(run(&mut Rng::new(seed)))))
    }
}

fn traders() -> Workload<'static, Exchange> {
    Workload("`exchange`, 100,000 agents", TRADERS, "messages")
}

fn flocks() -> [Workload<'static, Flocking>; 2] {
    [("`flocking`, 400 birds", SMALL_FLOCK), ("`flocking`, 100,000 birds", LARGE_FLOCK)]
        .map(|(name, flock)| Workload(name, flock, "mean_neighbours"))
}

fn residents() -> Workload<'static, Schelling> {
    Workload("`schelling`, 8,000 agents", Schelling::default(), "happy_share")
}

fn customers() -> Workload<'static, Queue> {
    Workload("`queue`, a million customers", million_customers(), "mean_wait")
}

pub fn exchange(table: &mut Table) -> Result<()> {
    // The loop also counts the last tick's coins, which are still on their way.
    traders().beside_floor(table, 0.011, Target::Aim(4.5, 3.0), |rng| floor::exchange(rng, TRADERS.agents, 100))
}

pub fn flocking(table: &mut Table) -> Result<()> {
    flocks().iter().try_for_each(|flock| {
        let Flocking { birds, side, vision } = flock.1;
        flock.beside_floor(table, 0.1, Target::Aim(1.15, 0.8), |rng| floor::flocking(rng, birds, side, vision, 100))
    })
}

pub fn schelling(table: &mut Table) -> Result<()> {
    residents().beside_floor(table, 0.01, Target::Aim(1.8, 1.3), |rng| floor::schelling(rng, 8000, 100, 2, 8, 20))
}

pub fn wolf_sheep(table: &mut Table) -> Result<()> {
    let animals = Workload("`wolf-sheep`", WolfSheep::default(), "sheep");
    let target = Target::Aim(1.0 / 30.0, 0.01);
    animals.beside(table, ("Mesa", 0.25), target, |seed| peers::python("mesa_wolf_sheep.py", &seed.to_string()))
}

pub fn queue(table: &mut Table) -> Result<()> {
    customers().beside_floor(table, 0.05, Target::Aim(3.6, 2.0), |rng| floor::queue(rng, 1_000_000, 0.8))
}

pub fn peers(table: &mut Table) -> Result<()> {
    let ahead = Target::AtMost(1.0);
    let rust = |arguments: String| move |seed| peers::rust(&format!("{arguments} {seed}"));
    let python = |script| move |seed: u64| peers::python(script, &seed.to_string());
    // Ten ticks would favour whoever sets up faster, so they run all hundred, with fewer agents.
    let few = Workload("`exchange`, 10,000 agents", Exchange { agents: 10_000, coins: 100 }, "messages");
    few.beside(table, ("actix, a task for each", 0.011), ahead, rust("actix-exchange 10000".into()))?;
    few.beside(table, ("NeXosim", 0.011), ahead, rust("nexosim-exchange 10000".into()))?;
    for flock in flocks() {
        let Flocking { birds, side, vision } = flock.1;
        flock.beside(table, ("krABMaga", 0.2), ahead, rust(format!("krabmaga-flocking {birds} {side} {vision}")))?;
    }
    flocks()[0].beside(table, ("Mesa", 0.25), ahead, python("mesa_flocking.py"))?;
    residents().beside(table, ("Mesa", 0.02), ahead, python("mesa_schelling.py"))?;
    customers().beside(table, ("NeXosim", 0.05), ahead, rust("nexosim-queue 1000000".into()))?;
    customers().beside(table, ("SimPy", 0.05), ahead, python("simpy_queue.py"))
}
