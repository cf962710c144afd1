//! A fuel station: cars hold a pump while they wait for fuel, and a tanker is called when the tank runs low.

use lockstep_actors::process::prelude::*;
use lockstep_runtime::prelude::*;

/// The parameters of `fuel`.
#[params]
pub struct Fuel {
    /// How many pumps there are.
    #[param(default = 2, min = 1, what_if)]
    pub pumps: u32,
    /// How many litres the tank holds.
    #[param(default = 2000, min = 400)]
    pub capacity: f64,
    /// Below how many litres a tanker is called. With less than a car takes, it might never be.
    #[param(default = 400, min = 60)]
    pub reorder: f64,
    /// The mean time between cars.
    #[param(default = 2.5.minutes(), above = 0, counting = 1.minutes())]
    pub gap: Duration,
    /// How long the station is open.
    #[param(default = 2.weeks(), above = 0, counting = 1.minutes())]
    pub horizon: Duration,
}

impl World for Fuel {
    const NAME: &str = "fuel";
    const ABOUT: &str = "Cars draw fuel from a tank that a tanker refills; times are in minutes";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let mut model = Model::new(world, 1.minutes())?;
        let pumps = model.pool("pumps", self.pumps)?;
        let tank = model.container("tank", self.capacity, self.capacity)?;
        let tankers = model.counter("tankers")?;
        let reorder = self.reorder;

        let car = process!(model, "car", async |p| {
            let litres = p.rng().range(20.0..60.0);
            p.seize(pumps).await;
            p.take(tank, litres).await;
            p.hold((1.0 + litres / 20.0).minutes()).await;
        })?;
        let tanker = process!(model, "tanker", async |p| loop {
            p.until(tank.level().below(reorder)).await;
            p.hold(uniform(10.minutes(), 40.minutes())).await;
            p.fill(tank);
            p.count(tankers);
        })?;
        model.arrivals(car, (), exponential(self.gap))?;
        model.start(tanker, ());

        model.result("cars", move |state| car.times(state).count());
        model.result("time_in_station", move |state| car.times(state).mean());
        model.result("pump_wait", move |state| pumps.queue(state).waits().mean());
        model.result("dry_share", move |state| tank.queue(state).delayed_share());
        model.result("mean_level", move |state| tank.level().mean(state));
        model.run_for(self.horizon)
    }
}
