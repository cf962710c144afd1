//! `model`: looks into an ONNX file, and runs it outside any world.

use std::{
    collections::BTreeMap,
    io,
    path::{Path, PathBuf},
};

use lockstep_models::{Device, Model, Port, Session};
use lockstep_runtime::{Error, Result, text};
use serde_json::{Map, Value, json};

use crate::{Cli, output::Output};

/// Inspects an ONNX model, or runs it on rows from a file.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep model inspect policy.onnx
  lockstep model run policy.onnx --input rows.json")]
pub(crate) struct ModelCommand {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Lists a model's inputs and outputs with their types and shapes, and its opset.
    #[command(after_help = "Example:\n  lockstep model inspect policy.onnx --json")]
    Inspect {
        /// The .onnx file.
        file: PathBuf,
        /// Prints one JSON object.
        #[arg(long)]
        json: bool,
    },
    /// Runs a model on {"input name": [row, ...]} and prints {"output name": [row, ...]}.
    #[command(after_help = "Example:\n  lockstep model run policy.onnx --input rows.json --device cpu")]
    Run {
        /// The .onnx file.
        file: PathBuf,
        /// The rows as JSON, or - for standard input.
        #[arg(long, value_name = "FILE.json")]
        input: PathBuf,
        /// Where the model runs: auto, cpu or cuda.
        #[arg(long, default_value_t)]
        device: Device,
    },
}

impl ModelCommand {
    pub fn execute(self, _: &Cli, out: &mut Output) -> Result<()> {
        match self.action {
            Action::Inspect { file, json: true } => out.json(&describe(&Model::open(file)?)),
            Action::Inspect { file, json: false } => print(&Model::open(file)?, out),
            Action::Run { file, input, device } => out.json(&run(&Model::open(file)?, &input, device)?),
        }
    }
}

fn describe(model: &Model) -> Value {
    let mut description = json!({"inputs": model.inputs(), "outputs": model.outputs(), "batch": model.batch()});
    if let (Some(fields), Value::Object(about)) = (description.as_object_mut(), json!(model.about())) {
        fields.extend(about);
    }
    description
}

fn print(model: &Model, out: &mut Output) -> Result<()> {
    let about = model.about();
    let mut line = |key: &str, value: String| {
        // Names come from the file, and must not steer the terminal.
        if value.is_empty() {
            Ok(())
        } else {
            writeln!(out, "{key:<11} {}", value.replace(char::is_control, "\u{fffd}"))
        }
    };
    let width = model.inputs().iter().chain(model.outputs()).map(|port| port.name().chars().count()).max().unwrap_or(0);
    for (side, ports) in [("input", model.inputs()), ("output", model.outputs())] {
        for port in ports {
            let labels = port.labels().join(", ");
            let map = if labels.is_empty() { labels } else { format!("  ZipMap of {labels}") };
            line(side, format!("{:<width$}  {port}{map}", port.name()))?;
        }
    }
    line("batch", model.batch().map_or("any number of rows in a run".to_owned(), |rows| format!("{rows} in a run")))?;
    let opsets: Vec<_> = about.opsets.iter().map(|(domain, version)| format!("{version} ({domain})")).collect();
    line("opset", opsets.join(", "))?;
    line("IR version", about.ir_version.to_string())?;
    line("producer", about.producer.clone())?;
    line("parameters", about.parameters.to_string())?;
    line("sidecars", about.sidecars.join(", "))?;
    line("random", about.random_operators.join(", "))
}

fn run(model: &Model, input: &Path, device: Device) -> Result<Map<String, Value>> {
    let (name, bytes) = if input == "-" {
        let mut bytes = Vec::new();
        let mut limited = io::Read::take(io::stdin(), text::MAX_BYTES as u64 + 1);
        io::copy(&mut limited, &mut bytes).map_err(|cause| Error::reading(input, &cause))?;
        (Path::new("standard input"), bytes)
    } else {
        (input, text::read(input)?)
    };
    let given: Value = text::json(name, &bytes)?;
    let rows = rows(model.inputs(), &given).map_err(|cause| cause.context(name.display()))?;

    let answers: Vec<Map<String, Value>> = Session::new(model, device)?.answer(&rows)?;
    let mut columns = vec![Vec::with_capacity(answers.len()); model.outputs().len()];
    for answer in answers {
        columns.iter_mut().zip(answer).for_each(|(column, (_, value))| column.push(value));
    }
    Ok(model.outputs().iter().map(|port| port.name().to_owned()).zip(columns.into_iter().map(Value::Array)).collect())
}

/// Turns a list for each input into an observation for each row. A bare value serves every row.
fn rows<'a>(ports: &[Port], given: &'a Value) -> Result<Vec<BTreeMap<&'a str, &'a Value>>> {
    let wrong = |fault: String| {
        let form: Vec<_> = ports.iter().map(|port| format!("{}: [row, ...]", json!(port.name()))).collect();
        Error::input(format!("{fault}; the model needs {{{}}}", form.join(", ")))
    };
    let given = given.as_object().ok_or_else(|| wrong("this is not a JSON object".to_owned()))?;
    if let Some(name) = given.keys().find(|name| ports.iter().all(|port| port.name() != *name)) {
        return Err(wrong(format!("there is no input {name:?}")));
    }
    if let Some(port) = ports.iter().find(|port| !given.contains_key(port.name())) {
        return Err(wrong(format!("input {:?} is missing", port.name())));
    }
    let counts: Vec<_> = given.iter().filter_map(|(name, rows)| Some((name, rows.as_array()?.len()))).collect();
    let &(first, count) = counts.first().ok_or_else(|| wrong("there is no list of rows".to_owned()))?;
    if let Some((name, other)) = counts.iter().find(|(_, other)| *other != count) {
        return Err(Error::input(format!("{first:?} has {count} rows and {name:?} has {other}; give each as many")));
    }
    let row = |index: usize| given.iter().map(move |(name, rows)| (name.as_str(), rows.get(index).unwrap_or(rows)));
    Ok((0..count).map(|index| row(index).collect()).collect())
}
