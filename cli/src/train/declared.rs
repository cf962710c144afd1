//! Training by a world that declares a `TrainingRun`, and so has its own learner and method.

use lockstep_models::{
    Model, TrainingRun,
    learn::Progress,
    train::{LatestModels, Models, Test},
};
use lockstep_runtime::{Blueprint, Checkpoint, Error, Options, Result, State, params::Values};

use super::{
    arguments::Train,
    course::{Course, Extent, Prepared, Target},
    folder::MODEL,
};
use crate::base::catalog::Catalog;

struct Declared {
    name: &'static str,
    ticks: u64,
    last_tick: Option<u64>,
    most_examples: Option<u64>,
    /// The world of the same name, if there is one.
    world: Option<Blueprint>,
    values: Values,
    options: Options,
}

pub(super) fn prepare(
    arguments: &mut Train,
    catalog: &Catalog,
    name: &'static str,
    trainer: Blueprint,
    checkpoint: Option<Checkpoint>,
) -> Result<Prepared> {
    if !arguments.policy.is_empty() {
        return Err(Error::input(format!(
            "the trainer of {name} has one model; leave out --policy, or add --method ppo"
        )));
    }
    if arguments.choice.ticks.is_some() && arguments.iterations.is_some() {
        return Err(Error::input(format!(
            "for {name}, --ticks and --iterations both bound the training; leave out one"
        )));
    }
    arguments.choice.world = Some(trainer.name().to_owned());
    let choice = &arguments.choice;
    let options = arguments.threads.into_iter().fold(choice.options(arguments.machine.options()?), Options::threads);
    let (trainer, values) = match &checkpoint {
        Some(checkpoint) => (choice.blueprint_for(checkpoint, catalog, false)?, checkpoint.params().clone()),
        None => (trainer, choice.values(&trainer)?),
    };
    let files = choice.inputs(&trainer.schema(), &values)?;
    let options = options.setting(files.clone());
    let mut builder = match checkpoint {
        Some(checkpoint) => trainer.resume(checkpoint, options)?,
        None => trainer.builder(&values, options)?,
    };
    let run = builder.try_get::<TrainingRun>();
    let ticks =
        run.ok_or_else(|| Error::input(format!("{name} calls no `TrainingRun::declare`")))?.ticks_per_iteration();
    let last_tick = arguments.iterations.map(|iterations| iterations.saturating_mul(ticks)).or(builder.last_tick());
    builder.set_last_tick(last_tick);
    let course = Declared {
        name,
        ticks,
        last_tick,
        most_examples: arguments.steps,
        world: catalog.worlds().iter().copied().find(|world| world.name() == name),
        values,
        options: arguments.machine.options()?,
    };
    Ok(Prepared { builder, course: Box::new(course), files })
}

fn outcome(state: &State) -> Result<(Model, Progress)> {
    state.get::<TrainingRun>().outcome(state).ok_or_else(|| "the learner was removed, so there is no model".into())
}

impl Course for Declared {
    fn ticks_per_iteration(&self) -> u64 {
        self.ticks
    }

    fn extent(&self, state: &State) -> Result<Extent> {
        let total = self.last_tick.map(|last| last / self.ticks);
        Ok(Extent { units: "iteration", done: state.tick() / self.ticks, total })
    }

    fn is_over(&self, state: &State) -> Result<bool> {
        let (_, progress) = outcome(state)?;
        Ok(progress.stopped.is_some()
            || self.last_tick.is_some_and(|last| state.tick() >= last)
            || self.most_examples.is_some_and(|most| progress.examples >= most))
    }

    fn failure(&self, state: &State) -> Result<Option<String>> {
        Ok(outcome(state)?.1.stopped)
    }

    fn model_names(&self) -> Vec<String> {
        vec![MODEL.to_owned()]
    }

    fn files(&self, state: &State) -> Result<Models> {
        Ok(Models(vec![(MODEL.to_owned(), outcome(state)?.0)]))
    }

    fn test(&self, _: &State) -> Result<Option<(Test, Models)>> {
        Ok(None)
    }

    /// It takes those of the trainer's parameters that suit it.
    fn target(&self) -> Result<Target> {
        let missing =
            || Error::input(format!("there is no world {} to show the model in; leave out --serve", self.name));
        let world = self.world.ok_or_else(missing)?;
        let schema = world.schema();
        let mut values = self.values.clone();
        values.retain(|key, value| schema.get(key).is_ok_and(|param| param.check(value).is_ok()));
        Ok(Target { world, values, options: self.options.clone() })
    }

    fn latest(&self, state: &State) -> Result<Models> {
        Ok(Models(vec![(LatestModels::ANY.to_owned(), outcome(state)?.0)]))
    }
}
