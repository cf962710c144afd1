//! Sheep eat grass and wolves eat sheep. All step at once, and referees share out the meals in later rounds.
//!
//! ```text
//! round 0   each animal steps; a sheep claims its new cell's grass and offers itself, a wolf claims prey there
//! round 1   the referees draw lots
//! round 2   each animal gets its verdicts, and then starves, breeds or lives on
//! ```
//!
//! Known answer: a wolf starts with 1 to 26 of energy and spends 1 a tick. So without sheep and births half the
//! `wolves` are left after 14 ticks and none after 27, while all the `grass` is ripe. With sheep to eat, they last.

use lockstep_runtime::prelude::*;

const GRASS_ENERGY: f64 = 5.0;
const SHEEP_ENERGY: f64 = 13.0;

/// What an animal needs in a run beyond its state, as measured: its move, its claims and their verdicts.
const RUN_BYTES: usize = 700;

/// A cell's grass. Knowing when it is ripe spares a pass over all cells in each tick.
#[state]
pub struct Grass {
    ripe_at: u64,
}

impl Shared for Grass {
    type Update = u64;

    fn update(&mut self, ripe_at: u64) {
        self.ripe_at = ripe_at;
    }
}

/// The grass in a cell, as something to claim.
#[state]
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Tuft(Cell);

/// The sheep in a cell, as something to claim.
#[state]
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Prey(Cell);

struct Referees {
    grazing: Contest<Tuft>,
    hunting: Contest<Prey>,
}

/// A sheep.
#[state]
pub struct Sheep {
    energy: f64,
}

#[actor]
impl Sheep {
    fn roam(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let cell = step(ctx, &mut self.energy);
        let referees = ctx.get::<Referees>();
        if ctx.layer::<Grass>()[cell].ripe_at <= ctx.tick() {
            referees.grazing.claim(ctx, Tuft(cell));
        }
        referees.hunting.offer(ctx, Prey(cell));
    }

    fn graze(&mut self, verdict: Verdict<Tuft>, ctx: &mut Sim<Self>) {
        if verdict.won {
            self.energy += GRASS_ENERGY;
            ctx.update_cell::<Grass>(verdict.resource.0, ctx.tick() + ctx.get::<WolfSheep>().regrowth);
        }
    }

    fn live_on(&mut self, hunt: Verdict<Prey>, ctx: &mut Sim<Self>) {
        if hunt.won || self.energy < 1.0 {
            ctx.stop();
        } else if ctx.rng().chance(ctx.get::<WolfSheep>().sheep_birth) {
            self.energy /= 2.0;
            ctx.grid().place(ctx.spawn(Sheep { energy: self.energy }), hunt.resource.0);
        }
    }
}

/// A wolf.
#[state]
pub struct Wolf {
    energy: f64,
}

#[actor]
impl Wolf {
    fn roam(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.get::<Referees>().hunting.claim(ctx, Prey(step(ctx, &mut self.energy)));
    }

    fn live_on(&mut self, hunt: Verdict<Prey>, ctx: &mut Sim<Self>) {
        self.energy += if hunt.won { SHEEP_ENERGY } else { 0.0 };
        if self.energy < 0.0 {
            ctx.stop();
        } else if ctx.rng().chance(ctx.get::<WolfSheep>().wolf_birth) {
            self.energy /= 2.0;
            ctx.grid().place(ctx.spawn(Wolf { energy: self.energy }), hunt.resource.0);
        }
    }
}

fn step<A: Simulated>(ctx: &Sim<A>, energy: &mut f64) -> Cell {
    let grid = ctx.grid();
    let cell = grid.random_step(grid.here(), ctx.rng());
    grid.move_to(cell);
    *energy -= 1.0;
    cell
}

/// The parameters of `wolf-sheep`.
#[params]
pub struct WolfSheep {
    /// How many sheep there are at first.
    #[param(default = 1000)]
    pub sheep: usize,
    /// How many wolves there are at first.
    #[param(default = 500)]
    pub wolves: usize,
    /// The width and height of the grid.
    #[param(default = 100, min = 1)]
    pub side: u32,
    /// After how many ticks eaten grass returns.
    #[param(default = 10, min = 1, max = 1_000_000_000, what_if)]
    pub regrowth: u64,
    /// The chance that a sheep breeds in a tick.
    #[param(default = 0.4, min = 0.0, max = 1.0, what_if)]
    pub sheep_birth: f64,
    /// The chance that a wolf breeds in a tick.
    #[param(default = 0.2, min = 0.0, max = 1.0, what_if)]
    pub wolf_birth: f64,
}

impl World for WolfSheep {
    const NAME: &str = "wolf-sheep";
    const ABOUT: &str = "Sheep eat grass, wolves eat sheep, and their numbers swing";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Sheep>(self.sheep, RUN_BYTES)?;
        world.expect_actors::<Wolf>(self.wolves, RUN_BYTES / 2)?;
        world.add_grid(Grid::new([self.side; 2]));
        world.add_layer(|_, rng| Grass { ripe_at: if rng.chance(0.5) { 0 } else { rng.range(1..=self.regrowth) } });
        let referees = Referees { grazing: world.add_contest(), hunting: world.add_matching() };
        world.provide(referees);
        let energy = |meal: f64, rng: Random<'_>| f64::from(rng.range(1..=2 * meal as u32));
        let sheep = world.spawn_many(self.sheep, |_, rng| Sheep { energy: energy(GRASS_ENERGY, rng) });
        let wolves = world.spawn_many(self.wolves, |_, rng| Wolf { energy: energy(SHEEP_ENERGY, rng) });
        world.scatter(sheep);
        world.scatter(wolves);
        world.ticks(100);

        world.result("sheep", |state| state.count::<Sheep>());
        world.result("wolves", |state| state.count::<Wolf>());
        world.result("grass", |state| {
            state.layer::<Grass>().values().iter().filter(|grass| grass.ripe_at <= state.tick()).count()
        });
        world.draw_layer(|grass: &Grass, state| {
            Colour::GREEN.opacity(if grass.ripe_at <= state.tick() { 0.45 } else { 0.05 })
        });
        world.look(|_: &Sheep| Look::new().colour(Colour::BLUE).size(0.7));
        world.look(|_: &Wolf| Look::new().colour(Colour::RED).shape(Shape::Triangle).size(1.1));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, result_at};

    #[test]
    fn wolves_starve_on_time_unless_there_are_sheep() {
        let no_prey = WolfSheep { sheep: 0, wolves: 1000, wolf_birth: 0.0, side: 30, ..WolfSheep::default() };
        assert_near(result_at(&no_prey, 14, "wolves"), 500.0, 50.0);
        assert!(result_at(&no_prey, 26, "wolves") > 0.0);
        assert_eq!(result_at(&no_prey, 27, "wolves"), 0.0);
        assert_eq!(result_at(&no_prey, 10, "grass"), 900.0);
        assert!(result_at(&WolfSheep { sheep: 300, wolves: 30, ..no_prey }, 27, "wolves") > 15.0);
    }
}
