//! The M/M/c queue, from the library's parts. A time unit is a million ticks, of which the empty ones cost nothing.
//!
//! Known answer: with one server at the load ρ = 0.8, `utilisation` is ρ and `mean_wait` is ρ / (1 − ρ) = 4. Constant
//! service halves the wait (Pollaczek–Khinchine), and two servers at the same load make it 16/9 (Erlang C).

use lockstep_actors::process::{Sink, Source, Station, Time};
use lockstep_runtime::prelude::*;

const TICKS_PER_UNIT: f64 = 1e6;

/// How long service takes. Its mean is 1.
#[params]
pub enum Service {
    /// Exponential, as in M/M/c.
    Exponential,
    /// Always 1, as in M/D/c.
    Constant,
}

/// The parameters of `queue`.
#[params]
pub struct Queue {
    /// How many customers come.
    #[param(default = 100_000, min = 1)]
    pub customers: u64,
    /// How many come in a time unit, on average.
    #[param(default = 0.8, min = 0.0001, max = 1000.0)]
    pub arrival_rate: f64,
    /// How many servers there are.
    #[param(default = 1, min = 1)]
    pub servers: usize,
    /// How long service takes.
    #[param(default = Service::Exponential)]
    pub service: Service,
}

impl World for Queue {
    const NAME: &str = "queue";
    const ABOUT: &str = "Customers come at random and wait for a server: the M/M/c queue";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let service = match self.service {
            Service::Exponential => Time::Exponential(TICKS_PER_UNIT),
            Service::Constant => Time::Constant(TICKS_PER_UNIT),
        };
        let exit = world.spawn(Sink::<()>::new());
        let station = world.spawn(Station::new(self.servers, service, exit));
        world.spawn(
            Source::new(Time::Exponential(TICKS_PER_UNIT / self.arrival_rate), (), station).limit(self.customers),
        );

        world.result("mean_wait", move |state| Some(state.actor(station)?.line().waits().mean()? / TICKS_PER_UNIT));
        world.result("utilisation", move |state| Some(state.actor(station)?.utilisation(state.tick())));
        world.metric("waiting", move |state| Some(state.actor(station)?.line().length().value()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, results};

    #[test]
    fn the_waits_are_those_of_theory() {
        let one = || Queue { customers: 300_000, ..Queue::default() };
        let constant = Queue { service: Service::Constant, ..one() };
        let two = Queue { servers: 2, arrival_rate: 1.6, ..one() };
        for (queue, wait) in [(one(), 4.0), (constant, 2.0), (two, 16.0 / 9.0)] {
            let results = results(&queue, Options::new());
            assert_near(results["mean_wait"].as_f64().unwrap(), wait, 0.06 * wait);
            assert_near(results["utilisation"].as_f64().unwrap(), 0.8, 0.01);
        }
    }
}
