//! `lockstep trace --summary`.

use lockstep_runtime::{
    Result,
    time::Calendar,
    trace::{Filter, Summary, Trace},
};
use serde::Serialize;

use super::text::plain;
use crate::base::output::Output;

#[derive(Serialize)]
struct Report<'a> {
    world: &'a str,
    seed: u64,
    params: &'a lockstep_runtime::params::Values,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    changes: &'a [lockstep_runtime::params::Change],
    first_tick: u64,
    last_tick: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    calendar: Option<&'a Calendar>,
    finished: bool,
    recorded: String,
    #[serde(flatten)]
    summary: Summary,
}

pub(super) fn print(trace: &Trace, filter: &Filter, json: bool, out: &mut Output) -> Result<()> {
    let run = trace.run();
    let summary = trace.summary(filter)?;
    let (first_tick, last_tick) = trace.ticks().into_inner();
    let world = &*run.world;
    let seed = run.seed;
    let params = &run.params;
    let changes = &run.changes;
    let calendar = run.calendar.as_ref();
    let finished = trace.is_finished();
    if json {
        let recorded = run.filter.to_string();
        return out.json(&Report {
            world,
            seed,
            params,
            changes,
            first_tick,
            last_tick,
            calendar,
            finished,
            recorded,
            summary,
        });
    }
    let params: Vec<_> = params.iter().map(|(name, value)| format!("{name}={value}")).collect();
    let facts = [
        ("world", Some(world.to_owned())),
        ("seed", Some(seed.to_string())),
        ("parameters", (!params.is_empty()).then(|| params.join(" "))),
        ("what if", changes.iter().map(ToString::to_string).reduce(|earlier, next| format!("{earlier}; {next}"))),
        ("time", calendar.map(|calendar| [first_tick, last_tick].map(|tick| calendar.display(tick)).join(" to "))),
        ("ticks", Some(format!("{first_tick}..{last_tick}{}", if finished { "" } else { " (unfinished)" }))),
        ("recorded", (!run.filter.is_open()).then(|| format!("only {}", run.filter))),
        ("counted", (!filter.is_open()).then(|| format!("only {filter}"))),
        ("messages", Some(summary.messages.to_string())),
        ("undeliverable", Some(summary.undeliverable.to_string())),
        ("samples", Some(summary.samples.to_string())),
        ("fault", summary.fault.map(|fault| format!("in tick {}: {}", fault.tick, fault.error))),
    ];
    for (name, fact) in facts.iter().filter_map(|(name, fact)| Some((name, fact.as_ref()?))) {
        writeln!(out, "{name:<14}{}", plain(fact))?;
    }
    let flows = summary.flows.into_iter().map(|flow| {
        let from = flow.from_type.unwrap_or("(outside)".into());
        let to = flow.to_type.unwrap_or("(undeliverable)".into());
        [flow.type_name, from, to, flow.count.to_string()]
    });
    table(["message", "from", "to", "count"], 3, flows, out)?;
    let actors = summary.actors.into_iter().map(|actors| {
        let [initial, spawned, removed] =
            [actors.initial, actors.spawned, actors.removed].map(|count| count.to_string());
        [actors.type_name, initial, spawned, removed]
    });
    table(["actor", "initial", "spawned", "removed"], 1, actors, out)
}

/// The first `words` columns are set left, and the numbers after them right.
fn table(head: [&str; 4], words: usize, rows: impl Iterator<Item = [String; 4]>, out: &mut Output) -> Result<()> {
    let rows: Vec<_> = [head.map(String::from)].into_iter().chain(rows).collect();
    if rows.len() == 1 {
        return Ok(());
    }
    writeln!(out)?;
    let widths = [0, 1, 2, 3].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    rows.iter().try_for_each(|row| {
        let cells = row.iter().zip(widths).enumerate();
        let cells = cells.map(
            |(column, (cell, width))| {
                if column < words { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
            },
        );
        writeln!(out, "{}", plain(&cells.collect::<Vec<_>>().join("  ")))
    })
}
