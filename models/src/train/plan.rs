//! The world in which another world's policies are trained.

use std::{collections::BTreeSet, path::Path, sync::Arc};

use lockstep_runtime::{
    Blueprint, Builder, Error, Handle, Options, Result, State, World,
    params::{Kind, Params, Values, params},
    time::When,
};
use serde_json::{Value, json};

use super::{
    collector::{Collector, TICKS_PER_ITERATION},
    design::Design,
    hyper::{Hyper, Method},
    setup::Setup,
    trainee::Trainee,
};
use crate::{
    environment::{copy::Source, recorder::Declaration},
    learn::OneAtATime,
    library::Device,
    model::Model,
};

/// All that decides the weights, but for the seed. It is built with a [`Host`] among its settings.
#[params]
pub struct Plan {
    /// The name of the world to train in.
    pub world: String,
    /// Its parameters, as far as they were given.
    pub params: Values,
    /// The length of each of its runs, in place of its own.
    pub ticks: Option<u64>,
    /// The policies to train, or none for all that declare their spaces.
    pub policies: Vec<String>,
    /// The values of [`Hyper`].
    pub hyper: Values,
}

/// What the program that runs a [`Plan`] gives it. None of this bears on the weights of an iteration.
pub struct Host {
    /// The world that the plan names.
    pub world: Blueprint,
    /// For its runs.
    pub options: Options,
    /// How many copies may run at once. With 1, so may only one learner.
    pub threads: Option<usize>,
    /// A bound on the agent steps, in place of the default or of the one that was stored. `u64::MAX` is none, this time.
    pub steps: Option<u64>,
}

/// What a [`Plan`] trains.
#[derive(Clone)]
pub struct Policies {
    /// By name.
    pub trained: Vec<String>,
    /// Whether the world has more than one that could be trained.
    pub are_several: bool,
}

impl Policies {
    /// Fails for any other world.
    pub fn of(world: &Builder) -> Result<Self> {
        let setup = world.try_get::<Setup>().ok_or_else(|| Error::input("this world is no training"))?;
        let trained = setup.designs.iter().map(|design| design.name().to_owned()).collect();
        Ok(Self { trained, are_several: setup.has_several_policies })
    }
}

impl World for Plan {
    const NAME: &str = "train-policies";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let setup = self.setup(world)?;
        let trainee =
            |design: &Design| Trainee::new(design, &setup.hyper, world).map_err(|error| about(design.name(), error));
        let trainees = setup.designs.iter().map(trainee).collect::<Result<Vec<_>>>()?;
        // Whatever keeps the models from being written is said before the work is done.
        let exported =
            |(design, trainee): (&Design, &Trainee)| Ok((design.name().to_owned(), design.export(trainee.weights())?));
        let exported = setup.designs.iter().zip(&trainees).map(exported).collect::<Result<Vec<_>>>()?;
        if setup.has_several_policies {
            Model::bundle(&exported)?;
        }

        let learners: Vec<_> = trainees.iter().flat_map(Trainee::learners).collect();
        let collector = world.spawn(Collector::new(trainees));
        learners.into_iter().for_each(|learner| world.actor_mut(learner).serve(collector.into()));
        setup.designs.iter().for_each(|design| tracing::info!("training {}", design.describe(&setup.hyper)));
        measure(world, collector, setup.hyper.method);
        if setup.threads == 1 {
            world.provide(OneAtATime);
        }
        world.provide(setup);
        Ok(())
    }
}

impl Plan {
    /// Has each run of `world`, which the plan names, end at this tick or time.
    pub fn end_runs_at(&mut self, time: When, world: Blueprint, options: Options) -> Result<()> {
        self.ticks = Some(self.source(world, options, None).tick_at(time)?);
        Ok(())
    }

    fn source(&self, world: Blueprint, options: Options, discount: Option<f64>) -> Source {
        let options = self.ticks.into_iter().fold(options, Options::ticks);
        Source { world, values: self.params.clone(), options, policies: self.policies.clone(), discount }
    }

    fn setup(&self, world: &mut Builder) -> Result<Setup> {
        let host = world.setting::<Host>().ok_or_else(|| Error::input("this is a training; use `train --resume`"))?;
        let hyper = Hyper::from_values(&self.hyper)?;
        let source = self.source(host.world, host.options.clone(), hyper.discount);
        let threads = host.threads.unwrap_or(usize::MAX);
        let steps = host.steps;
        let [declarations, others] = source.declarations()?;
        let has_several_policies = declarations.len() > 1 || others.iter().any(|other| other.spaces.are_declared());
        if has_several_policies {
            check_names(&declarations)?;
        }

        let schema = source.world.schema();
        let paths = schema.iter().filter(|param| *param.kind().element() == Kind::Path);
        let paths: Vec<&str> = paths.filter_map(|param| self.params.get(param.name())?.as_str()).collect();
        // Then the saved state notices if one of them changes.
        for path in paths.iter().filter(|path| Path::new(path).is_file()) {
            world.read_large_file(path)?;
        }
        let device = Device::for_world(world)?;
        let design = |declaration: Declaration| {
            // A model that the user named is trained further, and one that the world ships is not.
            let goes_on = declaration.model.as_ref().is_some_and(|model| paths.contains(&model.name()));
            let name = declaration.name().to_owned();
            Design::new(declaration, goes_on, &hyper, device).map_err(|error| about(&name, error))
        };
        let designs = declarations.into_iter().map(design).collect::<Result<_>>()?;
        Ok(Setup { source: Arc::new(source), hyper, designs, has_several_policies, threads, steps })
    }
}

fn about(policy: &str, error: Error) -> Error {
    error.context(format!("cannot train `{policy}`"))
}

/// Several policies are told apart by their names, in the model and as files.
fn check_names(policies: &[Declaration]) -> Result<()> {
    let mut seen = BTreeSet::from(["model".to_owned(), "last".to_owned()]);
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_ ".contains(letter);
    let mut is_fit = |name: &String| !name.is_empty() && name.chars().all(is_plain) && seen.insert(name.to_lowercase());
    if policies.iter().all(|policy| policy.name.as_ref().is_some_and(&mut is_fit)) {
        return Ok(());
    }
    Err(Error::input(
        "the world has several policies, so give each its own name with `Inference::name`: of letters, digits, `-` and \
         `_`, and neither `model` nor `last`",
    ))
}

fn measure(world: &mut Builder, collector: Handle<Collector>, method: Method) {
    world.metrics_every(TICKS_PER_ITERATION);
    world.metric("iteration", move |state| state.actor(collector).map(Collector::iteration));
    world.metric("steps", move |state| state.actor(collector).map(Collector::steps));
    let mut for_each_policy = |name, figure: fn(&State, &Collector, usize) -> Option<f64>| {
        world.metric(name, move |state| {
            let figure = |policy| json!(state.actor(collector).and_then(|collector| figure(state, collector, policy)));
            match &state.get::<Setup>().designs[..] {
                [_] => figure(0),
                all => Value::Object(all.iter().enumerate().map(|(at, one)| (one.name().into(), figure(at))).collect()),
            }
        });
    };
    for_each_policy("return", |_, collector, policy| collector.trainees()[policy].mean_return());
    for_each_policy("evaluation", |_, collector, policy| collector.selection().score(policy));
    for_each_policy("value_loss", |state, collector, policy| {
        collector.trainees()[policy].progress(state).last()?.loss.map(f64::from)
    });
    if method == Method::Ppo {
        for_each_policy("entropy", |_, collector, policy| collector.trainees()[policy].entropy());
    }
}
