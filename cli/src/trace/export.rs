//! `lockstep trace export`.

use std::path::PathBuf;

use lockstep_runtime::{
    Error, Result,
    files::{FileSet, OutputFile},
    metrics::Table,
    trace::{Entry, Filter, Trace},
};
use serde_json::{Value, json};

use super::{
    chain::chain,
    dot,
    open::open,
    perfetto,
    sink::{Entries, Sink},
    text::Timed,
};
use crate::{base::files::extension, flags::filters::Filters};

/// Write the messages in another format, chosen by the end of the file's name
#[derive(clap::Args)]
#[command(after_help = "Formats:
  .jsonl          JSON Lines, as `trace --json` prints
  .csv, .parquet  a table with the payload as JSON text
  .json           Chrome trace events with flow arrows, for Perfetto
  .dot            a Graphviz graph

Examples:
  lockstep trace export run.mcap --to run.csv
  lockstep trace export run.mcap --to run.json --ticks ..100
  lockstep trace export run.mcap --to why.dot --why 7:12:0")]
pub(super) struct Export {
    /// A file written by `run --trace`
    file: PathBuf,
    /// The file to write
    #[arg(long, value_name = "OUT")]
    to: PathBuf,
    /// Only this message and its causes
    #[arg(long, value_name = "MESSAGE")]
    why: Option<String>,
    /// Also undeliverable mail, spawns, removals, suspensions and the run's fault
    #[arg(long)]
    all: bool,
    /// What the nodes of a .dot graph are [default: types, or messages with --why]
    #[arg(long)]
    nodes: Option<dot::Nodes>,
    #[command(flatten)]
    filters: Filters,
}

enum Format {
    JsonLines,
    Table,
    Perfetto,
    Dot,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let format = self.format()?;
        let files = FileSet::default();
        files.add_input(&self.file)?;
        let trace = open(&self.file)?;
        let output = match format {
            Format::Table => Table::lock(&files, "--to", &self.to)?,
            _ => files.lock_output("--to", &self.to)?,
        };
        output.replace_with(|draft| self.write(&trace, format, draft))
    }

    fn write(&self, trace: &Trace, format: Format, output: &OutputFile) -> Result<()> {
        let mut entries = self.entries(trace, &self.filters.filter(trace)?)?;
        match format {
            Format::Table => write_table(trace, entries, output),
            Format::JsonLines => {
                Sink::fill(output, |sink| entries.try_for_each(|entry| sink.json(&Timed::new(trace, &entry?), "\n")))
            }
            Format::Perfetto => Sink::fill(output, |sink| perfetto::write(trace, &mut entries, sink)),
            Format::Dot => {
                let usual = if self.why.is_some() { dot::Nodes::Messages } else { dot::Nodes::Types };
                Sink::fill(output, |sink| dot::write(trace, &mut entries, self.nodes.unwrap_or(usual), sink))
            }
        }
    }

    fn format(&self) -> Result<Format> {
        let refuse = |remedy| Err(Error::input(format!("cannot export to {}: {remedy}", self.to.display())));
        match extension(&self.to).as_str() {
            "dot" | "gv" => Ok(Format::Dot),
            _ if self.nodes.is_some() => refuse("--nodes is for graphs; end the name with .dot"),
            "jsonl" | "ndjson" => Ok(Format::JsonLines),
            "csv" | "parquet" => Ok(Format::Table),
            "json" | "perfetto" => Ok(Format::Perfetto),
            _ => refuse("end its name with .jsonl, .csv, .parquet, .json (for Perfetto) or .dot"),
        }
    }

    fn entries<'a>(&self, trace: &'a Trace, filter: &Filter) -> Result<Entries<'a>> {
        Ok(match &self.why {
            Some(id) => {
                let (messages, cut) = chain(trace, trace.message_called(id)?, filter, Some(usize::MAX))?;
                cut.inspect(|cut| tracing::warn!("{cut}"));
                Box::new(messages.into_iter().rev().map(Entry::Message).map(Ok))
            }
            None if self.all => Box::new(trace.entries(filter)?),
            None => Box::new(trace.messages(filter)?.map(|message| message.map(Entry::Message))),
        })
    }
}

const COLUMNS: [&str; 12] =
    ["id", "tick", "from", "to", "type", "cause", "payload", "from_type", "to_type", "from_name", "to_name", "event"];

fn write_table(trace: &Trace, entries: Entries<'_>, output: &OutputFile) -> Result<()> {
    let calendar = trace.run().calendar.as_ref();
    let columns: Vec<_> = COLUMNS.into_iter().chain(calendar.map(|_| "time")).collect();
    let mut table = Table::create_in(output, &columns)?;
    for entry in entries {
        let entry = entry?;
        let Some(mut row) = own_cells(trace, &entry) else { continue };
        row["tick"] = entry.tick().into();
        row["cause"] = entry.cause().map(|id| id.to_string()).into();
        row["time"] = calendar.and_then(|calendar| calendar.timestamp(entry.tick())).into();
        table.write_fields(columns.iter().map(|&column| (column, &row[column])))?;
    }
    table.finish()
}

/// The cells that depend on the kind of entry, by column.
fn own_cells(trace: &Trace, entry: &Entry) -> Option<Value> {
    Some(match entry {
        Entry::Message(message) => {
            // A bare number stays one, so that a negative one is not disarmed as a formula.
            let payload = match message.json() {
                number @ Value::Number(_) => number,
                other => other.to_string().into(),
            };
            json!({
                "id": message.id.to_string(), "type": message.type_name(), "payload": payload,
                "from": message.from(), "from_type": message.from_type(), "from_name": trace.name_of(message.from()),
                "to": message.to, "to_type": message.to_type(), "to_name": trace.name_of(message.to),
                "event": if message.is_delivered() { "delivered" } else { "undeliverable" },
            })
        }
        Entry::Change(change) => json!({
            "from": change.by, "from_name": trace.name_of(change.by),
            "to": change.actor, "to_type": &*change.actor_type, "to_name": trace.name_of(change.actor),
            "event": change.life,
        }),
        Entry::Fault(fault) => json!({"payload": json!(fault.error).to_string(), "event": "fault"}),
        _ => return None,
    })
}
