//! Foragers on a torus compete for food, breed and starve. A shared value counts births and deaths and regrows the food.
//!
//! Known answer: `population` is always the first agents plus `births` less `deaths`. All start with enough energy to
//! breed, so one tick doubles them. In the second, every parent starves that has not won a meal.

use lockstep_runtime::{Decides, Steward, prelude::*};

/// What a forager needs in a run beyond its state, as measured: its claim, its verdict and its first child.
const RUN_BYTES: usize = 1000;

#[state]
struct Food(bool);

impl Shared for Food {
    type Update = bool;

    fn update(&mut self, is_there: bool) {
        self.0 = is_there;
    }
}

#[state]
#[derive(Default)]
struct Nature {
    births: usize,
    deaths: usize,
}

impl Shared for Nature {
    type Update = ();

    fn update(&mut self, (): ()) {}

    fn on_spawns(&mut self, spawned: &[ActorId]) {
        self.births += spawned.len();
    }

    fn on_deaths(&mut self, removed: &[ActorId]) {
        self.deaths += removed.len();
    }
}

impl Decides for Nature {
    fn decide(&self, ctx: &Sim<Steward<Self>>) {
        let regrowth = ctx.get::<Population>().regrowth;
        ctx.renew_layer(|_, food: &Food| Food(food.0 || ctx.rng().chance(regrowth)));
    }
}

#[state]
struct Forager {
    energy: i64,
}

#[actor]
impl Forager {
    fn forage(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let grid = ctx.grid();
        let rules = ctx.get::<Population>();
        let here = grid.here();
        if self.energy >= rules.birth_energy {
            grid.place(ctx.spawn(Forager { energy: rules.energy }), here);
        }
        if ctx.layer::<Food>()[here].0 {
            return ctx.get::<Contest<Cell>>().claim(ctx, here);
        }
        grid.move_to(here.map(|at| if ctx.rng().chance(0.5) { at + 1 } else { at - 1 }));
        self.digest(0, ctx);
    }

    fn eat(&mut self, verdict: Verdict<Cell>, ctx: &mut Sim<Self>) {
        if verdict.won {
            ctx.update_cell::<Food>(verdict.resource, false);
        }
        self.digest(if verdict.won { ctx.get::<Population>().meal } else { 0 }, ctx);
    }

    fn digest(&mut self, meal: i64, ctx: &Sim<Self>) {
        self.energy += meal - ctx.get::<Population>().metabolism;
        if self.energy <= 0 {
            ctx.stop();
        }
    }
}

/// The parameters of `population`.
#[params]
pub struct Population {
    /// How many agents there are at first.
    #[param(default = 10_000)]
    pub agents: usize,
    /// The width and height of the torus.
    #[param(default = 20, min = 1)]
    pub side: u32,
    /// What an agent starts with.
    #[param(default = 10, min = 1, max = 1_000_000)]
    pub energy: i64,
    /// What a tick costs.
    #[param(default = 6, min = 0, max = 1_000_000, what_if)]
    pub metabolism: i64,
    /// What a cell's food gives.
    #[param(default = 6, min = 0, max = 1_000_000, what_if)]
    pub meal: i64,
    /// With this much energy an agent breeds, at no cost.
    #[param(default = 10, what_if)]
    pub birth_energy: i64,
    /// The chance that a bare cell has food again after a tick.
    #[param(default = 0.8, min = 0.0, max = 1.0, what_if)]
    pub regrowth: f64,
}

impl World for Population {
    const NAME: &str = "population";
    const ABOUT: &str = "Foragers compete for each cell's food, breed and starve";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Forager>(self.agents, RUN_BYTES)?;
        world.add_grid(Grid::new([self.side; 2]).torus());
        world.add_layer(|_, _| Food(true));
        world.share_deciding(Nature::default());
        let meals = world.add_contest::<Cell>();
        world.provide(meals);
        let foragers = world.spawn_many(self.agents, |_, _| Forager { energy: self.energy });
        world.scatter(foragers);
        world.ticks(10);
        world.result("population", |state| state.count::<Forager>());
        world.result("births", |state| state.shared::<Nature>().births);
        world.result("deaths", |state| state.shared::<Nature>().deaths);
        world.draw_layer(|food: &Food, _| Colour::GREEN.opacity(if food.0 { 0.45 } else { 0.05 }));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{result_at, results};

    #[test]
    fn births_and_deaths_account_for_the_population() {
        let world = Population { agents: 1000, ..Population::default() };
        assert_eq!(result_at(&world, 1, "population"), 2000.0);
        assert_eq!(result_at(&Population { meal: 0, ..world }, 2, "deaths"), 1000.0);
        let results = results(&world, Options::new());
        let [population, births, deaths] =
            ["population", "births", "deaths"].map(|name| results[name].as_u64().unwrap());
        assert!(births >= 1000 && deaths >= 1000);
        assert_eq!(population + deaths, 1000 + births);
    }
}
