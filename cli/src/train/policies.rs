//! Training the policies of any world.

use lockstep_models::{
    Model,
    train::{Host, Hyper, Models, Plan, Policies, Status, TICKS_PER_ITERATION, Test},
};
use lockstep_runtime::{
    Blueprint, Checkpoint, Error, Options, Result, State, World,
    params::{Param, Params, Values, unknown},
};

use super::{
    arguments::{PREFIX, Train},
    course::{Course, Extent, Prepared, Target},
    folder::MODEL,
};

/// The file of the latest weights, which need not be the best.
const LAST: &str = "last";

struct AnyWorld {
    world: Blueprint,
    plan: Plan,
    policies: Policies,
    last_iteration: Option<u64>,
    options: Options,
}

pub(super) fn prepare(arguments: &mut Train, world: Blueprint, checkpoint: Option<Checkpoint>) -> Result<Prepared> {
    let stored = checkpoint.as_ref().map(|checkpoint| stored_plan(checkpoint, world)).transpose()?;
    let plan = plan(arguments, world, stored.clone().unwrap_or_default())?;
    stored.iter().try_for_each(|stored| check_unchanged(stored, &plan, world))?;
    let files = arguments.choice.inputs(&world.schema(), &plan.params)?;
    let is_bounded = arguments.iterations.is_some() || arguments.minutes.is_some();
    let host = Host {
        world,
        options: arguments.machine.options()?.setting(files.clone()),
        threads: arguments.threads,
        steps: arguments.steps.or(is_bounded.then_some(u64::MAX)),
    };
    let options = arguments.choice.seed.into_iter().fold(arguments.machine.options()?, Options::seed);
    let options = options.threads(1).setting(files.clone()).setting(host);
    let builder = match checkpoint {
        Some(checkpoint) => Blueprint::of::<Plan>().resume(checkpoint, options)?,
        None => Blueprint::of::<Plan>().builder(&plan.to_values()?, options)?,
    };
    let course = AnyWorld {
        world,
        policies: Policies::of(&builder)?,
        last_iteration: arguments.iterations,
        options: plan.ticks.into_iter().fold(arguments.machine.options()?, Options::ticks),
        plan,
    };
    Ok(Prepared { builder, course: Box::new(course), files })
}

fn stored_plan(checkpoint: &Checkpoint, world: Blueprint) -> Result<Plan> {
    let plan = (checkpoint.world() == Plan::NAME).then(|| Plan::from_values(checkpoint.params())).transpose()?;
    let stored_name = plan.as_ref().map_or(checkpoint.world(), |plan| &plan.world).to_owned();
    plan.filter(|plan| plan.world == world.name()).ok_or_else(|| {
        Error::input(format!("the state in that folder is of {stored_name}, not {}; give another --out", world.name()))
    })
}

/// The flags on top of `plan`.
fn plan(arguments: &mut Train, world: Blueprint, mut plan: Plan) -> Result<Plan> {
    let [own, hyper] = [world.schema(), Hyper::schema()];
    for (key, text) in std::mem::take(&mut arguments.choice.set) {
        match (key.strip_prefix(PREFIX), own.get(&key).is_ok(), hyper.get(&key).is_ok()) {
            (_, true, is_both) => {
                if is_both {
                    tracing::warn!("{key} is taken as the world's parameter; the training's is {PREFIX}{key}");
                }
                arguments.choice.set.push((key, text));
            }
            (Some(key), ..) => hyper.set_text(&mut plan.hyper, key, &text)?,
            (None, _, true) => hyper.set_text(&mut plan.hyper, &key, &text)?,
            (None, ..) => {
                return Err(unknown("parameter", &key, own.iter().chain(hyper.iter()).map(|param| param.name())));
            }
        }
    }
    plan.world = world.name().to_owned();
    plan.params = arguments.choice.on_top_of(plan.params, &world)?;
    if !arguments.policy.is_empty() {
        plan.policies.clone_from(&arguments.policy);
    }
    if let Some(time) = arguments.choice.ticks {
        plan.end_runs_at(time, world, arguments.machine.options()?)?;
    }
    Ok(plan)
}

fn check_unchanged(stored: &Plan, asked: &Plan, world: Blueprint) -> Result<()> {
    let settings = |plan: &Plan| -> Values {
        let mut all = Values::from_iter([
            ("--ticks".into(), plan.ticks.into()),
            ("--policy".into(), plan.policies.clone().into()),
        ]);
        for (prefix, schema, given) in [("", world.schema(), &plan.params), (PREFIX, Hyper::schema(), &plan.hyper)] {
            let value = |param: &Param| given.get(param.name()).unwrap_or(param.default()).clone();
            all.extend(schema.iter().map(|param| (format!("{prefix}{}", param.name()), value(param))));
        }
        all
    };
    let stored = settings(stored);
    let Some((key, value)) = settings(asked).into_iter().find(|(key, value)| stored[key] != *value) else {
        return Ok(());
    };
    Err(Error::input(format!(
        "a resumed training keeps its settings, and {key} was {}, not {value}; leave it out, or start a new training",
        stored[&key]
    )))
}

impl AnyWorld {
    /// The best models together and, in a world with several policies, apart; and the latest.
    fn as_files(&self, best: Models, status: &Status) -> Result<Models> {
        let mut files = vec![(MODEL.to_owned(), self.join(&best)?), (LAST.to_owned(), self.join(&status.latest()?)?)];
        files.extend(best.0.into_iter().filter(|_| self.policies.are_several));
        Ok(Models(files))
    }

    fn join(&self, models: &Models) -> Result<Model> {
        if self.policies.are_several { models.bundle() } else { Ok(models.0[0].1.clone()) }
    }
}

impl Course for AnyWorld {
    fn ticks_per_iteration(&self) -> u64 {
        TICKS_PER_ITERATION
    }

    fn extent(&self, state: &State) -> Result<Extent> {
        let status = Status::of(*state)?;
        Ok(match (status.most_steps(), self.last_iteration) {
            (None, total @ Some(_)) => Extent { units: "iteration", done: status.iteration(), total },
            (total, _) => Extent { units: "step", done: status.steps(), total },
        })
    }

    fn is_over(&self, state: &State) -> Result<bool> {
        let status = Status::of(*state)?;
        Ok(status.is_over() || self.last_iteration.is_some_and(|last| status.iteration() >= last))
    }

    fn failure(&self, state: &State) -> Result<Option<String>> {
        Ok(Status::of(*state)?.failure())
    }

    fn model_names(&self) -> Vec<String> {
        let own = self.policies.trained.iter().filter(|_| self.policies.are_several).cloned();
        [MODEL, LAST].map(str::to_owned).into_iter().chain(own).collect()
    }

    fn files(&self, state: &State) -> Result<Models> {
        let status = Status::of(*state)?;
        self.as_files(status.best()?, &status)
    }

    fn test(&self, state: &State) -> Result<Option<(Test, Models)>> {
        let status = Status::of(*state)?;
        for name in status.untrained() {
            tracing::warn!(
                "`{name}` is untrained, as no iteration has filled a batch; go on with --resume and more --steps"
            );
        }
        let test = status.test()?;
        let files = self.as_files(test.models.clone(), &status)?;
        Ok(Some((test, files)))
    }

    fn target(&self) -> Result<Target> {
        Ok(Target { world: self.world, values: self.plan.params.clone(), options: self.options.clone() })
    }

    fn latest(&self, state: &State) -> Result<Models> {
        Status::of(*state)?.latest()
    }
}
