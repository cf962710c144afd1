//! Two groups on a grid. A mild wish for neighbours of one's own group ends in segregation.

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
    #[param(default = 2)]
    pub radius: u32,
    /// How many of its own group it wants to see.
    #[param(default = 8)]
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
