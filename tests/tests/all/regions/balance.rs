//! Who runs where, and what travels.

use std::{
    collections::HashMap,
    sync::Mutex,
    thread::{self, ThreadId},
    time::Duration,
};

use lockstep_runtime::{Cluster, prelude::*};
use lockstep_tests::Redis;

use crate::scaling::{Workers, figure};

const RUNNERS: usize = 900;
const TICKS: u64 = 34;

/// The thread and the height of each runner in the last tick.
static SEEN: Mutex<Vec<(ThreadId, f64)>> = Mutex::new(Vec::new());

/// A line along the first axis, which turns into one along the second.
#[params]
struct Parade {}

#[state]
struct Runner(f64);

#[actor]
impl Runner {
    fn view(&self) -> f64 {
        self.0
    }

    fn run(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if ctx.tick() == TICKS {
            SEEN.lock().unwrap().push((thread::current().id(), ctx.plane().here()[1]));
        }
        ctx.plane().move_to([0.0, self.0 + ctx.tick() as f64 / 100.0]);
    }
}

impl World for Parade {
    const NAME: &str = "parade";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.add_space(Space::<2>::unbounded());
        world.set_reach(1.0);
        for (step, runner) in world.spawn_many(RUNNERS, |_, rng| Runner(1000.0 * rng.unit().powi(2))).enumerate() {
            world.place(runner, [step as f64, 0.0]);
        }
        Ok(())
    }
}

#[test]
fn the_bands_follow_a_crowd_and_only_their_edges_travel() -> Result<()> {
    let redis = Redis::start("");
    let cluster = Cluster::new(&redis.url())?.recovery_interval(Duration::MAX);
    let _workers = Workers::start::<Parade>(&cluster, 3);
    let mut world = Builder::for_world(&Parade {}, Options::new())?;
    world.spread_over(cluster.workers(3));
    let mut simulation = world.start()?;
    let sent = |tick| simulation.run_until(tick).map(|()| figure(&redis, "total_net_input_bytes:")).unwrap();
    // The difference of two calls leaves out what a call itself takes.
    let [first, second, third] = [TICKS - 22, TICKS - 21, TICKS].map(sent);
    let per_tick = (third - second).saturating_sub(second - first) / 20;
    // A runner's move and view take over 40 bytes.
    assert!(per_tick < 20 * RUNNERS as u64, "{per_tick} bytes in a tick");

    let mut by_thread: HashMap<ThreadId, Vec<f64>> = HashMap::new();
    SEEN.lock().unwrap().iter().for_each(|&(thread, height)| by_thread.entry(thread).or_default().push(height));
    let mut bands: Vec<_> = by_thread.into_values().collect();
    bands.iter_mut().for_each(|heights| heights.sort_by(f64::total_cmp));
    bands.sort_by(|one, other| one[0].total_cmp(&other[0]));
    assert!(bands.concat().is_sorted(), "the bands overlap");
    let counts: Vec<_> = bands.iter().map(Vec::len).collect();
    assert!(counts.len() == 3 && counts.iter().all(|count| count.abs_diff(RUNNERS / 3) < 30), "{counts:?}");
    Ok(())
}
