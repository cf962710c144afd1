//! The flags of `train`, and what they name to be trained.

use std::{path::PathBuf, time::Duration};

use lockstep_models::train::{Hyper, Plan};
use lockstep_runtime::{
    Blueprint, Checkpoint, Error, Result, World,
    params::{Params, Schema, Values},
};
use serde_json::json;

use super::folder::STATE;
use crate::{
    base::{catalog::Catalog, output::brief},
    flags::{
        choice::Choice,
        machine::{self, Machine},
        number::positive,
    },
};

/// Marks a hyper-parameter in `--set`.
pub(super) const PREFIX: &str = "train.";

const EXAMPLES: &str = "Examples:
  lockstep train pendulum --out swing && lockstep run pendulum --model swing/model.onnx
  lockstep train cartpole --method dqn --steps 200000 --set rate=3e-4
  lockstep train tag --serve
  lockstep train lane --sensors vector --minutes 2
  lockstep train lane --resume --iterations 400
  lockstep train lane --method dqn --model policy.onnx --freeze encoder.

`train lane` and `train factory` have trainers of their own, unless --method asks for one that these lack.
`lockstep worlds train-lane` lists the hyper-parameters of the first. Those of all others are for --set, with
`train.` before the name where the world has a parameter of that name too:
";

/// Train the policies of a world
#[derive(clap::Args)]
#[command(
    mut_arg("world", |world| world.help("The world to train in, such as cartpole")),
    mut_arg("ticks", |ticks| ticks.help("Cut each run of the world after tick N, or at a time [default: the world's own last]")),
    mut_arg("model", |model| model.help("An ONNX model to train further; short for --set model=FILE")),
    after_help = after_help(),
)]
pub(crate) struct Train {
    #[command(flatten)]
    pub(super) choice: Choice,
    /// The algorithm: ppo or dqn [default: ppo, or the world's own trainer]
    #[arg(long)]
    method: Option<String>,
    /// Short for --set sensors=...
    #[arg(long)]
    sensors: Option<String>,
    /// Short for --set preset=...
    #[arg(long)]
    preset: Option<String>,
    /// Train this output of the model; short for --set output=NAME
    #[arg(long, value_name = "NAME")]
    output: Option<String>,
    /// Leave the weights alone whose names start so; may be repeated. Short for --set freeze=[...]
    #[arg(long, value_name = "PREFIX")]
    freeze: Vec<String>,
    /// Train only the policy of this name, and let the others act as they do in a run; may be repeated
    #[arg(long, value_name = "NAME")]
    pub(super) policy: Vec<String>,
    /// Stop at N steps of all agents together [default: 500000, unless another bound is given]
    #[arg(long, value_name = "N", value_parser = positive)]
    pub(super) steps: Option<u64>,
    /// Stop after iteration N
    #[arg(long, value_name = "N", value_parser = positive)]
    pub(super) iterations: Option<u64>,
    /// Stop after the iteration in which this time is up
    #[arg(long, value_name = "MINUTES", value_parser = minutes)]
    pub(super) minutes: Option<Duration>,
    /// The folder for model.onnx, curves.csv, curves.svg and state.ckpt [default: train-NAME]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Go on from the state in that folder
    #[arg(long)]
    resume: bool,
    /// Replace what is in that folder
    #[arg(long, conflicts_with = "resume")]
    restart: bool,
    /// Save the state this often, and also at the end and on Ctrl-C
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = machine::seconds)]
    pub(super) save_every: Duration,
    /// Work on up to N threads at once, which changes no weight
    #[arg(long, value_name = "N", value_parser = machine::threads)]
    pub(super) threads: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
    #[command(flatten)]
    pub(super) machine: Machine,
    #[cfg(feature = "web")]
    #[command(flatten)]
    pub(super) serving: crate::inspector::Serving,
}

fn minutes(text: &str) -> Result<Duration, &'static str> {
    machine::seconds(text).map(|time| time.saturating_mul(60)).map_err(|_| "it must be a number of minutes, above 0")
}

fn after_help() -> String {
    let schema = Hyper::schema();
    let lines = schema.iter().map(|param| {
        let default = Some(param.default()).filter(|default| !default.is_null() && !default.is_array());
        let setting = format!("{}={}", param.name(), default.map(brief).unwrap_or_default());
        format!("\n  {setting:20}{}", param.about())
    });
    EXAMPLES.to_owned() + &lines.collect::<String>()
}

#[derive(Clone, Copy)]
pub(super) enum Subject {
    /// A world that declares a `TrainingRun`, with the name that `train` knows it by.
    Trainer(&'static str, Blueprint),
    /// Any world, for its policies.
    Policies(Blueprint),
}

impl Subject {
    pub fn name(self) -> &'static str {
        match self {
            Self::Trainer(name, _) => name,
            Self::Policies(world) => world.name(),
        }
    }
}

impl Train {
    /// What to train, and the state to go on from. The flags that are short for `--set` become that.
    pub(super) fn subject(&mut self, catalog: &Catalog) -> Result<(Subject, Option<Checkpoint>)> {
        for (key, value) in [("sensors", &self.sensors), ("preset", &self.preset)] {
            self.choice.set.extend(value.clone().map(|value| (key.to_owned(), value)));
        }
        let early =
            self.out.as_ref().filter(|_| self.resume).map(|out| Checkpoint::open(out.join(STATE))).transpose()?;
        let stored_name = early.as_ref().filter(|stored| stored.world() == Plan::NAME);
        let stored_name = stored_name.and_then(|stored| stored.params().get("world")?.as_str());
        let name = catalog.trainable(self.choice.world.as_deref().or(stored_name))?;
        let state = self.folder(name).join(STATE);
        if !self.resume && !self.restart && state.exists() {
            return Err(Error::input(format!(
                "{} holds an earlier training; add --resume or --restart, or another --out",
                self.folder(name).display()
            )));
        }
        let checkpoint = if self.resume && early.is_none() { Some(Checkpoint::open(state)?) } else { early };

        let set_method = self.choice.set.iter().rfind(|(key, _)| key == "method").map(|(_, method)| method);
        let is_for_policies = |trainer: &Blueprint| match (&checkpoint, self.method.as_ref().or(set_method)) {
            (Some(stored), _) => stored.world() == Plan::NAME,
            (None, Some(method)) => !has_method(&trainer.schema(), method) && has_method(&Hyper::schema(), method),
            (None, None) => false,
        };
        let subject = match catalog.trainer(name).filter(|trainer| !is_for_policies(trainer)) {
            Some(trainer) => Subject::Trainer(name, trainer),
            None => Subject::Policies(catalog.blueprint(Some(name))?),
        };
        let prefix = if matches!(subject, Subject::Trainer(..)) { "" } else { PREFIX };
        let frozen = (!self.freeze.is_empty()).then(|| json!(self.freeze).to_string());
        for (key, value) in [("method", &self.method), ("output", &self.output), ("freeze", &frozen)] {
            self.choice.set.extend(value.clone().map(|value| (format!("{prefix}{key}"), value)));
        }
        Ok((subject, checkpoint))
    }

    pub(super) fn folder(&self, name: &str) -> PathBuf {
        self.out.clone().unwrap_or_else(|| format!("train-{name}").into())
    }
}

fn has_method(schema: &Schema, method: &str) -> bool {
    schema.set_text(&mut Values::new(), "method", method).is_ok()
}
