//! Actors that sleep, and threads that have nothing to do.

use std::{collections::HashSet, sync::Mutex, thread};

use lockstep_runtime::prelude::*;

use crate::assert_says;

#[message]
struct Wake;

/// Sleeps after each `Tick` for as many ticks as its `nap`.
#[state]
struct Dozer {
    nap: u64,
    ticks: u64,
}

#[actor]
impl Dozer {
    fn view(&self) -> u64 {
        self.ticks
    }

    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.ticks += 1;
        ctx.sleep();
        ctx.send_after(ctx.me(), self.nap, Wake);
    }

    fn wake(&mut self, _: Wake, ctx: &mut Sim<Self>) {
        ctx.wake();
    }
}

#[test]
fn each_sleeper_gets_the_ticks_that_it_is_awake_for() {
    for threads in [1, 3] {
        let mut world = Builder::new(Options::new().ticks(100).threads(threads));
        // All are awake at first, and later whole words of the set are empty.
        world.spawn_many(700, |at, rng| Dozer { nap: if at % 300 < 140 { 99 } else { rng.range(1..40) }, ticks: 0 });
        let mut simulation = world.start().unwrap();
        simulation.run().unwrap();
        let state = simulation.state();
        for (handle, dozer) in state.actors::<Dozer>() {
            assert_eq!(dozer.ticks, 100u64.div_ceil(dozer.nap));
            assert_eq!(state.view(handle), Some(&dozer.ticks));
        }
    }
}

#[state]
struct Planner {
    squares: Vec<u64>,
    threads: usize,
    fails_from: u64,
}

#[actor]
impl Planner {
    fn plan(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let threads = Mutex::new(HashSet::new());
        ctx.spread(&mut self.squares, |number| {
            assert!(*number < self.fails_from, "no plan for {number}");
            threads.lock().unwrap().insert(thread::current().id());
            *number *= *number;
        });
        self.threads = threads.into_inner().unwrap().len();
    }
}

fn plan(threads: usize, fails_from: u64) -> Result<(Vec<u64>, usize)> {
    let mut world = Builder::new(Options::new().ticks(1).threads(threads));
    let planner = world.spawn(Planner { squares: (0..6).collect(), threads: 0, fails_from });
    let mut simulation = world.start()?;
    simulation.run()?;
    Ok(simulation.state().actor(planner).map(|planner| (planner.squares.clone(), planner.threads)).unwrap())
}

#[test]
fn a_lone_actor_spreads_its_work_over_the_idle_threads() {
    for threads in [1, 3] {
        assert_eq!(plan(threads, 6).unwrap(), (vec![0, 1, 4, 9, 16, 25], threads));
        assert_says(plan(threads, 1).unwrap_err(), &["Planner", "no plan for 1"]);
    }
}
