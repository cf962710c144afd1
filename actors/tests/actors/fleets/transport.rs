//! A process that asks a fleet for transport.

use lockstep_actors::{
    fleet::{Fleet, Task},
    process::prelude::*,
};
use lockstep_runtime::{Checkpoint, prelude::*};

use super::checker::floor;

#[params]
struct Ward {
    /// The column to which patients are taken.
    #[param(default = 5)]
    theatre: i32,
}

impl World for Ward {
    const NAME: &str = "ward";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let fleet = Fleet::new(floor(&["......"]).0).pace(2000).handling(10_000, 4000);
        let (porters, _) = fleet.spawn(world, [[0, 0]])?;
        let mut model = Model::new(world, 1.minutes())?;
        let patient = process!(model, "patient", async |p| {
            p.transport(porters, Task::carry(p.id(), [self.theatre, 0]).from([2, 0])).await;
            p.hold(1.minutes()).await;
        })?;
        model.arrivals(patient, (), Arrivals::every(10.seconds()).limit(2))?;
        Ok(())
    }
}

#[test]
fn entities_queue_for_a_vehicle_and_ride_it_through_a_checkpoint() -> Result<()> {
    let mut straight = Simulation::new(&Ward::default(), Options::new())?;
    straight.run_until(27_000)?;
    let checkpoint = Checkpoint::from_bytes(&straight.checkpoint()?.to_bytes()?)?;
    straight.run()?;
    // The first is there after 10 + 4 + 10 + 6 + 4 seconds, and the second 6 + 10 + 6 + 4 later.
    assert_eq!(straight.state().tick() / 1000, 34 + 26 + 60);
    assert_eq!(straight.results()?["patient"]["finished"], 2);
    let mut resumed = Simulation::resume::<Ward>(checkpoint, Options::new().threads(2))?;
    resumed.run()?;
    assert_eq!(resumed.state().digest()?, straight.state().digest()?);
    Ok(())
}

#[test]
fn a_transport_that_fails_ends_the_run() {
    let error = Simulation::new(&Ward { theatre: 9 }, Options::new()).unwrap().run().unwrap_err().to_string();
    assert!(error.contains("transport to cell [9, 0] failed: no way leads there"), "{error}");
}
