//! A population is made up from a Bayesian network, which was fitted to a survey: age → occupation → income.
//!
//! Known answer: `recovered` has the chances behind the survey. Its ages are uniform over 72 years, so 25/72 are
//! retired. Half of those under 25 study and half program, and they are 3.5/15.5 of the rich, who all program.

use lockstep_models::bayes::{BayesNet, Structure};
use lockstep_runtime::prelude::*;
use serde_json::json;

/// What a person needs in a run beyond their state, as measured: the text of their occupation, and their id.
const RUN_BYTES: usize = 95;

/// A row of the survey, and an actor of the population.
#[state]
struct Person {
    age: u32,
    occupation: String,
    income: u32,
}

#[actor]
impl Person {
    fn look(&self) -> Look {
        let colour = if self.occupation == "student" { Colour::ORANGE } else { Colour::BLUE };
        Look::new().at([self.age.into(), f64::from(self.income) / 2000.0]).colour(colour)
    }
}

/// Spawns a share of the population in each tick.
#[state]
struct Registrar {
    left: usize,
}

#[actor]
impl Registrar {
    fn register_people(&mut self, _: Tick, ctx: &mut Sim<Self>) -> Result<()> {
        let count = self.left.min(ctx.get::<Census>().people.div_ceil(10));
        for _ in 0..count {
            ctx.spawn(ctx.get::<BayesNet>().sample::<Person>((), ctx.rng())?);
        }
        self.left -= count;
        if self.left == 0 {
            ctx.stop();
        }
        Ok(())
    }
}

/// The truth behind the survey: half of those under 25 study, and nobody from 65 on works.
fn surveyed(rng: Random<'_>) -> Person {
    let age = rng.range(18..90);
    let (occupation, incomes) = match age {
        ..25 if rng.chance(0.5) => ("student", 0..15_000),
        ..25 => ("programmer", 30_000..120_000),
        25..65 if rng.chance(0.3) => ("programmer", 30_000..120_000),
        25..65 => ("nurse", 30_000..60_000),
        _ => ("retired", 15_000..60_000),
    };
    Person { age, occupation: occupation.into(), income: rng.range(incomes) }
}

fn structure() -> Structure {
    let variables = Structure::new().buckets("age", [18.0, 25.0, 65.0, 90.0]).category("occupation");
    let variables = variables.buckets("income", [0.0, 15e3, 30e3, 60e3, 120e3]);
    variables.edge("age", "occupation").edge("occupation", "income")
}

/// The parameters of `census`.
#[params]
pub struct Census {
    /// How many people the survey has.
    #[param(default = 100_000, min = 100)]
    pub survey: usize,
    /// How many people are spawned.
    #[param(default = 100_000, min = 1)]
    pub people: usize,
}

impl World for Census {
    const NAME: &str = "census";
    const ABOUT: &str = "A population is spawned from a Bayesian network, whose probabilities it then shows";

    fn build(&self, world: &mut Builder) -> Result<()> {
        world.expect_actors::<Person>(self.people, RUN_BYTES)?;
        let network = structure().fit((0..self.survey).map(|_| surveyed(world.rng())))?;
        world.provide(network);
        world.register::<Person>();
        world.spawn(Registrar { left: self.people });
        // A second network, fitted to those that were spawned, should give back the survey's chances.
        world.result("recovered", |state| {
            let network = structure().fit(state.actors::<Person>().map(|(_, person)| person)).ok();
            let chance = |event, evidence| network.as_ref()?.probability(event, evidence).ok();
            json!({
                "student_at_20": chance(json!({"occupation": "student"}), json!({"age": 20})),
                "programmer_at_20": chance(json!({"occupation": "programmer"}), json!({"age": 20})),
                "retired": chance(json!({"occupation": "retired"}), json!({})),
                "under_25_if_rich": chance(json!({"age": 20}), json!({"income": 100_000})),
            })
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, results};

    #[test]
    fn the_population_shows_the_chances_of_the_survey() {
        let results = results(&Census { survey: 30_000, people: 30_000 }, Options::new());
        let truths = [
            ("student_at_20", 0.5),
            ("programmer_at_20", 0.5),
            ("retired", 25.0 / 72.0),
            ("under_25_if_rich", 3.5 / 15.5),
        ];
        for (name, truth) in truths {
            assert_near(results["recovered"][name].as_f64().unwrap(), truth, 0.04);
        }
    }
}
