//! `lockstep train`: runs a training world an iteration at a time, and keeps its state, model and curves in a folder.

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use lockstep_models::{TrainingRun, learn::Progress};
use lockstep_runtime::{
    Blueprint, Builder, Checkpoint, Error, Result, Simulation,
    files::{FileSet, OutputFile},
    metrics::{Recording, Sampler},
    params::Values,
    text,
};
use serde_json::json;

use crate::{
    base::{
        catalog::Catalog,
        interrupt::Interrupt,
        logging,
        output::{Output, brief},
    },
    flags::{
        choice::Choice,
        machine::{self, Machine},
        number::positive,
    },
    plot::{Panel, Plot, Series},
};

const STATE: &str = "state.ckpt";
const MODEL: &str = "model.onnx";
const CURVES: &str = "curves.csv";

/// Without a terminal, a line of progress is logged this often.
const LOG_INTERVAL: Duration = Duration::from_secs(30);

/// Train a model inside a simulation
#[derive(clap::Args)]
#[command(
    mut_arg("world", |world| world.help("What to train, such as lane")),
    mut_arg("ticks", |ticks| ticks.hide(true).conflicts_with("iterations")),
    mut_arg("model", |model| model.help("An ONNX model to train further; short for --set model=FILE")),
    after_help = "Examples:
  lockstep train lane --sensors vector --minutes 2
  lockstep train lane --method dqn --iterations 200 --set rate=3e-4 --out dqn
  lockstep train lane --resume --iterations 400 --out dqn
  lockstep train lane --method dqn --model policy.onnx --freeze encoder.

`lockstep worlds train-lane` lists the hyper-parameters."
)]
pub(crate) struct Train {
    #[command(flatten)]
    choice: Choice,
    /// Short for --set method=...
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
    /// Stop after iteration N [default: the end of the schedule]
    #[arg(long, value_name = "N", value_parser = positive)]
    iterations: Option<u64>,
    /// Stop after the iteration in which this time is up
    #[arg(long, value_name = "MINUTES", value_parser = minutes)]
    minutes: Option<Duration>,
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
    save_every: Duration,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: Machine,
}

fn minutes(text: &str) -> Result<Duration, &'static str> {
    machine::seconds(text).map(|time| time.saturating_mul(60)).map_err(|_| "it must be a number of minutes, above 0")
}

impl Train {
    pub fn execute(mut self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let (name, world) = catalog.trainer(self.choice.world.as_deref())?;
        self.choice.world = Some(world.name().to_owned());
        let frozen = (!self.freeze.is_empty()).then(|| json!(self.freeze).to_string());
        for (key, value) in [
            ("method", &self.method),
            ("sensors", &self.sensors),
            ("preset", &self.preset),
            ("output", &self.output),
            ("freeze", &frozen),
        ] {
            self.choice.set.extend(value.clone().map(|value| (key.to_owned(), value)));
        }
        let folder = self.out.clone().unwrap_or_else(|| format!("train-{name}").into());
        let (mut builder, files) = self.build(catalog, world, &folder)?;
        let course = builder
            .try_get::<TrainingRun>()
            .ok_or_else(|| Error::input(format!("{name} calls no `TrainingRun::declare`")))?;
        let ticks = course.ticks_per_iteration();
        let last = self.iterations.map(|iterations| iterations.saturating_mul(ticks)).or(builder.last_tick());
        builder.set_last_tick(last);
        let outputs = Outputs::lock(&folder, &files)?;
        builder.record_metrics(Recording::new().world(&outputs.curves).following_forks())?;

        let mut sampler = builder.sampler();
        let interrupt = Interrupt::catch()?;
        let began = Instant::now();
        let mut simulation = builder.start()?;
        let bar = logging::progress("iteration", last.map(|last| last / ticks));
        let mut saved = began;
        let mut logged = began;
        let mut tick = simulation.state().tick();
        let is_over =
            |simulation: &Simulation| outcome(simulation).is_ok_and(|(_, progress)| progress.stopped.is_some());
        while last.is_none_or(|last| tick < last) && self.minutes.is_none_or(|time| began.elapsed() < time) {
            simulation.run_until((tick / ticks + 1) * ticks)?;
            let has_moved = std::mem::replace(&mut tick, simulation.state().tick()) != tick;
            let progress_line = progress_line(&figures(&mut sampler, &simulation)?);
            if bar.is_hidden() && logged.elapsed() >= LOG_INTERVAL {
                logged = Instant::now();
                tracing::info!("{progress_line}");
            }
            bar.set_position(tick / ticks);
            bar.set_message(progress_line);
            if interrupt.requested() || !has_moved || is_over(&simulation) {
                break;
            }
            if saved.elapsed() >= self.save_every {
                outputs.save(&mut simulation, name)?;
                saved = Instant::now();
            }
        }
        bar.finish_and_clear();
        let progress = outputs.save(&mut simulation, name)?;
        let mut report = figures(&mut sampler, &simulation)?;
        simulation.finish()?;
        report.extend([
            ("seed".into(), simulation.state().seed().into()),
            ("seconds".into(), began.elapsed().as_secs_f64().into()),
        ]);
        report.insert("model".into(), json!(outputs.model.path().to_string_lossy()));
        match self.json {
            true => out.json(&report)?,
            false => {
                out.columns("", &report.iter().map(|(name, value)| [name.clone(), brief(value)]).collect::<Vec<_>>())?
            }
        }
        match progress.stopped {
            Some(reason) => Err(Error::from(format!("{reason}; the last good model was written"))),
            None if interrupt.requested() => Err(Error::system("interrupted; go on with --resume")),
            None => Ok(()),
        }
    }

    /// The world, and the files that it was built from.
    fn build(&self, catalog: &Catalog, world: Blueprint, folder: &Path) -> Result<(Builder, FileSet)> {
        let options = self.choice.options(self.machine.options()?);
        let state = folder.join(STATE);
        if self.resume {
            let checkpoint = Checkpoint::open(state)?;
            let world = self.choice.blueprint_for(&checkpoint, catalog)?;
            let files = self.choice.inputs(&world.schema(), checkpoint.params())?;
            return Ok((world.resume(checkpoint, options.setting(files.clone()))?, files));
        }
        if state.exists() && !self.restart {
            let folder = folder.display();
            return Err(Error::input(format!(
                "{folder} holds an earlier training; add --resume or --restart, or another --out"
            )));
        }
        let values = self.choice.values(&world)?;
        let files = self.choice.inputs(&world.schema(), &values)?;
        Ok((world.builder(&values, options.setting(files.clone()))?, files))
    }
}

fn outcome(simulation: &Simulation) -> Result<(lockstep_models::Model, Progress)> {
    let state = simulation.state();
    state.get::<TrainingRun>().outcome(&state).ok_or_else(|| "the learner was removed, so there is no model".into())
}

fn figures(sampler: &mut Sampler, simulation: &Simulation) -> Result<Values> {
    let mut figures = sampler.sample(&simulation.state())?;
    figures.retain(|name, _| name != "actors" && name != "messages");
    Ok(figures)
}

fn progress_line(figures: &Values) -> String {
    let known = figures.iter().filter(|(_, value)| !value.is_null());
    known.map(|(name, value)| format!("{name} {}", brief(value))).collect::<Vec<_>>().join(", ")
}

/// The files of a training's folder.
struct Outputs {
    state: OutputFile,
    model: OutputFile,
    plot: OutputFile,
    /// The run writes this itself.
    curves: PathBuf,
}

impl Outputs {
    fn lock(folder: &Path, files: &FileSet) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, &cause))?;
        let lock = |name| files.lock_output("--out", &folder.join(name));
        let curves = folder.join(CURVES);
        files.add_output("--out", &curves)?;
        Ok(Self { state: lock(STATE)?, model: lock(MODEL)?, plot: lock("curves.svg")?, curves })
    }

    fn save(&self, simulation: &mut Simulation, name: &str) -> Result<Progress> {
        self.state.replace(&simulation.checkpoint()?.to_bytes()?)?;
        let (model, progress) = outcome(simulation)?;
        self.model.replace(model.bytes())?;
        // A resumed training that has measured nothing yet may have no curves.
        if cfg!(feature = "plot") && self.curves.exists() {
            plot(&self.curves, name, &self.plot)?;
        }
        Ok(progress)
    }
}

/// From the file, which also has what came before a resume.
fn plot(curves: &Path, name: &str, output: &OutputFile) -> Result<()> {
    let table = text::Table::parse_any(CURVES, &text::read(curves)?)?;
    let rows: Vec<Vec<&str>> = table.rows().map(|row| row.cells().collect()).collect();
    let Some((header, rows)) = rows.split_first() else { return Ok(()) };
    let iteration = header.iter().position(|&column| column == "iteration").unwrap_or(0);
    let curves = header
        .iter()
        .enumerate()
        .filter(|(_, name)| !["tick", "iteration", "steps", "actors", "messages"].contains(name));
    let panels = curves.map(|(column, &name)| {
        let point = |row: &Vec<&str>| Some((row.get(iteration)?.parse().ok()?, row.get(column)?.parse().ok()?));
        Panel::new("iteration", name).series(Series::new(name).points(rows.iter().filter_map(point)))
    });
    panels.fold(Plot::new(format!("Training {name}")), Plot::panel).save_in(output)
}
