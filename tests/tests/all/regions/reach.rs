//! Each way to read beyond the reach fails, with the same words on one machine as on workers.

use lockstep_runtime::{
    Snapshot,
    prelude::*,
    space::{Around, Grid},
};
use lockstep_tests::Redis;

use crate::scaling::Workers;

type Read = fn(&Sim<Reader>, Handle<Reader>);

/// What the first of a row of actors does with the last, and a part of the error. The reach is 2, and they are 2 apart.
const IN_PLANE: &[(Read, &str)] = &[
    (|ctx, _| _ = ctx.plane().neighbours::<Reader>(2.01).count(), "searched 2.01 around itself"),
    (|ctx, _| _ = ctx.plane().nearby(f64::INFINITY).count(), "searched inf around itself"),
    (|ctx, _| _ = ctx.actors_within(3.0), "use a smaller radius"),
    (|ctx, _| _ = ctx.plane().near([1.0, 0.0], 1.5).count(), "searched 1.5 around another point"),
    (|ctx, _| _ = ctx.plane().neighbours_of::<Reader>([18.0, 0.0], 0.0).count(), "around another point"),
    (|ctx, _| _ = ctx.plane().nearest::<Reader>(2), "the nearest 2 and had found 1"),
    (|ctx, _| _ = ctx.plane().nearest_to::<Reader>([18.0, 0.0], 1), "the nearest 1 and had found 0"),
    (|ctx, far| _ = ctx.plane().position(far), "view or position of Reader 9"),
    (|ctx, far| _ = ctx.position_of(far), "view or position of Reader 9"),
    (|ctx, far| _ = ctx.view(far), "ask that actor by mail"),
    (|ctx, _| _ = ctx.views::<Reader>().count(), "view or position of Reader 2"),
    (|ctx, far| _ = Snapshot::plane(ctx).position(far), "view or position of Reader 9"),
];

const ON_GRID: &[(Read, &str)] = &[
    (|ctx, _| _ = ctx.grid().neighbours::<Reader>(Around::VonNeumann(3)).count(), "searched 3 around itself"),
    (|ctx, _| _ = ctx.grid().nearby(3).count(), "searched 3 around itself"),
    (|ctx, _| _ = ctx.grid().count_neighbours::<Reader>(Around::Moore(3), |_| true), "searched 3 around itself"),
    (|ctx, _| _ = ctx.grid().near([1, 0], 2).count(), "searched 2 around another point"),
    (|ctx, _| _ = ctx.grid().neighbours_of::<Reader>([3, 0], Around::Moore(0)).count(), "around another point"),
    (|ctx, _| _ = ctx.grid().occupants([18, 0]).count(), "around another point"),
    (|ctx, _| _ = ctx.grid().is_free([3, 0]), "around another point"),
    (|ctx, far| _ = ctx.grid().cell(far), "view or position of Reader 9"),
    (|ctx, _| _ = ctx.grid().random_free_cell(ctx.rng()), "a free cell anywhere"),
    (|ctx, _| ctx.grid().move_to_free_cell(), "a free cell anywhere"),
];

#[params]
struct Row {
    on_grid: bool,
    read: usize,
    is_unplaced: bool,
}

#[state]
struct Reader;

#[actor]
impl Reader {
    fn view(&self) -> u8 {
        7
    }

    fn read(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        let Row { on_grid, read, .. } = *ctx.get();
        if ctx.id().number() == Some(0) {
            (if on_grid { ON_GRID } else { IN_PLANE })[read].0(ctx, ctx.handles().last().unwrap());
        }
    }
}

impl World for Row {
    const NAME: &str = "row";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.set_reach(2.0);
        if self.on_grid {
            world.add_grid(Grid::new([20, 1]))
        } else {
            world.add_space(Space::<2>::unbounded())
        }
        for (step, reader) in (0..).zip(world.spawn_many(10, |_, _| Reader)).skip(self.is_unplaced.into()) {
            if self.on_grid {
                world.place_on_grid(reader, [2 * step, 0]);
            } else {
                world.place(reader, [2.0 * f64::from(step), 0.0]);
            }
        }
        world.ticks(1);
        Ok(())
    }
}

#[test]
fn a_read_beyond_the_reach_fails_alike_everywhere() -> Result<()> {
    let redis = Redis::start("");
    let cluster = lockstep_runtime::Cluster::new(&redis.url())?;
    let _workers = Workers::start::<Row>(&cluster, 2);
    let mut rows = vec![(Row { on_grid: false, read: 9, is_unplaced: true }, "it has no position")];
    for (on_grid, reads) in [(false, IN_PLANE), (true, ON_GRID)] {
        rows.extend(reads.iter().enumerate().map(|(read, it)| (Row { on_grid, read, is_unplaced: false }, it.1)));
    }
    for (row, phrase) in rows {
        let local = Simulation::new(&row, Options::new())?.run().expect_err(phrase).to_string();
        for part in ["Reader 0 failed in tick 1", phrase, "`Builder::set_reach`"] {
            assert!(local.contains(part), "{local}");
        }
        let mut world = Builder::for_world(&row, Options::new())?;
        world.spread_over(cluster.clone().workers(2));
        assert_eq!(world.start()?.run().expect_err(phrase).to_string(), local);
    }
    Ok(())
}

#[test]
fn observers_read_anywhere() -> Result<()> {
    let simulation = Simulation::new(&Row { on_grid: false, read: 0, is_unplaced: false }, Options::new())?;
    let state = simulation.state();
    assert_eq!((state.views::<Reader>().count(), state.plane().near([0.0; 2], 99.0).count()), (10, 10));
    assert_eq!(state.plane().nearest_to::<Reader>([99.0; 2], 3).len(), 3);
    Ok(())
}

#[test]
fn a_reach_that_cannot_be_measured_is_refused() {
    let error = |reach, spaces| {
        let mut world = Builder::new(Options::new());
        world.set_reach(reach);
        if spaces > 0 {
            world.add_space(Space::torus([9.0; 3]));
        }
        if spaces > 1 {
            world.add_grid(Grid::new([3, 3]));
        }
        world.start().err().map_or(String::new(), |error| error.to_string())
    };
    assert!(error(1.0, 0).contains("this has 0") && error(1.0, 2).contains("this has 2"));
    assert!(error(-1.0, 1).contains("a reach of -1") && error(f64::NAN, 1).contains("a reach of NaN"));
    assert_eq!([error(0.0, 1), error(f64::INFINITY, 2)], ["", ""]);
}
