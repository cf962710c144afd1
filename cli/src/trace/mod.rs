//! `lockstep trace`.

mod chain;
mod diff;
mod dot;
mod export;
mod fork;
mod open;
mod perfetto;
mod sink;
mod state;
mod summary;
mod text;

use std::path::PathBuf;

use lockstep_runtime::{
    MessageId, Result,
    trace::{Entry, Filter, Trace},
};

use self::{
    chain::{CAUSAL_LIMIT, chain},
    open::open,
    text::{Line, Timed},
};
use crate::{
    base::{catalog::Catalog, output::Output},
    flags::filters::Filters,
};

/// List, explain, compare and export the messages of a recorded run
#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    after_help = "Examples:
  lockstep trace run.mcap --summary
  lockstep trace run.mcap --actor 'Part 12' --ticks 5..9
  lockstep trace run.mcap --why 7:12:0
  lockstep trace state run.mcap --tick 340 --json
  lockstep trace diff a.mcap b.mcap
  lockstep trace export run.mcap --to run.csv"
)]
pub(crate) struct Query {
    #[command(subcommand)]
    command: Option<Command>,
    /// A file written by `run --trace`
    #[arg(required = true)]
    file: Option<PathBuf>,
    /// Follow a message back through its causes
    #[arg(long, value_name = "MESSAGE", group = "question")]
    why: Option<String>,
    /// Show all that a message led to
    #[arg(long, value_name = "MESSAGE", group = "question", conflicts_with = "Filters")]
    effects: Option<String>,
    /// Count the messages and actors by type
    #[arg(long, group = "question", conflicts_with = "limit")]
    summary: bool,
    /// Also list undeliverable mail, spawns, removals, suspensions and the run's fault
    #[arg(long, conflicts_with = "question")]
    all: bool,
    /// Stop after this many [default: none for a list, 1000 for --why and --effects]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

#[derive(clap::Subcommand)]
enum Command {
    Diff(diff::Diff),
    Export(export::Export),
    State(state::StateAt),
    Fork(fork::ForkAt),
}

impl Query {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        match self.command {
            Some(Command::Diff(diff)) => return diff.execute(out),
            Some(Command::Export(export)) => return export.execute(),
            Some(Command::State(state)) => return state.execute(catalog, out),
            Some(Command::Fork(fork)) => return fork.execute(catalog, out),
            None => {}
        }
        let trace = open(self.file.as_deref().expect("required without a subcommand"))?;
        let filter = self.filters.filter(&trace)?;
        match (&self.why, &self.effects) {
            (Some(id), _) => self.explain(&trace, trace.message_called(id)?, &filter, out),
            (_, Some(id)) => self.show_effects(&trace, trace.message_called(id)?, out),
            _ if self.summary => summary::print(&trace, &filter, self.json, out),
            _ => self.list(&trace, &filter, out),
        }
    }

    fn list(&self, trace: &Trace, filter: &Filter, out: &mut Output) -> Result<()> {
        let mut shown = 0;
        let mut undeliverable = 0;
        for entry in trace.entries(filter)? {
            match entry? {
                _ if Some(shown) == self.limit => break,
                entry if self.all || matches!(&entry, Entry::Message(message) if message.is_delivered()) => {
                    self.print(trace, "", &entry, out)?;
                    shown += 1;
                }
                Entry::Message(_) => undeliverable += 1,
                Entry::Fault(fault) => {
                    out.flush()?;
                    tracing::warn!("the run failed in tick {}: {}", fault.tick, text::plain(&fault.error));
                }
                _ => {}
            }
        }
        out.flush()?;
        if undeliverable > 0 {
            tracing::info!("{undeliverable} more could not be delivered; --all lists them");
        } else if shown == 0 {
            let ticks = trace.ticks();
            let recorded = &trace.run().filter;
            tracing::info!(
                "no message matches; the run has ticks {}..{} and recorded {recorded}",
                ticks.start(),
                ticks.end()
            );
        }
        Ok(())
    }

    fn explain(&self, trace: &Trace, id: MessageId, filter: &Filter, out: &mut Output) -> Result<()> {
        let (messages, cut) = chain(trace, id, filter, self.limit)?;
        let root = messages.last().map(|root| text::origin(trace, root));
        for (step, message) in messages.into_iter().enumerate() {
            self.print(trace, if step == 0 { "" } else { "because " }, &Entry::Message(message), out)?;
        }
        match (cut, self.json) {
            (Some(cut), true) => out.flush().map(|()| tracing::warn!("{cut}")),
            (None, true) => Ok(()),
            (cut, false) => writeln!(out, "{}", cut.or(root).unwrap_or_default()),
        }
    }

    fn show_effects(&self, trace: &Trace, id: MessageId, out: &mut Output) -> Result<()> {
        const DEEPEST_INDENT: usize = 24;
        let effects = trace.effects(id, self.limit.unwrap_or(CAUSAL_LIMIT))?;
        let root = Entry::Message(trace.message(id)?);
        let mut children = std::collections::HashMap::<_, Vec<_>>::new();
        for entry in &effects.entries {
            children.entry(entry.cause()).or_default().push(entry);
        }
        let mut stack = vec![(&root, 0)];
        while let Some((entry, depth)) = stack.pop() {
            self.print(trace, &"  ".repeat(DEEPEST_INDENT.min(depth)), entry, out)?;
            if let Entry::Message(message) = entry {
                let next = children.remove(&Some(message.id)).unwrap_or_default();
                stack.extend(next.into_iter().rev().map(|child| (child, depth + 1)));
            }
        }
        out.flush()?;
        if !effects.is_complete {
            tracing::warn!("these are the first {} effects; raise --limit for more", effects.entries.len());
        } else if !trace.run().filter.is_open() {
            tracing::warn!("a filter may have cut the tree: the run recorded only {}", trace.run().filter);
        }
        Ok(())
    }

    fn print(&self, trace: &Trace, lead: &str, entry: &Entry, out: &mut Output) -> Result<()> {
        if self.json { out.json(&Timed::new(trace, entry)) } else { writeln!(out, "{lead}{}", Line(trace, entry)) }
    }
}
