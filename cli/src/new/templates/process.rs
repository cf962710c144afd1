//! A repair desk: customers come at random, wait for a clerk, and leave if that takes too long.

use lockstep_actors::process::prelude::*;
use lockstep_runtime::prelude::*;

// The fields are what `--set`, `--params` and `sweep --vary` change.
#[params]
struct Desk {
    /// How many clerks work by day.
    #[param(default = 2, min = 1)]
    clerks: u32,
    /// How long a customer waits before leaving.
    #[param(default = 20.minutes())]
    patience: Duration,
}

impl World for Desk {
    const NAME: &str = "my-world";
    const ABOUT: &str = "Customers wait for a clerk; times are in minutes";

    fn build(&self, world: &mut Builder) -> Result<()> {
        // Each part gives its statistics as results, under its name.
        let mut model = Model::new(world, 1.minutes())?;
        let clerks = model.pool("clerks", Schedule::daily([(8, self.clerks), (18, 0)]))?;
        let lost = model.counter("lost")?;

        let customer = process!(model, "customer", async |p| {
            if p.seize(clerks).within(self.patience).await.is_none() {
                p.count(lost);
                return;
            }
            p.hold(log_normal(8.minutes(), 4.minutes())).await;
            p.release(clerks);
        })?;

        let per_hour = Schedule::daily([(8, 9), (12, 16), (14, 9), (17, 0)]);
        model.arrivals(customer, (), Arrivals::at_rates(per_hour, 1.hours()))?;
        model.run_for(4.weeks())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new(Desk::NAME).world::<Desk>().run()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lost_with(clerks: u32) -> Result<Option<u64>> {
        let desk = Desk {
            clerks,
            ..Desk::default()
        };
        let mut simulation = Simulation::new(&desk, Options::new())?;
        simulation.run()?;
        Ok(simulation.results()?["lost"].as_u64())
    }

    #[test]
    fn another_clerk_loses_fewer_customers() -> Result<()> {
        assert!(lost_with(3)? < lost_with(2)?);
        Ok(())
    }
}
