//! What the network sees of the lane.

use std::f64::consts::PI;

use lockstep_models::{Domain, Tensor};
use lockstep_runtime::prelude::*;

use super::{
    road::{Point, Road},
    traffic::{Frame, TOP_SPEED, Traffic, crossing},
};

/// The width and height of the image.
pub(super) const SIDE: usize = 84;
const METRES_PER_PIXEL: f64 = 0.3;

/// How far ahead the vector looks at the edges.
const PROBES: [f64; 5] = [0.0, 4.0, 9.0, 16.0, 25.0];
pub(super) const READINGS: usize = 2 * PROBES.len() + 9;

/// What the network sees.
#[params]
pub enum Sensors {
    /// An 84×84 image from above, with the car at the bottom.
    Pixels,
    /// 19 numbers about the same stretch of road, for quick experiments.
    Vector,
}

impl Sensors {
    pub(super) fn domain(self) -> Domain {
        match self {
            Self::Pixels => Domain::pixels([1, SIDE, SIDE]),
            Self::Vector => Domain::floats([READINGS], f32::NEG_INFINITY, f32::INFINITY),
        }
    }

    pub(super) fn read(self, road: &Road, traffic: &Traffic) -> Tensor {
        let tensor = match self {
            Self::Pixels => Tensor::new([1, SIDE, SIDE], image(road, traffic)),
            Self::Vector => Tensor::new([READINGS], readings(road, traffic)),
        };
        tensor.expect("the values fill the shape")
    }
}

fn readings(road: &Road, traffic: &Traffic) -> Vec<f32> {
    let frame = Frame::of(traffic);
    let near: Vec<[Point; 2]> =
        road.stretch(traffic.segment, 1, 6).iter().map(|ends| ends.map(|end| frame.see(end))).collect();
    let edges_at = |ahead: f64| {
        [0, 1].map(|side| {
            let found = near.windows(2).find_map(|pair| crossing([pair[0][side], pair[1][side]], ahead));
            found.unwrap_or(near[near.len() - 1][side][1]).clamp(-12.0, 12.0)
        })
    };
    let mut values = vec![traffic.speed / 7.0 - 1.0, traffic.steering * 30.0 / PI, (traffic.speed - 12.0).max(0.0)];
    for (ahead, [left, right]) in PROBES.map(|ahead| (ahead, edges_at(ahead))) {
        values.extend([(left + right) / (2.0 + ahead / 4.0), left - right - 6.0]);
    }
    let [ahead, across] = frame.see(road.path_at(traffic.other));
    if ahead < 25.0 && across.abs() < 12.5 {
        let [left, right] = edges_at(ahead);
        let speed = road.speed_at(traffic.substep);
        values.extend([
            1.0,
            2.0 - ahead / 12.5,
            across / 2.0,
            speed / 2.0 - 1.5,
            left - across - 3.0,
            across - right - 3.0,
        ]);
    }
    values.resize(READINGS, 0.0);
    values.into_iter().map(|value| value as f32).collect()
}

/// A point's column and row, both counted from 1, with rows counted away from the car.
fn pixel([ahead, left]: Point) -> [i32; 2] {
    [(-left / METRES_PER_PIXEL).floor() as i32 + 42, (ahead / METRES_PER_PIXEL).floor() as i32]
}

/// The image's bytes, farthest row first.
pub(super) fn image(road: &Road, traffic: &Traffic) -> Vec<u8> {
    let frame = Frame::of(traffic);
    let background = (200.0 * traffic.speed.max(0.0) / TOP_SPEED) as u8;
    let mut canvas = Canvas(vec![background; SIDE * SIDE]);
    for pair in road.stretch(traffic.segment, 6, 6).windows(2) {
        canvas.fill([pair[0][0], pair[0][1], pair[1][1], pair[1][0]].map(|corner| pixel(frame.see(corner))), 255);
    }
    let [column, row] = pixel(frame.see(road.path_at(traffic.other)));
    let closing = 200.0 * (0.1 + (road.speed_at(traffic.substep) - traffic.speed + 13.1) / 19.0);
    (row - 2..=row + 2).for_each(|row| canvas.line(row, [column - 2, column + 2], closing as u8));
    (1..=4).for_each(|row| canvas.line(row, [42 - (4 - row), 42 + (4 - row)], background));
    let bar = (200.0 * (traffic.steering + PI / 30.0 + 0.05) / (PI / 15.0)) as u8;
    for row in canvas.0.chunks_exact_mut(SIDE) {
        row[..5].copy_from_slice(&[bar, bar, bar, bar, 228]);
        row[SIDE - 5..].copy_from_slice(&[228, bar, bar, bar, bar]);
    }
    canvas.0
}

struct Canvas(Vec<u8>);

impl Canvas {
    fn line(&mut self, row: i32, [first, last]: [i32; 2], value: u8) {
        let first = first.max(1);
        let last = last.min(SIDE as i32);
        if (1..=SIDE as i32).contains(&row) && first <= last {
            self.0[(SIDE - row as usize) * SIDE..][first as usize - 1..last as usize].fill(value);
        }
    }

    /// A convex shape, with its outline.
    fn fill(&mut self, corners: [[i32; 2]; 4], value: u8) {
        let mut spans = [[i32::MAX, i32::MIN]; SIDE + 1];
        for side in 0..4 {
            let a = corners[side];
            let b = corners[(side + 1) % 4];
            let (low, high) = if a[1] <= b[1] { (a, b) } else { (b, a) };
            let slope = (high[0] - low[0]) as f32 / (high[1] - low[1]).max(1) as f32;
            for row in low[1].max(1)..=high[1].min(SIDE as i32) {
                // The offset makes the cast round to the nearest, also below 0.
                let column = low[0] + (slope * (row - low[1]) as f32 + 1024.5) as i32 - 1024;
                let span = &mut spans[row as usize];
                *span = [span[0].min(column), span[1].max(column)];
            }
        }
        let rows = corners.map(|[_, row]| row);
        let lowest = rows.into_iter().fold(i32::MAX, i32::min);
        let highest = rows.into_iter().fold(0, i32::max);
        (lowest.max(1)..=highest.min(SIDE as i32)).for_each(|row| self.line(row, spans[row as usize], value));
    }
}
