//! An agent learns the way to a goal between pits, with a Q-table.
//!
//! Known answer: in each of the 11 open cells, `policy` takes a step that value iteration finds best.

use lockstep_models::reinforce::QTable;
use lockstep_runtime::prelude::*;

/// The grid is so many cells wide and high.
pub const SIDE: u32 = 4;
/// Reaching it earns 1, and ends the episode.
pub const GOAL: Cell = [3, 3];
/// Each costs 1 more, and ends the episode.
pub const PITS: [Cell; 4] = [[1, 1], [3, 1], [3, 2], [0, 3]];

/// The agent.
#[state]
pub struct Seeker {
    /// The value of stepping from each cell to each next to it.
    pub table: QTable<Cell, Cell>,
    episodes: u64,
}

#[actor]
impl Seeker {
    fn step(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let grid = ctx.grid();
        let rules = ctx.get::<Gridworld>();
        let here = grid.here();
        let Some(to) = self.table.choose(&here, &exits(here), rules.exploration, ctx.rng()) else { return };
        let prize = prize(to);
        let onward = exits(to);
        self.table.learn(here, to, prize.unwrap_or(0.0) - rules.step_cost, prize.is_none().then_some((&to, &onward)));
        if prize.is_none() {
            return grid.move_to(to);
        }
        self.episodes += 1;
        grid.move_to(*ctx.rng().pick(&open_cells()).expect("some cells are open"));
        if self.episodes == rules.episodes {
            ctx.sleep();
        }
    }
}

/// The cells that one step reaches.
pub fn exits(cell: Cell) -> Vec<Cell> {
    Grid::new([SIDE; 2]).cells_around(cell, Around::VonNeumann(1)).collect()
}

/// What a cell gives, if it ends the episode.
pub fn prize(cell: Cell) -> Option<f64> {
    (cell == GOAL).then_some(1.0).or(PITS.contains(&cell).then_some(-1.0))
}

/// The cells that end no episode, row by row.
pub fn open_cells() -> Vec<Cell> {
    (0..SIDE as i32).flat_map(|y| (0..SIDE as i32).map(move |x| [x, y])).filter(|&cell| prize(cell).is_none()).collect()
}

/// The parameters of `gridworld`.
#[params]
pub struct Gridworld {
    /// How many episodes are played, each from a random cell.
    #[param(default = 1000, min = 1)]
    pub episodes: u64,
    /// The learning rate.
    #[param(default = 0.5, min = 0.0, max = 1.0)]
    pub rate: f64,
    /// The discount.
    #[param(default = 0.5, min = 0.0, max = 1.0)]
    pub discount: f64,
    /// The chance of a random step.
    #[param(default = 0.5, min = 0.01, max = 1.0, what_if)]
    pub exploration: f64,
    /// What each step costs.
    #[param(default = 1.0, min = 0.0, what_if)]
    pub step_cost: f64,
}

impl World for Gridworld {
    const NAME: &str = "gridworld";
    const ABOUT: &str = "An agent learns the way to a goal between pits, with a Q-table";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.add_grid(Grid::new([SIDE; 2]));
        let seeker = world.spawn(Seeker { table: QTable::new(self.rate, self.discount), episodes: 0 });
        world.place_on_grid(seeker, [0, 0]);
        // Each open cell with the one that the agent would step to.
        let policy = move |state: &State| {
            let best = |cell| Some([cell, state.actor(seeker)?.table.best(&cell, &exits(cell))?]);
            open_cells().into_iter().filter_map(best).collect::<Vec<_>>()
        };
        world.result("episodes", move |state| state.actor(seeker).map(|seeker| seeker.episodes));
        world.result("policy", policy);
        let point = |cell: Cell| cell.map(f64::from);
        let pits = Figure::marks(Shape::Square, 0.9, PITS.map(point)).colour(Colour::RED);
        world.scenery(
            Scenery::new().figure(pits).figure(Figure::marks(Shape::Square, 0.9, [point(GOAL)]).colour(Colour::GREEN)),
        );
        world.draw(move |state| [Figure::segments(policy(state).into_iter().map(|ends| ends.map(point))).width(2.0)]);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::testing::{assert_near, results};

    #[test]
    fn it_learns_the_policy_of_value_iteration() {
        let mut values = BTreeMap::new();
        let worth =
            |values: &BTreeMap<Cell, f64>, to| prize(to).unwrap_or_else(|| 0.5 * values.get(&to).unwrap_or(&0.0)) - 1.0;
        for cell in open_cells().repeat(60) {
            values.insert(cell, exits(cell).into_iter().map(|to| worth(&values, to)).fold(f64::MIN, f64::max));
        }
        let policy = results(&Gridworld::default(), Options::new())["policy"].clone();
        let policy: Vec<[Cell; 2]> = serde_json::from_value(policy).unwrap();
        assert_eq!(policy.len(), 11);
        for [cell, to] in policy {
            assert_near(worth(&values, to), values[&cell], 1e-9);
        }
    }
}
