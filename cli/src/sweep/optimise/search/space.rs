//! The points that a search chooses among.

use rand::{RngExt, rngs::Xoshiro256PlusPlus, seq::SliceRandom};
use rand_distr::StandardNormal;

pub type Random = Xoshiro256PlusPlus;

/// For each axis, the number of one of its levels.
pub type Point = Vec<u64>;

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub levels: u64,
    /// Whether levels with near numbers can be expected to give near results.
    pub is_ordered: bool,
}

impl Axis {
    /// From 0 for the same level to 1.
    pub fn distance(self, first: u64, second: u64) -> f64 {
        match first.abs_diff(second) {
            0 => 0.0,
            steps if self.is_ordered => steps as f64 / (self.levels - 1) as f64,
            _ => 1.0,
        }
    }

    fn level_at(self, share: f64) -> u64 {
        ((share * self.levels as f64) as u64).min(self.levels - 1)
    }
}

pub struct Space(Vec<Axis>);

impl Space {
    pub fn new(axes: Vec<Axis>) -> Self {
        Self(axes)
    }

    pub fn axes(&self) -> &[Axis] {
        &self.0
    }

    /// Every point, unless there are more than `most`.
    pub fn all(&self, most: u64) -> Option<Vec<Point>> {
        let count = self.0.iter().try_fold(1u64, |count, axis| count.checked_mul(axis.levels))?;
        let point = |mut number: u64| {
            let digit = |axis: &Axis| {
                let level = number % axis.levels;
                number /= axis.levels;
                level
            };
            self.0.iter().map(digit).collect()
        };
        (count <= most).then(|| (0..count).map(point).collect())
    }

    pub fn random(&self, rng: &mut Random) -> Point {
        self.0.iter().map(|axis| rng.random_range(0..axis.levels)).collect()
    }

    /// Points that fall once into each of `count` equal parts of every axis.
    pub fn latin_hypercube(&self, count: usize, rng: &mut Random) -> Vec<Point> {
        let mut points = vec![Point::new(); count];
        for axis in &self.0 {
            let mut parts: Vec<_> = (0..count).collect();
            parts.shuffle(rng);
            for (point, part) in points.iter_mut().zip(parts) {
                point.push(axis.level_at((part as f64 + rng.random::<f64>()) / count as f64));
            }
        }
        points
    }

    /// A point that differs from `centre` along a few axes, by anything from a third of an axis to a thousandth.
    pub fn near(&self, centre: &Point, rng: &mut Random) -> Point {
        let reach = 0.3 * 0.003f64.powf(rng.random::<f64>().powi(2));
        let certain = rng.random_range(0..self.0.len());
        let chance = (3.0 / self.0.len() as f64).min(0.75);
        let mut point = centre.clone();
        for (number, (axis, level)) in self.0.iter().zip(&mut point).enumerate() {
            if axis.is_ordered && (number == certain || rng.random_bool(chance)) {
                let last = (axis.levels - 1) as f64;
                let step = rng.sample::<f64, _>(StandardNormal) * (reach * last).max(0.8);
                *level = (*level as f64 + step).round().clamp(0.0, last) as u64;
            } else if number == certain {
                *level = rng.random_range(0..axis.levels);
            }
        }
        point
    }

    pub fn squared_distance(&self, first: &Point, second: &Point) -> f64 {
        self.0.iter().zip(first).zip(second).map(|((axis, &a), &b)| axis.distance(a, b).powi(2)).sum()
    }
}
