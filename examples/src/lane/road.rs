//! A winding road, with the other car's path and speeds.

use std::f64::consts::{FRAC_PI_2, PI};

use lockstep_runtime::prelude::*;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;

/// In metres.
pub(super) const SEGMENT: f64 = 5.0;

/// How many headings are cut from each end, where smoothing has flattened them.
const TRIM: usize = 50;

/// How many speeds the other car has before they repeat, and how many are cut from each end of those drawn.
const SPEEDS: (usize, usize) = (48_000, 1000);
const SLOWEST: f64 = 0.9;
const FASTEST: f64 = 5.0;

pub(super) type Point = [f64; 2];

/// The kind of road to draw.
#[state]
#[derive(Clone, Copy, PartialEq)]
pub struct Plan {
    /// In metres.
    pub length: f64,
    /// How far the heading swings, as a share of ±90°.
    pub curvature: f64,
    /// The least and the greatest width, in metres.
    pub widths: [f64; 2],
}

impl Default for Plan {
    fn default() -> Self {
        Self { length: 100_000.0, curvature: 1.0, widths: [4.9, 7.0] }
    }
}

pub(super) struct Road {
    /// The left and the right edge.
    pub edges: Vec<[Point; 2]>,
    /// The other car's path, and how far along it each point is.
    path: Vec<(Point, f64)>,
    speeds: Vec<f32>,
    seed: u64,
    pub plan: Plan,
}

impl Road {
    pub fn new(plan: Plan, seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let width = plan.widths[0] + rng.random::<f64>() * (plan.widths[1] - plan.widths[0]);
        let share = rng.random_range(0.1..0.9);
        let count = (plan.length / SEGMENT) as usize + 2;
        let headings = smooth(&walk(0.0, 0.1 * PI, -FRAC_PI_2..FRAC_PI_2, count + 2 * TRIM, rng), 20.15, TRIM);
        let scale = plan.curvature * FRAC_PI_2
            / f64::from(headings.iter().fold(f32::MIN_POSITIVE, |most, h| h.abs().max(most)));

        let mut edges = Vec::with_capacity(count);
        let mut path = Vec::<(Point, f64)>::with_capacity(count);
        let mut right = [0.0, -width / 2.0];
        for heading in &headings[TRIM..TRIM + count] {
            let (sin, cos) = (f64::from(heading - headings[TRIM]) * scale).sin_cos();
            let across = |share: f64| [right[0] - sin * width * share, right[1] + cos * width * share];
            let point = across(share);
            let along = path
                .last()
                .map_or(0.0, |([x, y], along)| along + ((point[0] - x).powi(2) + (point[1] - y).powi(2)).sqrt());
            edges.push([across(1.0), right]);
            path.push((point, along));
            right = [right[0] + cos * SEGMENT, right[1] + sin * SEGMENT];
        }
        Self { edges, path, speeds: speeds(rng), seed, plan }
    }

    /// The memory that a road of this length takes.
    pub fn bytes(length: f64) -> usize {
        let segments = (length / SEGMENT) as usize;
        segments * (size_of::<[Point; 2]>() + size_of::<(Point, f64)>()) + SPEEDS.0 * size_of::<f32>()
    }

    /// The cross-sections from so many segments behind `segment` to so many ahead.
    pub fn stretch(&self, segment: usize, behind: usize, ahead: usize) -> &[[Point; 2]] {
        &self.edges[segment.saturating_sub(behind)..self.edges.len().min(segment + ahead + 2)]
    }

    /// Where the other car is at a distance along its path, which is a Catmull-Rom spline.
    pub fn path_at(&self, distance: f64) -> Point {
        let last = self.path.len() - 1;
        let mut at = ((distance / SEGMENT) as usize).min(last - 1);
        while at > 0 && self.path[at].1 > distance {
            at -= 1;
        }
        while at < last - 1 && self.path[at + 1].1 <= distance {
            at += 1;
        }
        let [a, b, c, d] = [at.saturating_sub(1), at, at + 1, (at + 2).min(last)].map(|at| self.path[at].0);
        let t = (distance - self.path[at].1) / (self.path[at + 1].1 - self.path[at].1);
        [0, 1].map(|axis| {
            let a = a[axis];
            let b = b[axis];
            let c = c[axis];
            let d = d[axis];
            // Past the road's end it drives straight on.
            let bend = if t > 1.0 {
                0.0
            } else {
                (t - 1.0) * t * ((2.0 * b - a - c) * (t - 1.0) + (b - 2.0 * c + d) * t) / 2.0
            };
            b + (c - b) * t + bend
        })
    }

    pub fn speed_at(&self, substep: u32) -> f64 {
        self.speeds[substep as usize % self.speeds.len()].into()
    }

    /// How far ahead the other car starts, and then each of its jumps. No branch of a tree can be luckier than another.
    pub fn gap(&self, jump: u32) -> f64 {
        let noise: f64 = Xoshiro256PlusPlus::seed_from_u64(!self.seed ^ u64::from(jump)).sample(StandardNormal);
        7.0 * noise + if jump == 0 { 40.0 } else { 70.0 }
    }
}

fn speeds(rng: &mut Xoshiro256PlusPlus) -> Vec<f32> {
    let (count, trim) = SPEEDS;
    let all =
        smooth(&walk(rng.random_range(SLOWEST..FASTEST), 0.6, SLOWEST..FASTEST, count + 2 * trim, rng), 19.5, 105);
    let kept = &all[trim..trim + count];
    let (low, high) = kept.iter().fold((f32::MAX, f32::MIN), |(low, high), &speed| (low.min(speed), high.max(speed)));
    kept.iter().map(|speed| SLOWEST as f32 + (speed - low) / (high - low) * (FASTEST - SLOWEST) as f32).collect()
}

/// A random walk that takes a step the other way if it would leave `bounds`.
fn walk(
    mut at: f64,
    stride: f64,
    bounds: std::ops::Range<f64>,
    count: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> Vec<f32> {
    let step = |_| {
        let step = (2.0 * rng.random::<f64>() - 1.0) * stride;
        at += if bounds.contains(&(at + step)) { step } else { -step };
        at as f32
    };
    (0..count).map(step).collect()
}

/// A Gaussian blur, with zeros past the ends. Its callers scale the result, so it is not normalised.
fn smooth(values: &[f32], deviation: f32, reach: usize) -> Vec<f32> {
    const LANES: usize = 32;
    let taps: Vec<f32> =
        (0..=2 * reach).map(|tap| (-((tap as f32 - reach as f32) / deviation).powi(2) / 2.0).exp()).collect();
    let padded = [&vec![0.0; reach], values, &vec![0.0; reach + LANES]].concat();
    let block = |start: usize| {
        let mut sums = [0.0; LANES];
        for (tap, window) in taps.iter().zip(padded[start..].windows(LANES)) {
            // A plain loop, as an iterator here makes a road take a second in a debug build.
            let mut lane = 0;
            while lane < LANES {
                sums[lane] += *tap * window[lane];
                lane += 1;
            }
        }
        sums
    };
    (0..values.len()).step_by(LANES).flat_map(block).take(values.len()).collect()
}
