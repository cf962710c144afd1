//! Where a hook can go, and how long it takes.

use std::{
    f64::consts::{PI, TAU},
    ops::RangeInclusive,
};

use lockstep_runtime::{Storable, prelude::*};

/// A point in the world. In a plane or on a grid, the last coordinate is ignored.
pub type Point = [f64; 3];

/// How a crane's hook moves.
pub trait Motion: Storable + Unpin {
    /// Where the hook is at first.
    fn home(&self) -> Point;

    /// Whether the hook can get to a point.
    fn reaches(&self, _point: Point) -> bool {
        true
    }

    /// How many ticks a move takes.
    fn ticks(&self, from: Point, to: Point, is_loaded: bool) -> Result<u64>;

    /// Where the hook is after a share of a move: on the straight line, unless replaced.
    fn between(&self, from: Point, to: Point, share: f64) -> Point {
        [0, 1, 2].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
    }

    /// How the crane appears in the inspector.
    fn look(&self, hook: Point) -> Look {
        Look::new().shape(Shape::Cross).at(flat(hook))
    }
}

pub(super) fn flat([x, y, _]: Point) -> [f64; 2] {
    [x, y]
}

/// How long moves take.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pace {
    /// So many ticks with cargo, however far, and none without.
    Fixed(u64),
    /// So far in a tick, with or without cargo, rounded up: degrees for a [`Jib`], and distance seen from above for an
    /// [`Overhead`] crane.
    Speed(f64),
}

impl Pace {
    fn ticks(self, way: f64, is_loaded: bool) -> Result<u64> {
        match self {
            Self::Fixed(ticks) => Ok(if is_loaded { ticks } else { 0 }),
            // Rounding in the way must not cost a whole tick.
            Self::Speed(speed) if speed > 0.0 => Ok((way / speed - 1e-9).ceil() as u64),
            Self::Speed(speed) => {
                Err(Error::input(format!("a crane cannot move at the speed {speed}; make it above 0")))
            }
        }
    }
}

/// A crane that turns about a mast, the shorter way round. It starts out pointing along x.
#[state]
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Jib {
    mast: Point,
    heading: f64,
    pace: Pace,
    reach: Option<RangeInclusive<f64>>,
}

impl Jib {
    /// One that reaches everywhere.
    pub fn new(mast: Point, pace: Pace) -> Self {
        Self { mast, heading: 0.0, pace, reach: None }
    }

    /// Limits how near to the mast and how far from it the hook goes.
    pub fn reach(self, reach: RangeInclusive<f64>) -> Self {
        Self { reach: Some(reach), ..self }
    }

    /// Makes it start out pointing along a vector.
    pub fn facing(self, [x, y]: [f64; 2]) -> Self {
        Self { heading: y.atan2(x), ..self }
    }

    /// A point's distance from the mast, and its angle.
    fn polar(&self, point: Point) -> (f64, f64) {
        let (x, y) = (point[0] - self.mast[0], point[1] - self.mast[1]);
        (x.hypot(y), y.atan2(x))
    }

    fn point(&self, distance: f64, angle: f64, z: f64) -> Point {
        [self.mast[0] + distance * angle.cos(), self.mast[1] + distance * angle.sin(), z]
    }

    fn turn(&self, from: Point, to: Point) -> f64 {
        (self.polar(to).1 - self.polar(from).1 + PI).rem_euclid(TAU) - PI
    }
}

impl Motion for Jib {
    fn home(&self) -> Point {
        self.point(
            self.reach.as_ref().map_or(1.0, |reach| reach.end().min(reach.start() + 1.0)),
            self.heading,
            self.mast[2],
        )
    }

    fn reaches(&self, point: Point) -> bool {
        self.reach.as_ref().is_none_or(|reach| reach.contains(&self.polar(point).0))
    }

    fn ticks(&self, from: Point, to: Point, is_loaded: bool) -> Result<u64> {
        self.pace.ticks(self.turn(from, to).abs().to_degrees(), is_loaded)
    }

    fn between(&self, from: Point, to: Point, share: f64) -> Point {
        let (near, angle) = self.polar(from);
        let (far, _) = self.polar(to);
        self.point(
            near + (far - near) * share,
            angle + self.turn(from, to) * share,
            from[2] + (to[2] - from[2]) * share,
        )
    }

    fn look(&self, hook: Point) -> Look {
        let reach = self.reach.as_ref().map(|reach| Figure::circle(flat(self.mast), *reach.end()).dashed());
        Look::new().at(flat(self.mast)).figures(reach).figure(Figure::line([self.mast, hook].map(flat)).width(4.0))
    }
}

/// A crane whose bridge travels along x, and whose hook moves in straight lines.
#[state]
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Overhead {
    home: Point,
    pace: Pace,
    bounds: Option<[[f64; 2]; 2]>,
}

impl Overhead {
    /// One that reaches everywhere.
    pub fn new(home: Point, pace: Pace) -> Self {
        Self { home, pace, bounds: None }
    }

    /// Keeps the hook between a lower and an upper corner, seen from above.
    pub fn bounds(self, low: [f64; 2], high: [f64; 2]) -> Self {
        Self { bounds: Some([low, high]), ..self }
    }
}

impl Motion for Overhead {
    fn home(&self) -> Point {
        self.home
    }

    fn reaches(&self, point: Point) -> bool {
        self.bounds.is_none_or(|[low, high]| (0..2).all(|axis| (low[axis]..=high[axis]).contains(&point[axis])))
    }

    fn ticks(&self, from: Point, to: Point, is_loaded: bool) -> Result<u64> {
        self.pace.ticks((to[0] - from[0]).hypot(to[1] - from[1]), is_loaded)
    }

    fn look(&self, [x, y, _]: Point) -> Look {
        let bridge = self.bounds.map(|[low, high]| {
            [
                Figure::line([[x, low[1]], [x, high[1]]]).width(6.0),
                Figure::rectangle(low, high).dashed().when_selected(),
            ]
        });
        Look::new().shape(Shape::Ring).at([x, y]).figures(bridge.into_iter().flatten())
    }
}
