//! `lockstep trace export`.

use std::path::PathBuf;

use lockstep_runtime::{
    Error, MessageId, Result,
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
    why: Option<MessageId>,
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
        let mut entries = self.entries(trace, &self.filters.filter())?;
        match format {
            Format::Table => write_table(trace, entries, output),
            Format::JsonLines => Sink::fill(output, |sink| entries.try_for_each(|entry| sink.json(&entry?, "\n"))),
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
        Ok(match self.why {
            Some(id) => {
                let (messages, cut) = chain(trace, id, filter, Some(usize::MAX))?;
                cut.inspect(|cut| tracing::warn!("{cut}"));
                Box::new(messages.into_iter().rev().map(Entry::Message).map(Ok))
            }
            None if self.all => Box::new(trace.entries(filter)?),
            None => Box::new(trace.messages(filter)?.map(|message| message.map(Entry::Message))),
        })
    }
}

fn write_table(trace: &Trace, entries: Entries<'_>, output: &OutputFile) -> Result<()> {
    const COLUMNS: [&str; 12] = [
        "id",
        "tick",
        "from",
        "to",
        "type",
        "cause",
        "payload",
        "from_type",
        "to_type",
        "from_name",
        "to_name",
        "event",
    ];
    let mut table = Table::create_in(output, &COLUMNS)?;
    for entry in entries {
        let entry = entry?;
        let (id, name, payload, ends, types, event) = match &entry {
            Entry::Message(message) => {
                // A bare number stays one, so that a negative one is not disarmed as a formula.
                let payload = match message.json() {
                    number @ Value::Number(_) => number,
                    other => other.to_string().into(),
                };
                let (ends, types) = ([message.from(), message.to].map(Some), [message.from_type(), message.to_type()]);
                let event = json!(if message.is_delivered() { "delivered" } else { "undeliverable" });
                (Some(message.id), Some(message.type_name()), payload, ends, types, event)
            }
            Entry::Change(change) => {
                let (ends, types) = ([change.by, change.actor].map(Some), [None, Some(&*change.actor_type)]);
                (None, None, Value::Null, ends, types, json!(change.life))
            }
            Entry::Fault(fault) => {
                (None, None, json!(fault.error).to_string().into(), [None; 2], [None; 2], json!("fault"))
            }
            _ => continue,
        };
        let [id, cause] = [id, entry.cause()].map(|id| json!(id.map(|id| id.to_string())));
        let [from_name, to_name] = ends.map(|end| json!(end.and_then(|actor| trace.name_of(actor))));
        let ([from, to], [from_type, to_type]) = (ends.map(|end| json!(end)), types.map(|name| json!(name)));
        let cells = [
            id,
            json!(entry.tick()),
            from,
            to,
            json!(name),
            cause,
            payload,
            from_type,
            to_type,
            from_name,
            to_name,
            event,
        ];
        table.write_fields(COLUMNS.into_iter().zip(&cells))?;
    }
    table.finish()
}
