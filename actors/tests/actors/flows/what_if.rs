//! Pools after a what-if.

use lockstep_runtime::{Blueprint, params::Params};

use super::*;

/// Six visitors come at once, and each needs a desk for 10 minutes.
#[params]
struct Office {
    #[param(default = 1, what_if)]
    desks: u32,
    /// From this minute of each hour there are no desks.
    #[param(what_if)]
    closes: Option<u32>,
    /// Desks break down a quarter of the time, and nobody comes.
    fragile: bool,
}

impl World for Office {
    const NAME: &str = "office";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let log = world.spawn(Log::default());
        world.provide(log);
        let mut model = Model::new(world, 1.minutes())?;
        let hours = |closes: u32| Schedule::every(1.hours(), [(0.minutes(), self.desks), (closes.minutes(), 0)]);
        let desks = model.pool("desks", self.closes.map_or(self.desks.into(), hours))?;
        let visit = process!(model, "visit", async |p| {
            p.seize(desks).await;
            note(p, "");
            p.hold(10.minutes()).await;
        })?;
        if self.fragile {
            model.result("working", move |state| desks.capacity().mean(state));
            model.breakdowns(desks, exponential(3.minutes()), exponential(1.minutes()), Preemption::Resume)?;
            model.warm_up(1.hours())?;
            return model.run_for(2.days());
        }
        model.start_many(visit, 6, |_| ());
        Ok(())
    }
}

/// Changes the parameters with the first tick of minute 15.
fn changed(before: &Office, after: &Office) -> Simulation {
    let mut first = Simulation::new(before, Options::new()).unwrap();
    first.run_until(15 * 60_000 - 1).unwrap();
    let world =
        Blueprint::of::<Office>().what_if(first.checkpoint().unwrap(), &after.to_values().unwrap(), Options::new());
    let mut second = world.unwrap().start().unwrap();
    second.run().unwrap();
    second
}

fn office(desks: u32, closes: Option<u32>) -> Office {
    Office { desks, closes, fragile: false }
}

#[test]
fn those_who_wait_get_new_units_at_once_and_work_under_way_is_finished() {
    assert_eq!(log_of(&changed(&office(1, None), &office(3, None))), "@0 @10 @15 @15 @20 @25");
    assert_eq!(log_of(&changed(&office(2, None), &office(1, None))), "@0 @0 @10 @10 @20 @30");
}

#[test]
fn a_new_schedule_is_joined_where_the_clock_is() {
    assert_eq!(log_of(&changed(&office(1, None), &office(1, Some(25)))), "@0 @10 @20 @60 @70 @80");
    assert_eq!(log_of(&changed(&office(1, None), &office(2, Some(12)))), "@0 @10 @60 @60 @70 @70");
    assert_eq!(log_of(&changed(&office(1, Some(5)), &office(1, None))), "@0 @15 @25 @35 @45 @55");
}

#[test]
fn each_unit_breaks_down_as_often_as_before() {
    let fragile = |desks| Office { desks, closes: None, fragile: true };
    for (before, after) in [(8, 2), (2, 8)] {
        let results = changed(&fragile(before), &fragile(after)).results().unwrap();
        assert_near(&results["working"], 0.75 * f64::from(after), 0.05);
    }
}
