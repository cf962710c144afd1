//! A* beside the `pathfinding` crate.

use lockstep_actors::search::{GridMap, Searcher, Target as Goal};
use lockstep_runtime::prelude::*;

use crate::{
    floor::Rng,
    harness::{Table, Target, agree, race, time},
};

const SIDE: i32 = 512;
const START: Cell = [0, 0];
const END: Cell = [SIDE - 2; 2];
const STEPS: [Cell; 4] = [[1, 0], [-1, 0], [0, 1], [0, -1]];

pub fn maze(table: &mut Table) -> Result<()> {
    let open = generate_maze(&mut Rng::new(1));
    let is_open = |cell| index(cell).is_some_and(|at| open[at]);
    let ours = &mut |_| {
        time(|| {
            let mut world = Builder::new(Options::new());
            world.provide(GridMap::new(SIDE as u32, SIDE as u32, is_open)?.four_neighbours());
            let searcher = world.spawn(Searcher::<GridMap>::new(u64::MAX).starting_with(START, Goal(END)));
            let mut simulation = world.start()?;
            simulation.run()?;
            let outcome = simulation.state().actor(searcher).and_then(Searcher::outcome);
            Ok(outcome.and_then(|outcome| outcome.path()).ok_or("Lockstep found no path")?.cost)
        })
    };
    let theirs = &mut |_| {
        time(|| {
            let successors = |&[x, y]: &Cell| {
                STEPS.into_iter().map(move |[dx, dy]| ([x + dx, y + dy], 1)).filter(|&(cell, _)| is_open(cell))
            };
            let distance = |&[x, y]: &Cell| x.abs_diff(END[0]) + y.abs_diff(END[1]);
            let found = pathfinding::prelude::astar(&START, successors, distance, |&cell| cell == END);
            Ok(found.ok_or("pathfinding found no path")?.1.into())
        })
    };
    let [ours, theirs] = race([ours, theirs])?;
    agree("pathfinding", ours, theirs, 0.0)?;
    table.ratio("A* through a 512×512 maze", ours.seconds, "pathfinding", theirs.seconds, Target::AtMost(1.0));
    Ok(())
}

fn index([x, y]: Cell) -> Option<usize> {
    ((0..SIDE).contains(&x) && (0..SIDE).contains(&y)).then(|| (y * SIDE + x) as usize)
}

/// A maze with one way between any two even cells, carved depth first.
fn generate_maze(rng: &mut Rng) -> Vec<bool> {
    let mut open = vec![false; (SIDE * SIDE) as usize];
    let mut trail = vec![START];
    open[0] = true;
    while let Some(&[x, y]) = trail.last() {
        let is_fresh = |[dx, dy]: &Cell| index([x + 2 * dx, y + 2 * dy]).is_some_and(|at| !open[at]);
        let fresh: Vec<Cell> = STEPS.into_iter().filter(is_fresh).collect();
        if fresh.is_empty() {
            trail.pop();
            continue;
        }
        let [dx, dy] = fresh[rng.below(fresh.len())];
        [1, 2].into_iter().filter_map(|far| index([x + far * dx, y + far * dy])).for_each(|at| open[at] = true);
        trail.push([x + 2 * dx, y + 2 * dy]);
    }
    open
}
