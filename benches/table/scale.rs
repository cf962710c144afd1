//! Time and memory as worlds grow.

use lockstep_runtime::prelude::*;

use crate::{
    harness::{Table, Target, agree, child, race, time},
    worlds::million_customers,
};

pub fn sizes(table: &mut Table) -> Result<()> {
    for (agents, name, most_megabytes) in [
        (1_000, "1,000", None),
        (10_000, "10,000", None),
        (100_000, "100,000", None),
        (1_000_000, "a million", Some(200.0)),
        (10_000_000, "ten million", Some(1500.0)),
    ] {
        let command = format!("run exchange --set agents={agents} --threads 1");
        let (seconds, megabytes) = child::measure(&command)?;
        let seconds = if seconds < 0.5 { race([&mut |_| child::time(&command)])?[0].seconds } else { seconds };
        let name = format!("`exchange`, {name} agents");
        table.figure(&format!("{name}, an agent's tick"), seconds * 1e7 / f64::from(agents), " ns", Target::None);
        if let Some(most) = most_megabytes {
            table.figure(&format!("{name}, peak memory"), megabytes, " MB", Target::AtMost(most));
        }
    }
    for (world, small, large) in [
        ("flocking --set vision=5", "birds=10000 --set side=707", "birds=100000 --set side=2236"),
        ("schelling", "agents=80000 --set side=316", "agents=800000 --set side=1000"),
    ] {
        let measure = |size| child::measure(&format!("run {world} --threads 1 --set {size}"));
        let small = measure(small)?;
        let large = measure(large)?;
        let name = format!("`{}`, ten times the agents", world.split(' ').next().unwrap_or(world));
        table.figure(&format!("{name}, time"), large.0 / small.0, "×", Target::AtMost(15.0));
        table.figure(&format!("{name}, memory"), large.1 / small.1, "×", Target::AtMost(11.0));
    }
    Ok(())
}

#[state]
struct Bystander;

#[actor]
impl Bystander {}

pub fn idle_actors(table: &mut Table) -> Result<()> {
    let among = |bystanders| {
        move |seed| {
            let mut world = Builder::for_world(&million_customers(), Options::new().seed(seed).threads(1))?;
            world.spawn_many(bystanders, |_, _| Bystander);
            let mut simulation = world.start()?;
            time(|| simulation.run().map(|_| simulation.state().messages() as f64))
        }
    };
    let [crowded, alone] = race([&mut among(1_000_000), &mut among(0)])?;
    agree("the queue alone", crowded, alone, 0.0)?;
    table.ratio("`queue` among a million idle actors", crowded.seconds, "alone", alone.seconds, Target::AtMost(1.05));
    Ok(())
}

#[state]
struct Walker {
    is_awake: bool,
    is_on_grid: bool,
}

#[actor]
impl Walker {
    fn walk(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if !self.is_awake {
            ctx.sleep();
        } else if self.is_on_grid {
            ctx.grid().move_to(ctx.grid().random_step(ctx.grid().here(), ctx.rng()));
        } else {
            ctx.plane().move_by([(); 2].map(|()| ctx.rng().range(-1.0..1.0)));
        }
    }
}

pub fn sleepers(table: &mut Table) -> Result<()> {
    const TICKS: u64 = 50_000;
    for (is_on_grid, place) in [(false, "in a plane"), (true, "on a grid")] {
        let among = |sleepers: usize| {
            move |seed| {
                let mut world = Builder::new(Options::new().seed(seed).threads(1));
                if is_on_grid {
                    world.add_grid(Grid::new([500; 2]).torus());
                } else {
                    world.add_space(Space::torus([2236.0; 2]).typical_radius(5.0));
                }
                let all = world.spawn_many(sleepers + 1, |at, _| Walker { is_awake: at == sleepers / 2, is_on_grid });
                world.scatter(all);
                let mut simulation = world.start()?;
                simulation.run_until(1)?;
                time(|| simulation.run_until(1 + TICKS).map(|()| 0.0))
            }
        };
        let [crowded, alone] = race([&mut among(100_000), &mut among(0)])?;
        let name = format!("One mover among 100,000 sleepers {place}");
        table.figure(&format!("{name}, a tick"), crowded.seconds * 1e6 / TICKS as f64, " µs", Target::Aim(20.0, 2.0));
        table.ratio(&name, crowded.seconds, "alone", alone.seconds, Target::None);
    }
    Ok(())
}

pub fn turnover(table: &mut Table) -> Result<()> {
    let peak = |ticks| child::measure(&format!("run wolf-sheep --set side=200 --set wolves=0 --ticks {ticks}"));
    let growth = peak(10_000)?.1 / peak(1000)?.1;
    table.figure("`wolf-sheep`, peak memory over 10,000 ticks against 1,000", growth, "×", Target::AtMost(1.1));
    Ok(())
}
