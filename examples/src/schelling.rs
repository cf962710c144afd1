//! Two groups on a grid. A mild wish for neighbours of one's own group ends in segregation.
//!
//! Known answer: at first each cell in sight holds one of an agent's own group with the chance 0.4. So `happy_share`
//! after one tick is the binomial chance of 8 or more among 24 cells, and fewer at the edges: 0.77. After 20 ticks
//! nearly all are happy.

use lockstep_runtime::prelude::*;

/// What a household needs in a run beyond its state, as measured: its cell and its move.
const RUN_BYTES: usize = 115;

/// A household. Its cell belongs to the grid.
#[state]
pub struct Resident {
    /// 0 or 1.
    pub group: u8,
    /// Whether it had enough of its own group around it in the last tick.
    pub happy: bool,
}

#[actor]
impl Resident {
    fn view(&self) -> u8 {
        self.group
    }

    fn settle(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let Schelling { radius, needed, .. } = *ctx.get();
        let alike = ctx.grid().count_neighbours::<Resident>(Around::Moore(radius), |&group| group == self.group);
        self.happy = alike >= needed;
        if !self.happy {
            ctx.grid().move_to_free_cell();
        }
    }
}

/// The parameters of `schelling`.
#[params]
pub struct Schelling {
    /// How many agents there are, in two equal groups.
    #[param(default = 8000, min = 1)]
    pub agents: usize,
    /// The width and height of the grid.
    #[param(default = 100, min = 1)]
    pub side: u32,
    /// How many cells far an agent looks.
    #[param(default = 2, what_if)]
    pub radius: u32,
    /// How many of its own group it wants to see.
    #[param(default = 8, what_if)]
    pub needed: usize,
}

impl World for Schelling {
    const NAME: &str = "schelling";
    const ABOUT: &str = "Agents with too few neighbours of their own group move, and the groups part";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Resident>(self.agents, RUN_BYTES)?;
        world.add_grid(Grid::new([self.side; 2]).exclusive());
        let residents = world.spawn_many(self.agents, |index, _| Resident { group: index as u8 % 2, happy: false });
        world.scatter(residents);
        world.ticks(20);
        observe(world);
        Ok(())
    }
}

fn observe(world: &mut Builder) {
    world.result("happy_share", |state| {
        state.actors::<Resident>().filter(|(_, resident)| resident.happy).count() as f64 / state.count_all() as f64
    });
    world.agent_metric("happy", |resident: &Resident| resident.happy);
    world.look(|resident: &Resident| {
        Look::new().shape(Shape::Square).size(0.9).colour(Colour::category(resident.group.into()))
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, result_at};

    /// The chance of at least `needed` successes.
    fn binomial_tail(trials: i32, chance: f64, needed: i32) -> f64 {
        let ways =
            |successes: i32| (0..successes).map(|at| f64::from(trials - at) / f64::from(at + 1)).product::<f64>();
        (needed..=trials).map(|k| ways(k) * chance.powi(k) * (1.0 - chance).powi(trials - k)).sum()
    }

    #[test]
    fn the_happy_share_starts_at_the_binomial_chance_and_ends_near_one() {
        let span = |at: i32| (at + 2).min(99) - (at - 2).max(0) + 1;
        let in_sight = (0..100).flat_map(|x| (0..100).map(move |y| span(x) * span(y) - 1));
        let expected = in_sight.map(|cells| binomial_tail(cells, 0.4, 8)).sum::<f64>() / 10_000.0;
        assert_near(expected, 0.77, 0.005);
        assert_near(result_at(&Schelling::default(), 1, "happy_share"), expected, 0.02);
        assert!(result_at(&Schelling::default(), 20, "happy_share") > 0.99);
    }
}
