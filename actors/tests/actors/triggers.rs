//! The triggers, tick by tick.

use lockstep_actors::trigger::{
    MessageTrigger, NeighbourTrigger, Predicate, Scheduler, SetTime, Sightings, Threshold, Timetable,
};
use lockstep_runtime::{prelude::*, testing::Rig};

#[message]
#[derive(Clone, Debug, PartialEq)]
struct Number(u8);

#[state]
struct Odd;

impl Predicate<Number> for Odd {
    fn holds(&self, number: &Number) -> bool {
        number.0 % 2 == 1
    }
}

fn arrivals<A: Simulated>(rig: &Rig<A>) -> Vec<u64> {
    rig.sent::<Number>().unwrap().iter().map(|sent| sent.due).collect()
}

#[test]
fn messages_are_counted_by_each_kind_of_threshold() {
    let cumulative = Threshold::cumulative(2).unwrap();
    let single_step = Threshold::single_step(2).unwrap();
    for (threshold, expected) in
        [(cumulative, &[3, 4][..]), (cumulative.carrying_over(), &[3, 4, 5, 7]), (single_step, &[4])]
    {
        let mut rig = Rig::build(|world| {
            let listener = world.stand_in_for::<Number>();
            Ok(world.spawn(MessageTrigger::<Number, _>::new(threshold, [listener], Number(0)).only(Odd)))
        })
        .unwrap();
        for count in [1, 1, 5, 0, 0, 1] {
            (0..2 * count).for_each(|number| rig.send(Number(number)).unwrap());
            rig.step().unwrap();
        }
        assert_eq!((arrivals(&rig), rig.actor().timer()), (expected.to_vec(), expected.len() as u64));
    }
    assert!(Threshold::cumulative(0).is_err());
}

#[state]
struct Walker(u8, f64);

#[actor]
impl Walker {
    fn view(&self) -> Number {
        Number(self.0)
    }

    fn walk(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.plane().move_by([self.1, 0.0]);
    }
}

#[test]
fn neighbours_are_counted_once_or_at_each_sighting() {
    // One odd walker stands by, an even one too, and another odd one is in range in ticks 4 and 5.
    let cumulative = Threshold::cumulative(2).unwrap();
    let single_step = Threshold::single_step(2).unwrap();
    let cases = [
        (single_step, Sightings::Distinct, &[5, 6][..]),
        (cumulative, Sightings::Distinct, &[5, 6]),
        (cumulative, Sightings::Every, &[3, 5, 6, 8]),
    ];
    for (threshold, sightings, expected) in cases {
        let mut rig = Rig::build(|world| {
            world.add_space(Space::<2>::unbounded());
            let listener = world.stand_in_for::<Number>();
            let trigger = world.spawn(
                NeighbourTrigger::<Walker, _>::new(threshold, 1.0, [listener], Number(0)).only(Odd).counting(sightings),
            );
            world.place(trigger, [0.0, 0.0]);
            for (walker, x) in [(Walker(1, 0.0), 0.0), (Walker(2, 0.0), 0.0), (Walker(3, 2.0), -7.0)] {
                let walker = world.spawn(walker);
                world.place(walker, [x, 0.0]);
            }
            Ok(trigger)
        })
        .unwrap();
        rig.run_until(7).unwrap();
        assert_eq!(arrivals(&rig), expected);
    }
}

#[test]
fn a_timer_that_stalls_or_jumps_fires_each_row_once_in_order() {
    let mut rig = Rig::build(|world| {
        world.stand_in_for::<Number>();
        let rows = [
            (5.0, "nobody", Number(2)),
            (1.5, "nobody", Number(1)),
            (5.0, "nobody", Number(3)),
            (9.0, "nobody", Number(4)),
        ];
        Ok(Scheduler::spawn_on_timer(world, Timetable::new(rows)?))
    })
    .unwrap();
    for time in [1.0, 1.0, 7.0, 7.0, 2.0] {
        rig.send(SetTime(time)).unwrap();
        rig.step().unwrap();
    }
    let sent: Vec<_> = rig.sent::<Number>().unwrap().into_iter().map(|sent| (sent.tick, sent.message.0)).collect();
    assert_eq!((sent, rig.state().undeliverable()), (vec![(3, 1), (3, 2), (3, 3)], 3));
}

#[test]
fn a_long_schedule_runs_only_the_ticks_of_its_rows() {
    let mut world = Builder::new(Options::new());
    let counter = world.spawn(MessageTrigger::<Number, _>::new(
        Threshold::cumulative(1).unwrap(),
        Vec::<Recipient<Number>>::new(),
        Number(0),
    ));
    Scheduler::spawn(
        &mut world,
        Timetable::new((1..=1_000_000).map(|row| (1e6 * f64::from(row), counter.id(), Number(1)))).unwrap(),
    );
    let mut simulation = world.start().unwrap();
    let ticks = [(); 4].map(|()| simulation.step().map(|_| simulation.state().tick()).unwrap());
    assert_eq!(ticks, [1_000_000, 1_000_001, 2_000_000, 2_000_001]);
    assert!(simulation.checkpoint().unwrap().to_bytes().unwrap().len() < 2000);
}
