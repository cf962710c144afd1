//! Where the two cars are, and how the world looks from ours.

use lockstep_runtime::prelude::*;

use super::road::Point;

pub(super) const WHEELBASE: f64 = 2.7;
pub(super) const TRACK: f64 = 1.65;
pub(super) const TOP_SPEED: f64 = 14.0;

/// The published cruising speed, in m/s.
pub(super) const START_SPEED: f64 = 9.5;

/// All that changes on a road.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Traffic {
    /// The middle of our rear axle.
    pub place: Point,
    /// From the x axis, to the left.
    pub heading: f64,
    /// It can be a little below 0.
    pub speed: f64,
    /// The angle of the front wheels, to the left.
    pub steering: f64,
    /// How often the other car has jumped ahead.
    pub overtakes: u32,
    /// Whether the episode ended badly.
    pub has_crashed: bool,
    /// The piece of road that our car is on.
    pub(super) segment: usize,
    /// How far the other car is along its path.
    pub(super) other: f64,
    pub(super) substep: u32,
}

/// Turns points of the world into how far they are ahead of our car's centre, and to its left.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub centre: Point,
    sin: f64,
    cos: f64,
}

impl Frame {
    pub fn of(traffic: &Traffic) -> Self {
        let (sin, cos) = traffic.heading.sin_cos();
        let [x, y] = traffic.place;
        Self { centre: [x + cos * WHEELBASE / 2.0, y + sin * WHEELBASE / 2.0], sin, cos }
    }

    pub fn see(&self, [x, y]: Point) -> Point {
        let (x, y) = (x - self.centre[0], y - self.centre[1]);
        [x * self.cos + y * self.sin, y * self.cos - x * self.sin]
    }
}

/// How far to the left a line is where it is `ahead` of the car.
pub(super) fn crossing([a, b]: [Point; 2], ahead: f64) -> Option<f64> {
    ((a[0] <= ahead) != (b[0] <= ahead)).then(|| a[1] + (b[1] - a[1]) * (ahead - a[0]) / (b[0] - a[0]))
}
