//! `flocking` in krABMaga, whose fields are in `f32`.

use std::{any::Any, fmt, hash};

use krabmaga::engine::{
    agent::Agent,
    fields::{
        field::Field,
        field_2d::{Field2D, Location2D},
    },
    location::Real2D,
    schedule::Schedule,
    state::State,
};
use rand::{RngExt, SeedableRng, rngs::SmallRng};

use crate::workload::TICKS;

#[derive(Clone, Copy)]
struct Bird {
    id: u32,
    at: Real2D,
    velocity: [f32; 2],
}

impl Agent for Bird {
    fn step(&mut self, state: &mut dyn State) {
        let sky: &mut Sky = state.as_any_mut().downcast_mut().expect("birds live in the sky");
        let shortest = |far: f32| if far.abs() > sky.side / 2.0 { far - sky.side.copysign(far) } else { far };
        let mut steer = [0.0; 2];
        let mut count = 0;
        // The field rounds the distance down to whole cells, and a cell is at least as wide as the vision.
        for other in sky.field.get_neighbors_within_relax_distance(self.at, sky.field.discretization) {
            let offset = [shortest(other.at.x - self.at.x), shortest(other.at.y - self.at.y)];
            let squared = offset[0] * offset[0] + offset[1] * offset[1];
            if other.id != self.id && squared <= sky.vision * sky.vision {
                let pull = if squared < 1.0 { 0.03 - 0.015 } else { 0.03 };
                steer = [0, 1].map(|axis| steer[axis] + offset[axis] * pull + other.velocity[axis] * 0.05);
                count += 1;
            }
        }
        let [x, y] = [0, 1].map(|axis| self.velocity[axis] + steer[axis] / count.max(1) as f32);
        let speed = (x * x + y * y).sqrt();
        self.velocity = [x / speed, y / speed];
        let wrap = |place: f32| place.rem_euclid(sky.side) % sky.side;
        self.at = Real2D { x: wrap(self.at.x + self.velocity[0]), y: wrap(self.at.y + self.velocity[1]) };
        sky.field.set_object_location(*self, self.at);
        sky.seen += count;
    }
}

impl Location2D<Real2D> for Bird {
    fn get_location(self) -> Real2D {
        self.at
    }

    fn set_location(&mut self, at: Real2D) {
        self.at = at;
    }
}

impl PartialEq for Bird {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Bird {}

impl hash::Hash for Bird {
    fn hash<H: hash::Hasher>(&self, hasher: &mut H) {
        self.id.hash(hasher);
    }
}

impl fmt::Display for Bird {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bird {}", self.id)
    }
}

struct Sky {
    field: Field2D<Bird>,
    side: f32,
    vision: f32,
    seen: u64,
}

impl State for Sky {
    fn init(&mut self, _: &mut Schedule) {}

    fn reset(&mut self) {}

    fn update(&mut self, _: u64) {
        self.field.lazy_update();
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn as_state(&self) -> &dyn State {
        self
    }

    fn as_state_mut(&mut self) -> &mut dyn State {
        self
    }
}

/// Returns the mean number of neighbours that a bird saw.
pub fn run(birds: u32, side: f32, vision: f32, seed: u64) -> f64 {
    let cell = side / (side / vision).floor();
    let mut sky = Sky { field: Field2D::new(side, side, cell, true), side, vision, seen: 0 };
    let mut schedule = Schedule::new();
    let mut rng = SmallRng::seed_from_u64(seed);
    for id in 0..birds {
        let at = Real2D { x: rng.random_range(0.0..side), y: rng.random_range(0.0..side) };
        let bird = Bird { id, at, velocity: [0; 2].map(|_| rng.random_range(-1.0..1.0)) };
        sky.field.set_object_location(bird, at);
        schedule.schedule_repeating(Box::new(bird), 0.0, 0);
    }
    (0..TICKS).for_each(|_| schedule.step(&mut sky));
    sky.seen as f64 / f64::from(birds * TICKS)
}
