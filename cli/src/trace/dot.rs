//! Graphviz graphs of a trace.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use lockstep_runtime::{
    Result,
    trace::{Entry, Message, Trace},
};

use super::{
    sink::{Entries, Sink},
    text::{content, ends, plain},
};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Nodes {
    /// Actor types, with an arrow and a count for each type of message
    Types,
    /// Actors, likewise
    Actors,
    /// Messages, with an arrow from each cause
    Messages,
}

pub(super) fn write(trace: &Trace, entries: &mut Entries<'_>, nodes: Nodes, sink: &mut Sink<'_>) -> Result<()> {
    let messages = entries.filter_map(|entry| match entry {
        Ok(Entry::Message(message)) => Some(Ok(message)),
        other => other.err().map(Err),
    });
    writeln!(sink, "digraph {} {{", quote(&[&trace.run().world]))?;
    writeln!(
        sink,
        "  node [shape=box, style=rounded, fontname=Helvetica];\n  edge [fontname=Helvetica, fontsize=10];"
    )?;
    let types = |message: &Message| {
        (
            message.from_type().unwrap_or("(outside)").to_owned(),
            message.to_type().unwrap_or("(undeliverable)").to_owned(),
        )
    };
    match nodes {
        Nodes::Types => write_flows(messages, types, sink),
        Nodes::Actors => write_flows(messages, |message| ends(trace, message), sink),
        Nodes::Messages => write_causes(trace, messages, sink),
    }?;
    writeln!(sink, "}}")
}

fn write_flows(
    messages: impl Iterator<Item = Result<Message>>,
    ends: impl Fn(&Message) -> (String, String),
    sink: &mut Sink<'_>,
) -> Result<()> {
    let mut counts = BTreeMap::<_, u64>::new();
    for message in messages {
        let message = message?;
        *counts.entry((ends(&message), message.type_name().to_owned())).or_default() += 1;
    }
    writeln!(sink, "  rankdir=LR;")?;
    let nodes: BTreeSet<_> = counts.keys().flat_map(|((from, to), _)| [from, to]).collect();
    let nodes: BTreeMap<_, _> = nodes.into_iter().zip(0usize..).collect();
    for (label, number) in &nodes {
        writeln!(sink, "  n{number} [label={}];", quote(&[label]))?;
    }
    counts.iter().try_for_each(|(((from, to), name), count)| {
        writeln!(sink, "  n{} -> n{} [label={}];", nodes[from], nodes[to], quote(&[&format!("{name} × {count}")]))
    })
}

fn write_causes(trace: &Trace, messages: impl Iterator<Item = Result<Message>>, sink: &mut Sink<'_>) -> Result<()> {
    let mut written = HashSet::new();
    for message in messages {
        let message = message?;
        let id = message.id;
        let (from, to) = ends(trace, &message);
        let label = quote(&[
            &format!("{}, in tick {}", trace.message_label(id), message.tick),
            &format!("{from} → {to}"),
            &content(trace, &message),
        ]);
        writeln!(sink, "  \"{id}\" [label={label}];")?;
        written.insert(id);
        if let Some(cause) = message.cause {
            if written.insert(cause) {
                writeln!(sink, "  \"{cause}\" [style=dashed];")?;
            }
            writeln!(sink, "  \"{cause}\" -> \"{id}\";")?;
        }
    }
    Ok(())
}

/// Lines as a quoted string in which Graphviz finds neither escapes nor entities.
fn quote(lines: &[&str]) -> String {
    let escape = |line: &&str| plain(line).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.iter().map(escape).collect::<Vec<_>>().join("\\n"))
}
