//! `model`: looks into an ONNX file, and runs it outside any world.

use std::{
    collections::BTreeMap,
    io,
    path::{Path, PathBuf},
};

use lockstep_models::{Device, Layout, Model, Port, Session};
use lockstep_runtime::{Error, Result, text};
use serde_json::{Map, Value, json};

use crate::base::output::Output;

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
    /// Lists a model's inputs and outputs with their types and shapes, where its batch is, and its opset.
    #[command(after_help = "Example:\n  lockstep model inspect policy.onnx --json")]
    Inspect {
        #[command(flatten)]
        file: ModelFile,
        /// Prints one JSON object.
        #[arg(long)]
        json: bool,
    },
    /// Runs a model on {"input name": [row, ...]} and prints {"output name": [row, ...]}.
    #[command(after_help = "Example:\n  lockstep model run policy.onnx --input rows.json --device cpu")]
    Run {
        #[command(flatten)]
        file: ModelFile,
        /// The rows as JSON, or - for standard input.
        #[arg(long, value_name = "FILE.json")]
        input: PathBuf,
        /// Where the model runs: auto, cpu or cuda.
        #[arg(long, default_value_t)]
        device: Device,
    },
}

#[derive(clap::Args)]
struct ModelFile {
    /// The .onnx file.
    file: PathBuf,
    /// States which axis of an input or output holds the rows, counted from 0, or `none`. May be repeated.
    #[arg(long, value_name = "NAME=AXIS", value_parser = parse_axis)]
    batch_axis: Vec<(String, Option<usize>)>,
    /// States how many rows each run of the model must have.
    #[arg(long, value_name = "ROWS")]
    batch_size: Option<usize>,
}

impl ModelCommand {
    pub fn execute(self, out: &mut Output) -> Result<()> {
        match self.action {
            Action::Inspect { file, json } => {
                let model = file.open()?;
                // What the file says is worth showing even where the model cannot run.
                let layout = Session::new(&model, Device::Cpu).and_then(|mut session| session.layout());
                if json { out.json(&describe(&model, &layout)) } else { print(&model, &layout, out) }
            }
            Action::Run { file, input, device } => out.json(&run(&file.open()?, &input, device)?),
        }
    }
}

impl ModelFile {
    fn open(self) -> Result<Model> {
        let mut model = Model::open(self.file)?;
        for (name, axis) in self.batch_axis {
            model = model.with_batch_axis(&name, axis)?;
        }
        self.batch_size.map_or(Ok(model.clone()), |rows| model.with_batch_size(rows))
    }
}

fn parse_axis(text: &str) -> Result<(String, Option<usize>), &'static str> {
    const FORM: &str = "write it as h_in=1 or as h_in=none";
    let (name, axis) = text.rsplit_once('=').ok_or(FORM)?;
    Ok((name.to_owned(), if axis == "none" { None } else { Some(axis.parse().or(Err(FORM))?) }))
}

fn describe(model: &Model, layout: &Result<Layout>) -> Value {
    let by_name = |ports: &[Port], axes: Vec<Option<usize>>| -> Map<String, Value> {
        ports.iter().zip(axes).map(|(port, axis)| (port.name().to_owned(), json!(axis))).collect()
    };
    let found = match layout {
        Ok(layout) => json!({
            "inputs": by_name(model.inputs(), layout.input_axes()),
            "outputs": by_name(model.outputs(), layout.output_axes()),
            "note": layout.note(),
        }),
        Err(cause) => json!({"inputs": null, "outputs": null, "note": unprobed(cause)}),
    };
    let mut description = json!({
        "inputs": model.inputs(),
        "outputs": model.outputs(),
        "batch": layout.as_ref().map_or(model.batch(), Layout::batch),
        "batch_axes": found,
        "required": model.required_inputs().into_iter().map(Port::name).collect::<Vec<_>>(),
        "answer": model.answer().name(),
    });
    if let (Some(fields), Value::Object(about)) = (description.as_object_mut(), json!(model.about())) {
        fields.extend(about);
    }
    description
}

fn unprobed(cause: &Error) -> String {
    format!("the batch is as the shapes suggest, and was not probed: {cause}")
}

fn print(model: &Model, layout: &Result<Layout>, out: &mut Output) -> Result<()> {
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
    let axes = |of: fn(&Layout) -> Vec<Option<usize>>| layout.as_ref().map(of).unwrap_or_default();
    let sides =
        [("input", model.inputs(), axes(Layout::input_axes)), ("output", model.outputs(), axes(Layout::output_axes))];
    for (side, ports, axes) in sides {
        for (index, port) in ports.iter().enumerate() {
            let mut text = format!("{:<width$}  {port}", port.name());
            match axes.get(index) {
                Some(Some(axis)) => text += &format!("  batch axis {axis}"),
                Some(None) => text += "  no batch axis",
                None => {}
            }
            if side == "input" && !model.required_inputs().contains(&port) {
                text += "  may be left out";
            }
            if !port.labels().is_empty() {
                text += &format!("  ZipMap of {}", port.labels().join(", "));
            }
            line(side, text)?;
        }
    }
    line("answer", model.answer().name().to_owned())?;
    let batch = layout.as_ref().map_or(model.batch(), Layout::batch);
    line("batch", batch.map_or("any number of rows in a run".to_owned(), |rows| format!("{rows} in a run")))?;
    line("note", layout.as_ref().map_or_else(unprobed, |layout| layout.note().unwrap_or_default().to_owned()))?;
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
    let rows = rows(model, &given).map_err(|cause| cause.context(name.display()))?;

    let mut answers: Vec<Map<String, Value>> = Session::new(model, device)?.answer(&rows)?;
    let mut columns = Map::new();
    for port in model.outputs() {
        let rows: Option<Value> =
            answers.iter_mut().map(|answer| answer.get_mut(port.name()).map(Value::take)).collect();
        match rows {
            Some(rows) => _ = columns.insert(port.name().to_owned(), rows),
            None => tracing::warn!("output `{}` is left out, as it comes from an input that was", port.name()),
        }
    }
    Ok(columns)
}

/// Turns a list for each input into an observation for each row. A bare value serves every row.
fn rows<'a>(model: &Model, given: &'a Value) -> Result<Vec<BTreeMap<&'a str, &'a Value>>> {
    let ports = model.inputs();
    let wrong = |fault: String| {
        let form: Vec<_> = ports.iter().map(|port| format!("{}: [row, ...]", json!(port.name()))).collect();
        Error::input(format!("{fault}; the model needs {{{}}}", form.join(", ")))
    };
    let given = given.as_object().ok_or_else(|| wrong("this is not a JSON object".to_owned()))?;
    if let Some(name) = given.keys().find(|name| ports.iter().all(|port| port.name() != *name)) {
        return Err(wrong(format!("there is no input {name:?}")));
    }
    let required = model.required_inputs();
    let is_required_only = given.len() == required.len() && required.iter().all(|port| given.contains_key(port.name()));
    if let Some(port) = ports.iter().find(|port| !is_required_only && !given.contains_key(port.name())) {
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
