//! The lane as an environment: our car, the other one, crashes and rewards. Units are SI.

use std::{
    f64::consts::{FRAC_PI_6, PI, TAU},
    sync::OnceLock,
};

use lockstep_models::{
    Tensor,
    reinforce::{Environment, Step},
};
use lockstep_runtime::prelude::*;
use rand_distr::StandardNormal;

use super::{
    road::{Plan, Point, Road},
    sensors::Sensors,
    traffic::{Frame, TOP_SPEED, TRACK, Traffic, WHEELBASE, crossing},
};

const SUBSTEP: f64 = 0.1;
const STEERING_STEP: f64 = PI / 90.0;

/// Whether three slips of the original program are kept.
#[params]
pub enum Rules {
    /// As in the published runs: one overtaking can count five times, any point with x < 0 is a crash, and a turn
    /// carries the car up to 3% too far.
    Published,
    /// Those three mended, which makes traffic denser.
    Corrected,
}

/// One road, and how it is driven.
#[state]
pub struct Lane {
    /// The kind of road.
    pub plan: Plan,
    /// The rules.
    pub rules: Rules,
    /// What the network sees.
    pub sensors: Sensors,
    /// Each episode draws from between these the factor by which the car counts as larger than it is.
    pub margins: [f64; 2],
    /// The speed at which the car starts from the middle of the road. Without one, the whole start is random.
    pub start_speed: Option<f64>,
    /// What a crash takes from the reward. The rules say 0; more than that teaches caution.
    pub crash_cost: f64,
    margin: f64,
    seed: u64,
    #[serde(skip)]
    road: OnceLock<Road>,
}

impl Lane {
    /// Roads of the published kind, driven with no margin from a random start.
    pub fn new(rules: Rules, sensors: Sensors) -> Self {
        Self {
            plan: Plan::default(),
            rules,
            sensors,
            margins: [1.0; 2],
            start_speed: None,
            crash_cost: 0.0,
            margin: 1.0,
            seed: 0,
            road: OnceLock::new(),
        }
    }

    pub(super) fn road(&self) -> &Road {
        let road = self.road.get_or_init(|| Road::new(self.plan, self.seed));
        // A resumed run would draw the road anew, and so drive on another.
        assert!(road.plan == self.plan, "the lane's plan changed during an episode; call `reset` after changing it");
        road
    }

    fn drive(&self, traffic: &mut Traffic, action: usize) {
        let wanted = ((action / 5) as f64 - 3.0) * STEERING_STEP;
        let acceleration = 2.0 * ((action % 5) as f64 - 2.0);
        let grip =
            if traffic.speed > 13.0 { (0.7 * 9.8 * WHEELBASE / traffic.speed.powi(2)).atan() } else { FRAC_PI_6 };
        traffic.steering += (wanted.clamp(-grip, grip) - traffic.steering).clamp(-STEERING_STEP, STEERING_STEP);
        let distance = (traffic.speed + acceleration * SUBSTEP / 2.0) * SUBSTEP;
        let mut ahead = distance;
        let mut left = 0.0;
        let mut turn = 0.0;
        if traffic.steering.abs() > 1e-4 {
            let radius = WHEELBASE / traffic.steering.tan();
            let pivot = radius + if self.rules == Rules::Published { (TRACK / 2.0).copysign(radius) } else { 0.0 };
            turn = distance / radius;
            ahead = pivot * turn.sin();
            left = pivot * (1.0 - turn.cos());
        }
        let (sin, cos) = traffic.heading.sin_cos();
        let [x, y] = traffic.place;
        traffic.place = [x + ahead * cos - left * sin, y + ahead * sin + left * cos];
        traffic.heading = (traffic.heading + turn + PI).rem_euclid(TAU) - PI;
        traffic.speed += acceleration * SUBSTEP;
    }

    /// Finds the car's segment again, and tells whether the road goes on.
    fn follow(&self, traffic: &mut Traffic, [x, y]: Point) -> bool {
        let edges = &self.road().edges;
        let is_past =
            |[left, right]: [Point; 2]| (x - right[0]) * (left[1] - right[1]) > (y - right[1]) * (left[0] - right[0]);
        if is_past(edges[traffic.segment + 1]) {
            traffic.segment = (traffic.segment + 1).min(edges.len() - 2);
        } else if traffic.segment > 0 && !is_past(edges[traffic.segment]) {
            traffic.segment -= 1;
        }
        traffic.segment < edges.len() - 2
    }

    fn has_crashed(&self, traffic: &Traffic, frame: Frame) -> bool {
        let near = self.road().stretch(traffic.segment, 1, 1);
        let half = [WHEELBASE, TRACK].map(|side| side * self.margin / 2.0);
        let sides = near.windows(2).flat_map(|pair| [0, 1].map(|side| [pair[0][side], pair[1][side]]));
        let mut walls = sides.chain((traffic.segment == 0).then_some(near[0]));
        let [ahead, left] = frame.see(self.road().path_at(traffic.other));
        (self.rules == Rules::Published && traffic.place[0] < 0.0)
            || !(-0.9..=TOP_SPEED).contains(&traffic.speed)
            || ahead * ahead + left * left < (1.5 * self.margin).powi(2)
            || walls.any(|wall| crosses(wall.map(|end| frame.see(end)), half))
    }

    /// How far the edges are to the left and to the right of the front axle, up to 50.
    fn clearances(&self, traffic: &Traffic, frame: Frame) -> [f64; 2] {
        const FARTHEST: f64 = 50.0;
        let mut found = [FARTHEST; 2];
        for reach in [1, 11] {
            let near = self.road().stretch(traffic.segment, reach, reach).windows(2);
            let edges =
                near.flat_map(|pair| [0, 1].map(|side| [pair[0][side], pair[1][side]].map(|end| frame.see(end))));
            for left in edges.filter_map(|edge| crossing(edge, WHEELBASE / 2.0)) {
                let side = &mut found[usize::from(left < 0.0)];
                *side = side.min(left.abs());
            }
            if !found.contains(&FARTHEST) {
                break;
            }
        }
        found
    }
}

/// Whether a line touches the rectangle of these half sides around the origin: no axis separates them.
fn crosses([a, b]: [Point; 2], half: [f64; 2]) -> bool {
    let overlaps = |axis: usize| a[axis].min(b[axis]) <= half[axis] && a[axis].max(b[axis]) >= -half[axis];
    let reach = half[0] * (b[1] - a[1]).abs() + half[1] * (b[0] - a[0]).abs();
    overlaps(1) && overlaps(0) && (a[0] * b[1] - a[1] * b[0]).abs() <= reach
}

impl Environment for Lane {
    type State = Traffic;
    type Sensors = Tensor;

    fn reset(&mut self, rng: Random<'_>) -> Traffic {
        self.seed = rng.bits();
        self.road = OnceLock::new();
        self.margin = self.margins[0] + rng.unit() * (self.margins[1] - self.margins[0]);
        let (place, heading, speed) = match self.start_speed {
            Some(speed) => ([2.0, 0.0], 0.0, speed),
            None => {
                let place = [rng.range(1.0..3.0), rng.range(-1.0..1.0)];
                (place, 0.08 * rng.sample::<f64>(StandardNormal), 0.01 + rng.range(0.0..TOP_SPEED))
            }
        };
        let other = self.road().gap(0);
        Traffic {
            place,
            heading,
            speed,
            steering: 0.0,
            overtakes: 0,
            has_crashed: false,
            segment: 0,
            other,
            substep: 0,
        }
    }

    fn sense(&self, traffic: &Traffic) -> Tensor {
        self.sensors.read(self.road(), traffic)
    }

    /// Seven angles to steer towards, times five accelerations.
    fn actions(&self) -> usize {
        35
    }

    fn step(&self, traffic: &mut Traffic, action: usize) -> Step {
        let road = self.road();
        let mut reward = 0.0;
        let other_at_first = road.path_at(traffic.other);
        for _ in 0..5 {
            traffic.other += road.speed_at(traffic.substep) * SUBSTEP;
            traffic.substep = traffic.substep.wrapping_add(1);
            self.drive(traffic, action);
            let frame = Frame::of(traffic);
            if !self.follow(traffic, frame.centre) {
                return Step::end(reward);
            }
            let [ahead, left] =
                frame.see(if self.rules == Rules::Published { other_at_first } else { road.path_at(traffic.other) });
            if ahead < 0.6 && ahead * ahead + left * left < 100.0 * 100.0 {
                traffic.overtakes += 1;
                traffic.other += road.gap(traffic.overtakes);
            }
            if self.has_crashed(traffic, frame) {
                traffic.has_crashed = true;
                return Step::end(0.0 - self.crash_cost);
            }
            let [left, right] = self.clearances(traffic, frame);
            let centring = left.min(right) / left.max(right);
            reward +=
                if traffic.speed > 0.0 { (2.0 + traffic.speed.powf(1.2)) * centring * centring.sqrt() } else { 0.0 };
        }
        Step::on(reward)
    }
}
