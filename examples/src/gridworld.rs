//! An agent learns the way to a goal between pits, with a Q-table. `train gridworld` makes a network to take its place.
//!
//! Known answer: in each of the 11 open cells, `policy` takes a step that value iteration finds best.

use std::{collections::BTreeMap, path::PathBuf};

use lockstep_models::{Answer, Choice, Domain, Inference, Model, Policy, is_for_training, reinforce::QTable};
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

const MOVES: [Cell; 4] = [[1, 0], [0, 1], [-1, 0], [0, -1]];
/// A walker's episode is cut after so many steps.
const MOST_STEPS: u32 = 20;

#[state]
struct Sight {
    cell: i32,
    /// Which moves stay on the grid.
    action_mask: [bool; 4],
}

/// The agent, where a network chooses its steps. Only prizes reward it: the discount alone favours the short way.
#[state]
struct Walker {
    policy: Policy<Sight, Choice>,
    /// The last step from each cell.
    taken: BTreeMap<Cell, Cell>,
    steps: u32,
    episodes: u64,
}

#[actor]
impl Walker {
    fn observe(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.policy.ask(ctx, Sight::of(ctx.grid().here()));
    }

    fn step(&mut self, choice: Answer<Choice>, ctx: &mut Sim<Self>) -> Result<()> {
        let grid = ctx.grid();
        let Choice(choice) = choice.value;
        let to =
            exit(grid.here(), choice).ok_or_else(|| Error::input("the model chose a move that the mask forbids"))?;
        self.taken.insert(grid.here(), to);
        self.steps += 1;
        self.policy.reward(ctx, prize(to).unwrap_or(0.0));
        if prize(to).is_some() {
            self.policy.terminate(ctx, Sight::of(to));
        } else if self.steps == MOST_STEPS {
            self.policy.truncate(ctx, Sight::of(to));
        } else {
            grid.move_to(to);
            return Ok(());
        }
        self.steps = 0;
        self.episodes += 1;
        grid.move_to(*ctx.rng().pick(&open_cells()).expect("some cells are open"));
        if self.episodes == ctx.get::<Gridworld>().episodes {
            ctx.sleep();
        }
        Ok(())
    }
}

impl Sight {
    fn of(cell @ [x, y]: Cell) -> Self {
        Self { cell: y * SIDE as i32 + x, action_mask: std::array::from_fn(|choice| exit(cell, choice).is_some()) }
    }
}

fn exit([x, y]: Cell, choice: usize) -> Option<Cell> {
    let [right, up] = MOVES.get(choice)?;
    Some([x + right, y + up]).filter(|cell| cell.iter().all(|place| (0..SIDE as i32).contains(place)))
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

/// Declares a struct with the Q-table's parameters and then its own.
macro_rules! parameters {
    (#[$doc:meta] $name:ident { $($own:tt)* }) => {
        #[$doc]
        #[params]
        pub struct $name {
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
            $($own)*
        }
    };
}

parameters! {
    /// The parameters of `gridworld`.
    Navigation {
        /// A network to walk by, as `train gridworld` makes it. Then rate, exploration and step_cost have no effect.
        pub model: Option<PathBuf>,
    }
}

parameters! {
    /// A [`Navigation`] by the Q-table.
    Gridworld {}
}

impl World for Navigation {
    const NAME: &str = Gridworld::NAME;
    const ABOUT: &str = Gridworld::ABOUT;

    fn build(&self, world: &mut Builder) -> Result<()> {
        let Self { episodes, rate, discount, exploration, step_cost, .. } = *self;
        let rules = Gridworld { episodes, rate, discount, exploration, step_cost };
        world.provide(rules.clone());
        if self.model.is_none() && !is_for_training(world) {
            return rules.build(world);
        }
        let model = self.model.as_ref().map(|path| Model::read(world, path)).transpose()?;
        let policy = Inference::new(model)
            .name("policy")
            .observes("cell", Domain::choices((SIDE * SIDE) as usize))
            .observes("action_mask", Domain::flags(MOVES.len()))
            .acts("action", Domain::choices(MOVES.len()))
            .discount(discount)
            .spawn(world)?;
        let walker = Walker { policy, taken: BTreeMap::new(), steps: 0, episodes: 0 };
        add_agent(world, walker, |walker| walker.episodes, |walker, cell| walker.taken.get(&cell).copied());
        Ok(())
    }
}

impl World for Gridworld {
    const NAME: &str = "gridworld";
    const ABOUT: &str = "An agent learns the way to a goal between pits, with a Q-table";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let seeker = Seeker { table: QTable::new(self.rate, self.discount), episodes: 0 };
        add_agent(world, seeker, |seeker| seeker.episodes, |seeker, cell| seeker.table.best(&cell, &exits(cell)));
        Ok(())
    }
}

fn add_agent<A: Simulated>(world: &mut Builder, agent: A, episodes: fn(&A) -> u64, best: fn(&A, Cell) -> Option<Cell>) {
    world.add_grid(Grid::new([SIDE; 2]));
    let agent = world.spawn(agent);
    world.place_on_grid(agent, [0, 0]);
    // Each open cell with the one that the agent would step to.
    let policy = move |state: &State| {
        let step = |cell| Some([cell, best(state.actor(agent)?, cell)?]);
        open_cells().into_iter().filter_map(step).collect::<Vec<_>>()
    };
    world.result("episodes", move |state| state.actor(agent).map(episodes));
    world.result("policy", policy);
    let point = |cell: Cell| cell.map(f64::from);
    let pits = Figure::marks(Shape::Square, 0.9, PITS.map(point)).colour(Colour::RED);
    world.scenery(
        Scenery::new().figure(pits).figure(Figure::marks(Shape::Square, 0.9, [point(GOAL)]).colour(Colour::GREEN)),
    );
    world.draw(move |state| [Figure::segments(policy(state).into_iter().map(|ends| ends.map(point))).width(2.0)]);
}

#[cfg(test)]
mod tests {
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
