//! Cranes: their timing, their failures, and what holds under random jobs.

use lockstep_actors::crane::{
    Breakdown, Crane, Failure, Jib, Job, JobReport, Motion, Overhead, Pace, Repair, Runway, Times,
};
use lockstep_runtime::prelude::*;

#[message]
struct Knock;

#[state]
#[derive(Default)]
struct Cargo {
    ticks: Vec<u64>,
    knocks: Vec<u64>,
    reports: Vec<(u64, JobReport)>,
}

#[actor]
impl Cargo {
    fn live(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.ticks.push(ctx.tick());
    }

    fn hear(&mut self, _: Knock, ctx: &mut Sim<Self>) {
        self.knocks.push(ctx.tick());
    }

    fn note(&mut self, report: JobReport, ctx: &mut Sim<Self>) {
        self.reports.push((ctx.tick(), report));
    }
}

/// The last piece is never lifted, and takes the reports.
fn yard<const N: usize>(options: Options) -> (Builder, [Handle<Cargo>; N]) {
    let mut world = Builder::new(options);
    world.add_space(Space::<2>::unbounded());
    let pieces = [(); N].map(|()| world.spawn(Cargo::default()));
    pieces.iter().for_each(|&piece| world.place(piece, [3.0, 0.0]));
    (world, pieces)
}

fn reports(simulation: &Simulation, clerk: Handle<Cargo>) -> Vec<(u64, Option<Failure>)> {
    simulation.state().actor(clerk).unwrap().reports.iter().map(|(tick, report)| (*tick, report.failure)).collect()
}

#[test]
fn cargo_is_absent_from_picking_to_placing_and_its_mail_waits() {
    let (mut world, [cargo, clerk]) = yard(Options::new().ticks(20));
    let crane = world.spawn(Crane::new(Jib::new([0.0; 3], Pace::Fixed(10)), Times::new(5, 3)));
    world.send(crane, Job::new(cargo, [0.0, 3.0, 0.0]).report_to(clerk));
    let mut simulation = world.start().unwrap();
    simulation.run_until(8).unwrap();
    simulation.send(cargo, Knock).unwrap();
    simulation.run().unwrap();
    let state = simulation.state();
    let Cargo { ticks, knocks, .. } = state.actor(cargo).unwrap();
    assert_eq!((&ticks[..], &knocks[..]), (&[1, 2, 3, 4, 5, 19, 20][..], &[19][..]));
    assert_eq!(
        (reports(&simulation, clerk), state.actor(crane).unwrap().hoist().utilisation(20)),
        (vec![(19, None)], 0.9)
    );
}

#[test]
fn speeds_take_the_short_way_and_round_up() {
    let jib = Jib::new([1.0, 1.0, 0.0], Pace::Speed(10.0));
    let bridge = Overhead::new([0.0; 3], Pace::Speed(2.0));
    assert_eq!(jib.ticks([0.0, 2.0, 0.0], [0.0, 0.0, 0.0], false), Ok(9));
    assert!((jib.between([0.0, 2.0, 0.0], [0.0, 0.0, 0.0], 0.5)[0] - (1.0 - 2f64.sqrt())).abs() < 1e-12);
    assert_eq!(bridge.ticks([0.0; 3], [3.0, 4.0, 9.0], true), Ok(3));
    assert!(Overhead::new([0.0; 3], Pace::Speed(0.0)).ticks([0.0; 3], [1.0; 3], true).is_err());
}

#[test]
fn urgent_jobs_go_first_and_a_breakdown_costs_its_length() {
    let (mut world, [slow, urgent, clerk]) = yard(Options::new().ticks(40));
    let crane = world.spawn(Crane::new(Overhead::new([0.0; 3], Pace::Fixed(4)), Times::new(1, 1)));
    world.send(crane, Job::new(slow, [1.0; 3]).report_to(clerk));
    world.send(crane, Job::new(urgent, [2.0; 3]).priority(1).report_to(clerk));
    let mut simulation = world.start().unwrap();
    simulation.run_until(2).and_then(|()| simulation.send(crane, Breakdown)).unwrap();
    simulation.run_until(12).and_then(|()| simulation.send(crane, Repair)).unwrap();
    simulation.run().unwrap();
    assert_eq!(reports(&simulation, clerk), [(17, None), (23, None)]);
    assert_eq!(simulation.state().actor(clerk).unwrap().reports[0].1.cargo, urgent.id());
    let usage = simulation.state().actor(crane).unwrap().hoist().usage(40);
    assert_eq!((usage.done, usage.working, usage.broken), (2, 12, 10));
}

#[test]
fn jobs_that_cannot_be_done_say_why() {
    let (mut world, [cargo, clerk]) = yard(Options::new().ticks(30));
    let cranes = [(); 2]
        .map(|()| world.spawn(Crane::new(Jib::new([0.0; 3], Pace::Fixed(9)).reach(1.0..=4.0), Times::new(1, 1))));
    let to = [0.0, 3.0, 0.0];
    for job in
        [Job::new(cargo, [9.0; 3]), Job::new(ActorId::OUTSIDE, to), Job::new(cargo, to).from(to), Job::new(cargo, to)]
    {
        cranes.iter().for_each(|&crane| world.send(crane, job.clone().report_to(clerk)));
    }
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    let failures: Vec<_> = reports(&simulation, clerk).into_iter().map(|(_, failure)| failure).collect();
    let each = [Some(Failure::OutOfReach), Some(Failure::Missing), Some(Failure::Missing)];
    assert_eq!(failures, [&each[..], &each, &[Some(Failure::Taken), None]].concat());
}

#[test]
fn under_random_jobs_no_cargo_is_lost_and_cranes_neither_cross_nor_jam() {
    let mut done = 0;
    let mut failed = 0;
    for seed in 0..25 {
        let (mut world, [pieces @ .., clerk]) = yard::<7>(Options::new().seed(seed).threads(1 + seed as usize % 3));
        let dice = Builder::new(Options::new().seed(seed));
        let rng = dice.rng();
        let cranes = [0.0, 9.0, 20.0].map(|x| {
            let pace = if rng.chance(0.2) { Pace::Fixed(rng.range(0..3)) } else { Pace::Speed(rng.range(1.0..6.0)) };
            world.spawn(Crane::new(Overhead::new([x, 0.0, 0.0], pace), Times::new(rng.range(0..3), rng.range(0..3))))
        });
        Runway::spawn(&mut world, -4.0..=24.0, 2.5, &cranes).unwrap();
        let mut simulation = world.start().unwrap();
        let mut jobs = 0;
        for tick in 1..1200 {
            let crane = *rng.pick(&cranes).unwrap();
            match rng.below(12) {
                0 | 1 if tick < 150 => {
                    let job = Job::new(*rng.pick(&pieces).unwrap(), [rng.range(-4.0..24.0), rng.range(0.0..5.0), 0.0]);
                    jobs += simulation.send(crane, job.priority(rng.range(0..3)).report_to(clerk)).map(|()| 1).unwrap();
                }
                2 if tick < 150 => simulation.send(crane, Breakdown).unwrap(),
                _ => simulation.send(crane, Repair).unwrap(),
            }
            simulation.step().unwrap();
            let state = simulation.state();
            let hoists = cranes.map(|crane| state.actor(crane).unwrap().hoist());
            assert!(
                hoists.map(|hoist| hoist.hook(tick)[0]).is_sorted_by(|a, b| a + 2.5 <= b + 1e-6),
                "seed {seed}, tick {tick}"
            );
            for piece in pieces {
                let carriers = cranes.iter().zip(hoists).filter(|(crane, hoist)| {
                    state.holder(piece) == Some(crane.id()) && hoist.cargo() == Some(piece.id())
                });
                assert_eq!(
                    carriers.count() + usize::from(state.position_of(piece).is_some()),
                    1,
                    "seed {seed}, tick {tick}"
                );
            }
            if tick > 150 && state.actor(clerk).unwrap().reports.len() == jobs {
                break;
            }
        }
        let state = simulation.state();
        let reports = &state.actor(clerk).unwrap().reports;
        assert_eq!(reports.len(), jobs, "seed {seed}");
        for piece in pieces {
            let last = reports.iter().rfind(|(_, report)| report.cargo == piece.id() && report.failure.is_none());
            assert_eq!(state.position_of(piece), Some(last.map_or([3.0, 0.0, 0.0], |(_, report)| report.to)));
        }
        let failures = reports.iter().filter(|(_, report)| report.failure.is_some()).count();
        done += jobs - failures;
        failed += failures;
    }
    assert!(done > 200 && failed > 50, "{done} and {failed}");
}
