//! A machine shop: machines fail, and one repairman drops his chores to mend them.
//!
//! The failures form an M/M/1 queue with a finite population. For ten machines, its steady state has an availability
//! of 0.8619 and a wait for repair of 34.1 minutes.

use lockstep_actors::process::prelude::*;
use lockstep_runtime::prelude::*;

/// The parameters of `shop`.
#[params]
pub struct Shop {
    /// How many machines there are.
    #[param(default = 10, min = 1)]
    pub machines: usize,
    /// How long the shop works.
    #[param(default = 4.weeks(), above = 0, counting = 1.minutes())]
    pub horizon: Duration,
    /// How long a machine works between failures, on average.
    #[param(default = 400.minutes(), above = 0, counting = 1.minutes())]
    pub up_time: Duration,
    /// How long a repair takes, on average.
    #[param(default = 30.minutes(), above = 0, counting = 1.minutes())]
    pub repair_time: Duration,
}

impl World for Shop {
    const NAME: &str = "shop";
    const ABOUT: &str = "Machines fail, and their repairs pre-empt the repairman's chores; times are in minutes";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let mut model = Model::new(world, 1.minutes())?;
        let repairman = model.pool("repairman", 1)?;
        model.preempt_by_priority(repairman, Preemption::Resume);
        let down = model.variable("down", 0)?;
        let parts = model.counter("parts")?;
        let chores = model.counter("chores")?;

        let machine = process!(model, "machine", async |p| {
            let mut until_failure = p.draw(exponential(self.up_time));
            loop {
                let mut work = p.draw(normal(10.minutes(), 2.minutes()));
                while work > until_failure {
                    p.hold(until_failure).await;
                    work -= until_failure;
                    p.add(down, 1);
                    p.seize(repairman).priority(1).await;
                    p.hold(exponential(self.repair_time)).await;
                    p.release(repairman);
                    p.add(down, -1);
                    until_failure = p.draw(exponential(self.up_time));
                }
                p.hold(work).await;
                until_failure -= work;
                p.count(parts);
            }
        })?;
        let tidying = process!(model, "tidying", async |p| {
            p.seize(repairman).await;
            loop {
                p.hold(30.minutes()).await;
                p.count(chores);
            }
        })?;
        model.start_many(machine, self.machines, |_| ());
        model.start(tidying, ());

        model.result("availability", move |state| Some(1.0 - down.value().mean(state)? / machine.present().now(state)));
        model.result("repair_wait", move |state| repairman.queue(state).of(machine).waits().mean());
        model.result("preemptions", move |state| repairman.preemptions(state));
        model.run_for(self.horizon)
    }
}
