//! Continuous space against brute force.

use lockstep_runtime::{
    prelude::*,
    space::{Edge, Metric, SpaceView},
};

use crate::assert_says;

#[state]
struct Dot(usize);

#[actor]
impl Dot {
    fn view(&self) -> usize {
        self.0
    }
}

/// Everything is a multiple of a power of two, so that many points lie exactly on rims and cell borders.
fn check_random_space<const D: usize>(seed: u64, view: for<'a> fn(&'a State) -> SpaceView<'a, D>) -> usize {
    let mut world = Builder::new(Options::new().seed(seed).threads(1 + seed as usize % 2));
    let dice = Builder::new(Options::new().seed(seed));
    let rng = dice.rng();
    let pick = |items: &[f64]| *rng.pick(items).unwrap();
    let unit = pick(&[0.25, 1.0, 1048576.0]);
    let metric = [Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev][rng.below(3)];
    let axes = [(); D].map(|()| {
        (
            unit * pick(&[0.0, -8.0, 3.0]),
            unit * pick(&[1.0, 6.0, 16.0, 37.0]),
            [Edge::Wrap, Edge::Open, Edge::Stop][rng.below(3)],
        )
    });
    let mut space = Space::<D>::unbounded().metric(metric).typical_radius(unit * pick(&[0.0, 0.001, 1.0, 3.0, 100.0]));
    for (axis, (low, length, edge)) in axes.into_iter().enumerate() {
        space = space.axis(axis, low..low + length, edge);
    }
    world.add_space(space);
    let spread = pick(&[0.0, 0.2, 1.0, 1.0]);
    let point = || axes.map(|(low, length, _)| low + (rng.unit() * spread * length / unit * 2.0).floor() * unit / 2.0);
    let points: Vec<[f64; D]> =
        (0..if seed.is_multiple_of(100) { 9000 } else { rng.below(300) }).map(|_| point()).collect();
    for (dot, &at) in world.spawn_many(points.len(), |index, _| Dot(index)).zip(&points) {
        world.place(dot, at);
    }
    let simulation = world.start().unwrap();
    let state = simulation.state();

    let mut found = 0;
    for _ in 0..12 {
        let centre = point();
        let radius = unit * pick(&[0.0, 0.5, 1.0, 2.5, 5.0, 50.0, f64::INFINITY]);
        let distance = |to: [f64; D]| {
            let along = (0..D).map(|axis| match ((to[axis] - centre[axis]).abs(), axes[axis]) {
                (gap, (_, length, Edge::Wrap)) => gap.min(length - gap),
                (gap, _) => gap,
            });
            match metric {
                Metric::Euclidean => along.map(|gap| gap * gap).sum::<f64>().sqrt(),
                Metric::Manhattan => along.sum(),
                _ => along.fold(0.0, f64::max),
            }
        };
        let mut all: Vec<(f64, usize)> = points.iter().map(|&at| distance(at)).zip(0..).collect();
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        let mut near: Vec<_> =
            view(&state).neighbours_of::<Dot>(centre, radius).map(|dot| (dot.distance(), *dot.view)).collect();
        near.sort_by(|a, b| a.partial_cmp(b).unwrap());
        assert_eq!(near, all[..all.partition_point(|dot| dot.0 <= radius)], "seed {seed}");
        assert_eq!(view(&state).near(centre, radius).count(), near.len());
        let nearest: Vec<_> =
            view(&state).nearest_to::<Dot>(centre, 7).iter().map(|dot| (dot.distance(), *dot.view)).collect();
        assert_eq!(nearest, all[..all.len().min(7)], "seed {seed}");
        found += near.len();
    }
    found
}

#[test]
fn searches_equal_brute_force() {
    assert!((0..200).map(|seed| check_random_space(seed, |state| state.plane())).sum::<usize>() > 10_000);
    assert!((0..150).map(|seed| check_random_space(seed, |state| state.volume())).sum::<usize>() > 10_000);
}

#[state]
struct Ball([f64; 3]);

#[actor]
impl Ball {
    fn roll(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.0 = ctx.volume().move_by(self.0);
    }
}

fn rolling(velocity: [f64; 3]) -> (Simulation, Handle<Ball>) {
    let mut world = Builder::new(Options::new().ticks(2));
    world.add_space(Space::new([10.0; 3], Edge::Wrap).axis(1, 0.0..10.0, Edge::Reflect).axis(
        2,
        -5.0..10.0,
        Edge::Stop,
    ));
    let ball = world.spawn(Ball(velocity));
    world.place(ball, [8.0; 3]);
    (world.start().unwrap(), ball)
}

#[test]
fn each_axis_wraps_reflects_or_stops() {
    let (mut simulation, ball) = rolling([3.0; 3]);
    simulation.run().unwrap();
    assert_eq!(simulation.state().volume().position(ball), Some([4.0, 6.0, 10.0]));
    assert_eq!(simulation.state().actor(ball).unwrap().0, [3.0, -3.0, 3.0]);
}

#[test]
fn a_position_that_is_not_finite_names_the_actor() {
    for wrong in [f64::NAN, f64::INFINITY] {
        assert_says(rolling([0.0, wrong, 0.0]).0.run().unwrap_err(), &["Ball 0", "tick 1", "cannot be at"]);
    }
}

#[state]
struct Porter(Handle<Dot>);

#[actor]
impl Porter {
    fn carry(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        match ctx.tick() {
            1 => ctx.suspend(self.0),
            2 => {
                ctx.resume(self.0);
                ctx.set_position(self.0, [9e14, 1.0, 0.0]);
            }
            _ => ctx.remove(self.0),
        }
    }
}

#[test]
fn cargo_leaves_a_huge_space_and_returns_elsewhere() {
    let mut world = Builder::new(Options::new());
    world.add_space(Space::torus([1e15; 2]).typical_radius(1.0));
    let dot = world.spawn(Dot(0));
    world.place(dot, [1.0, 1.0]);
    world.spawn(Porter(dot));
    let mut simulation = world.start().unwrap();
    for expected in [None, Some([9e14, 1.0]), None] {
        simulation.step().unwrap();
        let state = simulation.state();
        assert_eq!(state.plane().position(dot), expected);
        assert_eq!(state.plane().near([1.0, 1.0], 5.0).count(), 0);
        assert_eq!(state.plane().near([9e14, 0.0], 1.0).count(), usize::from(expected.is_some()));
    }
}
