//! Birds on a torus steer by those that they see, and flocks form.
//!
//! Known answer: at first the birds are spread evenly, so `mean_neighbours` after one tick is 399 · π · 15² / 150² =
//! 12.5. `alignment` starts near 0, and nears 1 as the flocks merge.

use lockstep_runtime::prelude::*;

const COHESION: f64 = 0.03;
const SEPARATION: f64 = 0.015;
const ALIGNMENT: f64 = 0.05;

/// What a bird needs in a run beyond its state, as measured: its view, its position and its move.
const RUN_BYTES: usize = 220;

/// A bird. Its position belongs to the space.
#[state]
pub struct Bird {
    /// How far it flies in a tick.
    pub velocity: [f64; 2],
    seen: u64,
}

#[actor]
impl Bird {
    fn view(&self) -> [f64; 2] {
        self.velocity
    }

    fn fly(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let mut steer = [0.0; 2];
        let mut count = 0;
        for other in ctx.plane().neighbours::<Bird>(ctx.get::<Flocking>().vision) {
            let [dx, dy] = other.offset;
            let pull = if dx * dx + dy * dy < 1.0 { COHESION - SEPARATION } else { COHESION };
            steer = [0, 1].map(|axis| steer[axis] + (other.offset[axis] * pull + other.view[axis] * ALIGNMENT));
            count += 1;
        }
        let [x, y] = [0, 1].map(|axis| self.velocity[axis] + steer[axis] / count.max(1) as f64);
        let speed = (x * x + y * y).sqrt();
        self.velocity = ctx.plane().move_by([x / speed, y / speed]);
        self.seen += count;
    }
}

/// The parameters of `flocking`.
#[params]
pub struct Flocking {
    /// How many birds there are.
    #[param(default = 400, min = 1)]
    pub birds: usize,
    /// The width and height of the torus.
    #[param(default = 150.0, min = 0.001)]
    pub side: f64,
    /// How far a bird sees.
    #[param(default = 15.0, min = 0.0, what_if)]
    pub vision: f64,
}

impl World for Flocking {
    const NAME: &str = "flocking";
    const ABOUT: &str = "Birds steer by their neighbours, and flocks form";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Bird>(self.birds, RUN_BYTES)?;
        world.add_space(Space::torus([self.side; 2]).typical_radius(self.vision));
        world.set_reach(self.vision);
        let birds =
            world.spawn_many(self.birds, |_, rng| Bird { velocity: [0; 2].map(|_| rng.range(-1.0..1.0)), seen: 0 });
        world.scatter(birds);
        world.ticks(100);
        observe(world);
        Ok(())
    }
}

fn observe(world: &mut Builder) {
    world.result("mean_neighbours", |state| {
        let seen: u64 = state.actors::<Bird>().map(|(_, bird)| bird.seen).sum();
        seen as f64 / state.count::<Bird>() as f64 / state.tick().max(1) as f64
    });
    // 1 if all fly the same way, and near 0 if they fly every way.
    world.result("alignment", |state| {
        let [x, y] = [0, 1].map(|axis| state.views::<Bird>().map(|(_, velocity)| velocity[axis]).sum::<f64>());
        x.hypot(y) / state.count::<Bird>() as f64
    });
    world.look(|Bird { velocity: [x, y], .. }: &Bird| {
        Look::new().shape(Shape::Arrow).facing([*x, *y]).colour(Colour::TEAL.mix(Colour::PURPLE, (x + 1.0) / 2.0))
    });
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::{assert_near, result_at};

    #[test]
    fn at_first_a_bird_sees_its_share_of_the_others() {
        let expected = 399.0 * PI * (15.0f64 / 150.0).powi(2);
        assert_near(result_at(&Flocking::default(), 1, "mean_neighbours"), expected, 0.8);
    }

    #[test]
    fn flocks_align() {
        let crowded = Flocking { birds: 100, side: 50.0, ..Flocking::default() };
        assert!(result_at(&crowded, 1, "alignment") < 0.25);
        assert!(result_at(&crowded, 300, "alignment") > 0.8);
    }
}
