//! `lockstep trace fork`.

use std::path::PathBuf;

use lockstep_runtime::{
    Error, Result,
    files::{FileSet, is_standard_output},
    metrics::as_duration,
    time::When,
    trace::{Recording, Trace},
};
use serde_json::{Value, json};

use super::{
    open::open,
    state::finish,
    text::{Line, moment, plain},
};
use crate::{
    base::{
        catalog::Catalog,
        expression::Quantity,
        logging,
        output::{Output, brief, cut},
    },
    debug::{Checkpoints, Fork, Injected, Replay, Side, WhatIf},
    flags::{
        choice::key_and_value,
        replay::Replaying,
        time::{ticks_of, when},
    },
    params_file::warn_of_replaced,
    plot::{Panel, Plot, Scale, Series},
};

const BRANCHES: [&str; 2] = ["original", "what if"];

/// Go on from a tick with another seed, parameter or model, or with a message, and compare that with the run itself
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep trace fork run.mcap --tick 40 --what-if regrowth=2 --plot both.svg
  lockstep trace fork run.mcap --tick 40 --seed 7 --trace other.mcap
  lockstep trace fork run.mcap --tick 40 --send 'Trader 3' Coin '{}'")]
pub(super) struct ForkAt {
    /// A file written by `run --trace`
    file: PathBuf,
    /// Fork after tick N or, in a world with a calendar, at a time: 8h, 2028-02-14T18:00
    #[arg(long, value_name = "N", value_parser = when)]
    tick: When,
    /// Run both up to this tick or time [default: the trace's last]
    #[arg(long, value_name = "N", value_parser = when)]
    ticks: Option<When>,
    /// Go on with other random streams
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Go on with another value of a parameter, one that `worlds WORLD` marks for it; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    what_if: Vec<(String, String)>,
    /// Go on with another ONNX model; short for --what-if model=FILE
    #[arg(long, value_name = "FILE")]
    model: Option<String>,
    /// Send an actor a message, with its payload as `trace --json` prints one; may be repeated
    #[arg(long, num_args = 3, value_names = ["ACTOR", "TYPE", "JSON"], allow_negative_numbers = true)]
    send: Vec<String>,
    /// Draw each metric of both branches, as SVG or PNG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Record the what-if
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    replaying: Replaying,
}

impl ForkAt {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let trace = open(&self.file)?;
        let tick = self.tick.tick(trace.run().calendar.as_ref()).map_err(|cause| cause.context("--tick"))?;
        Replay::check_tick(&trace, tick)?;
        let what_if = self.what_if(&trace)?;
        let files = FileSet::default();
        self.replaying.from.iter().chain([&self.file]).try_for_each(|path| files.add_input(path))?;
        self.trace.iter().try_for_each(|path| files.add_output("--trace", path))?;
        let picture = self.plot.as_ref().map(|path| Plot::lock(&files, "--plot", path)).transpose()?;
        if self.trace.as_deref().is_some_and(is_standard_output) {
            out.use_standard_error();
        }

        let unfit = |cause: Error| cause.context(format!("cannot replay {}", self.file.display()));
        let replay = self.replaying.open(&self.file, catalog, Checkpoints::new(0), |all| all.setting(files.clone()))?;
        let mut replay = replay.map_err(unfit)?;
        let fork = run(&mut replay, tick, what_if);
        let fork = fork.map_err(|cause| if replay.refusal().is_some() { unfit(cause) } else { cause })?;
        if self.json { out.json(&report(&fork)) } else { print(&trace, &fork, out) }?;
        out.flush()?;
        picture.iter().try_for_each(|picture| plot(&trace, &fork).save_in(picture))?;
        let [_, what_if] = fork.sides();
        what_if.failure().map_or(Ok(()), |failure| Err(failure.clone().context("the what-if failed")))
    }

    fn what_if(&self, trace: &Trace) -> Result<WhatIf> {
        let model = self.model.iter().map(|path| ("model".to_owned(), path.clone()));
        let params: Vec<_> = model.chain(self.what_if.iter().cloned()).collect();
        warn_of_replaced("--what-if", params.iter().map(|(key, _)| key.as_str()));
        let (sent, _) = self.send.as_chunks();
        let mail = sent.iter().map(|[to, message_type, payload]| {
            Ok(Injected { to: trace.actor_called(to)?, message_type: message_type.clone(), payload: payload.clone() })
        });
        Ok(WhatIf {
            seed: self.seed,
            params,
            mail: mail.collect::<Result<_>>()?,
            end: ticks_of("--ticks", self.ticks, trace.run().calendar.as_ref())?,
            recording: self.trace.as_ref().map(Recording::new),
        })
    }
}

fn run(replay: &mut Replay, tick: u64, what_if: WhatIf) -> Result<Fork> {
    let bar = logging::progress("tick", Some(tick));
    let mut slot = None;
    finish(&bar, &mut slot, |slot| Ok(replay.seek(slot, tick)?.map(drop)))?;
    let mut fork = Fork::new(replay, &mut slot.expect("it has come to the tick"), what_if)?;
    bar.set_length(fork.end());
    while !fork.work(replay)? {
        bar.set_position(fork.tick());
    }
    Ok(fork)
}

fn report(fork: &Fork) -> Value {
    let [original, what_if] = fork.sides().map(|side| {
        let (tick, metrics) = side.rows().last().cloned().unzip();
        let failure = side.failure().map(Error::to_string);
        json!({"entry": side.parting_entry(), "ticks": tick, "metrics": metrics, "error": failure})
    });
    json!({
        "tick": fork.start(), "sent": fork.sent(), "agreed": fork.agreed(), "parts_in": fork.parts_in(),
        "original": original, "what_if": what_if,
    })
}

fn print(trace: &Trace, fork: &Fork, out: &mut Output) -> Result<()> {
    fork.sent().iter().try_for_each(|entry| writeln!(out, "The what-if gets {}", Line(trace, entry)))?;
    let otherwise = if fork.sent().is_empty() { "" } else { " otherwise" };
    let lead =
        format!("After {} the branches{otherwise} agree on {} entries", moment(trace, fork.start()), fork.agreed());
    match fork.parts_in() {
        Some(tick) => {
            writeln!(out, "{lead} and part at {}.", moment(trace, tick))?;
            for (name, side) in BRANCHES.iter().zip(fork.sides()) {
                let entry = side.parting_entry().map(|entry| Line(trace, entry).to_string());
                writeln!(out, "{name}: {}", entry.as_deref().unwrap_or("nothing more in that tick"))?;
            }
        }
        None => writeln!(out, "{lead}, and no message, spawn or removal differs.")?,
    }
    if let Some(failure) = fork.sides()[0].failure() {
        writeln!(out, "The original failed: {}", plain(&failure.to_string()))?;
    }
    let [ours, theirs] = fork.sides().map(|side| side.rows().last().cloned().unwrap_or_default());
    let mut rows = vec![["", BRANCHES[0], BRANCHES[1]].map(str::to_owned)];
    rows.push(["as of".to_owned(), moment(trace, ours.0), moment(trace, theirs.0)]);
    for name in names(fork) {
        let [ours, theirs] = [&ours.1, &theirs.1].map(|row| brief(row.get(name).unwrap_or_default()));
        rows.push([cut(name), ours, theirs]);
    }
    writeln!(out)?;
    out.columns("", &rows)
}

/// The metrics that either branch has at its end.
fn names(fork: &Fork) -> Vec<&str> {
    let mut names = Vec::new();
    for name in fork.sides().into_iter().filter_map(|side| side.rows().last()).flat_map(|(_, row)| row.keys()) {
        if !names.contains(&name.as_str()) {
            names.push(name.as_str());
        }
    }
    names
}

fn plot(trace: &Trace, fork: &Fork) -> Plot {
    let calendar = trace.run().calendar.clone();
    let x_label = if calendar.is_some() { "time" } else { "tick" };
    let time = calendar.map_or(Scale::Plain, Scale::Ticks);
    let mut panels = Vec::new();
    for name in names(fork) {
        let cells = |side: &Side| -> Vec<_> {
            side.rows().iter().filter_map(|(tick, row)| Some((*tick, row.get(name)?.clone()))).collect()
        };
        let cells = fork.sides().map(cells);
        let is_duration = cells.iter().flatten().any(|(_, cell)| as_duration(cell).is_some());
        let series = BRANCHES.iter().zip(&cells).map(|(branch, cells)| {
            let points = cells.iter().filter_map(|(tick, cell)| Some((*tick as f64, Quantity::of(cell)?.number)));
            Series::new(*branch).points(points)
        });
        let series: Vec<_> = series.filter(|series| !series.is_empty()).collect();
        if !series.is_empty() {
            let panel = Panel::new(x_label, name).x_scale(time.clone());
            let panel = panel.y_scale(if is_duration { Scale::Seconds } else { Scale::Plain });
            panels.push((cells[0] == cells[1], series.into_iter().fold(panel, Panel::series)));
        }
    }
    // Not all panels may fit.
    panels.sort_by_key(|(is_same, _)| *is_same);
    let title = format!("{}, forked after {}", trace.run().world, moment(trace, fork.start()));
    panels.into_iter().map(|(_, panel)| panel).fold(Plot::new(title), Plot::panel)
}
