//! The grid against brute force, and its lottery.

use std::collections::BTreeSet;

use lockstep_runtime::{
    prelude::*,
    space::{Blocked, Swaps},
};

use crate::assert_says;

/// Checks its own searches in each tick, and then moves, breeds or dies.
#[state]
struct Ant(u8);

#[actor]
impl Ant {
    fn view(&self) -> u8 {
        self.0
    }

    fn wander(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let grid = ctx.grid();
        let rng = ctx.rng();
        let wraps = *ctx.get::<[bool; 2]>();
        let Some(here) = grid.cell(ctx.me()) else { return ctx.stop() };
        let gaps = |cell: Cell| {
            [0, 1].map(|axis| match cell[axis].abs_diff(here[axis]) {
                gap if wraps[axis] => gap.min(grid.size()[axis] - gap),
                gap => gap,
            })
        };
        let radius = [0, 1, 2, 20][rng.below(4)];
        for around in [Around::Moore(radius), Around::VonNeumann(radius)] {
            let is_near = |[x, y]: [u32; 2]| radius >= if around == Around::Moore(radius) { x.max(y) } else { x + y };
            let others = ctx.views::<Ant>().filter(|(ant, _)| *ant != ctx.me());
            let expected: Vec<_> =
                others.filter(|(ant, _)| grid.cell(*ant).is_some_and(|cell| is_near(gaps(cell)))).collect();
            let found: Vec<_> = grid.neighbours::<Ant>(around).map(|other| other.handle.id()).collect();
            assert_eq!(found.len(), expected.len());
            assert!(expected.iter().all(|(ant, _)| found.contains(&ant.id())));
            let odd = expected.iter().filter(|(_, view)| **view == 1).count();
            assert_eq!(grid.count_neighbours::<Ant>(around, |&view| view == 1), odd);
        }
        match rng.below(8) {
            0 => ctx.stop(),
            1 => grid.place(ctx.spawn(Ant(rng.below(2) as u8)), here),
            2 | 3 => grid.move_to_free_cell(),
            _ => grid.move_to(grid.random_step(here, rng)),
        }
    }
}

#[test]
fn searches_equal_brute_force_while_ants_move_breed_and_die() {
    for seed in 0..48 {
        let wraps = [seed & 1 == 0, seed & 2 == 0];
        let exclusive = seed & 4 == 0;
        let size = [[7, 6], [2, 19], [1 << 30, 1 << 30], [30, 1], [12, 12], [6, 5]][seed as usize / 8];
        let digests = [1, 3].map(|threads| {
            let mut world = Builder::new(Options::new().seed(seed).threads(threads));
            let grid = Grid::new(size).wrapping(wraps);
            world.add_grid(if exclusive { grid.exclusive() } else { grid });
            world.provide(wraps);
            let ants = world.spawn_many(30, |index, _| Ant(index as u8 % 2));
            world.scatter(ants);
            let mut simulation = world.start().unwrap();
            for _ in 0..10 {
                simulation.step().unwrap();
                let state = simulation.state();
                let cells: Vec<_> = state.handles::<Ant>().filter_map(|ant| state.grid().cell(ant)).collect();
                assert!(!exclusive || cells.iter().collect::<BTreeSet<_>>().len() == cells.len());
            }
            simulation.state().digest().unwrap()
        });
        assert_eq!(digests[0], digests[1]);
    }
}

#[state]
struct Rival {
    asks: usize,
    blocked: Option<Blocked>,
}

#[actor]
impl Rival {
    fn rush(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        (0..self.asks).for_each(|_| ctx.grid().move_to([4, 0]));
        ctx.sleep();
    }

    fn sulk(&mut self, blocked: Blocked, _: &mut Sim<Self>) {
        self.blocked = Some(blocked);
    }
}

#[test]
fn a_contested_cell_goes_to_each_alike_and_the_losers_are_told() {
    let mut wins = [0; 4];
    for seed in 0..800 {
        let mut world = Builder::new(Options::new().seed(seed));
        world.add_grid(Grid::new([5, 1]).exclusive());
        for x in 0..4 {
            let rival = world.spawn(Rival { asks: 1 + x as usize, blocked: None });
            world.place_on_grid(rival, [x, 0]);
        }
        let mut simulation = world.start().unwrap();
        simulation.run().unwrap();
        let state = simulation.state();
        for ((handle, rival), wins) in state.actors::<Rival>().zip(&mut wins) {
            let won = state.grid().cell(handle) == Some([4, 0]);
            assert_eq!(rival.blocked.map(|blocked| blocked.cell), (!won).then_some(Some([4, 0])));
            *wins += usize::from(won);
        }
    }
    // The standard deviation is 12.
    assert!(wins.iter().sum::<usize>() == 800 && wins.iter().all(|wins| wins.abs_diff(200) < 45), "{wins:?}");
}

#[test]
fn too_many_for_an_exclusive_grid_are_refused() {
    let mut world = Builder::new(Options::new());
    world.add_grid(Grid::new([3, 3]).exclusive());
    let ants = world.spawn_many(11, |_, _| Ant(0));
    world.scatter(ants);
    assert_says(world.start().err().unwrap(), &["2 actors find no free cell", "larger grid"]);
}

#[state]
struct Mover {
    to: Cell,
    is_blocked: bool,
}

#[actor]
impl Mover {
    fn go(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.grid().move_to(self.to);
        ctx.sleep();
    }

    fn sulk(&mut self, _: Blocked, _: &mut Sim<Self>) {
        self.is_blocked = true;
    }
}

/// Where each ends that goes from one column to another, in a ring of 40.
fn move_together(moves: &[[i32; 2]], swaps: Swaps, seed: u64) -> Vec<i32> {
    let mut world = Builder::new(Options::new().seed(seed));
    world.add_grid(Grid::new([40, 1]).torus().together(swaps));
    for &[from, to] in moves {
        let mover = world.spawn(Mover { to: [to, 0], is_blocked: false });
        world.place_on_grid(mover, [from, 0]);
    }
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    let state = simulation.state();
    let end = |(handle, mover): (_, &Mover)| {
        let [x, _] = state.grid().cell(handle).unwrap();
        assert_eq!(mover.is_blocked, x != mover.to[0] % 40);
        assert!(!state.grid().is_free([x, 0]));
        x
    };
    state.actors::<Mover>().map(end).collect()
}

#[test]
fn convoys_and_full_rings_move_together_and_swaps_are_a_choice() {
    for count in [20, 40] {
        let convoy: Vec<_> = (0..count).map(|x| [x, x + 1]).collect();
        assert!(move_together(&convoy, Swaps::Forbidden, 0).into_iter().eq((1..=count).map(|x| x % 40)));
    }
    assert_eq!(move_together(&[[0, 1], [1, 0]], Swaps::Allowed, 0), [1, 0]);
    assert_eq!(move_together(&[[0, 1], [1, 0]], Swaps::Forbidden, 0), [0, 1]);
    let wins = (0..200).filter(|&seed| move_together(&[[0, 1], [2, 1], [1, 5]], Swaps::Allowed, seed)[0] == 1).count();
    assert!((70..130).contains(&wins), "{wins}");
}

#[test]
fn moves_that_resolve_together_are_legal_and_brute_force_can_add_none() {
    for seed in 0..200 {
        let swaps = [Swaps::Allowed, Swaps::Forbidden][seed as usize % 2];
        let dice = Builder::new(Options::new().seed(seed));
        let moves: Vec<_> = (0..7).map(|from| [from, dice.rng().below(8) as i32]).collect();
        let is_legal = |ends: &[i32]| {
            let is_swapped = |(from, &to): (i32, &i32)| from != to && ends.get(to as usize) == Some(&from);
            ends.iter().collect::<BTreeSet<_>>().len() == 7
                && (swaps == Swaps::Allowed || !(0..).zip(ends).any(is_swapped))
        };
        let ends = move_together(&moves, swaps, seed);
        assert!(is_legal(&ends), "{moves:?}");
        for more in 0..1 << 7 {
            let other: Vec<_> = (0..7).map(|at| if more >> at & 1 == 1 { moves[at][1] } else { ends[at] }).collect();
            assert!(other == ends || !is_legal(&other), "{moves:?} gave {ends:?}, not {other:?}");
        }
    }
}
