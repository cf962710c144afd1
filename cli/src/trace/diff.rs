//! `lockstep trace diff`.

use std::path::PathBuf;

use lockstep_runtime::{
    ActorId, Error, Result,
    trace::{Difference, Entry, Run, Trace},
};
use serde_json::{Value, json};

use super::{
    open::open,
    text::{Line, plain},
};
use crate::{base::output::Output, flags::filters::Filters};

/// Name the first message at which two runs part; exit with 1 if they do
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep trace diff before.mcap after.mcap
  lockstep trace diff before.mcap after.mcap --type Placed")]
pub(super) struct Diff {
    /// One trace
    a: PathBuf,
    /// The other
    b: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
}

impl Diff {
    pub fn execute(self, out: &mut Output) -> Result<()> {
        let a = open(&self.a)?;
        let b = open(&self.b)?;
        let filter = self.filters.filter(&a)?;
        if self.filters.filter(&b)? != filter {
            return Err(Error::input("--ticks: those times are other ticks in each trace; give the ticks' numbers"));
        }
        for setting in differing_settings(a.run(), b.run()) {
            tracing::info!("the runs differ in {}", plain(&setting));
        }
        let Some(difference) = a.diff(&b, &filter)? else {
            return match self.json {
                true => out.json(&json!({"same": true})),
                false => writeln!(out, "The traces have the same messages, spawns and removals."),
            };
        };
        let Difference { agreed, ours, theirs, .. } = &difference;
        let tick = ours.iter().chain(theirs).map(Entry::tick).min().unwrap_or(0);
        let field =
            ours.as_ref().zip(theirs.as_ref()).and_then(|(ours, theirs)| first_field(&json!(ours), &json!(theirs)));
        if self.json {
            let field = field.as_ref().map(|(path, ..)| path);
            out.json(&json!({"same": false, "tick": tick, "agreed": agreed, "field": field, "a": ours, "b": theirs}))?;
        } else {
            writeln!(out, "The traces agree on {agreed} entries and part in tick {tick}.")?;
            for (path, trace, entry) in [(&self.a, &a, ours), (&self.b, &b, theirs)] {
                writeln!(out, "{}: {}", path.display(), side(trace, entry.as_ref()))?;
            }
            if let Some((path, ours, theirs)) = field {
                let ours = in_words(&a, &path, &ours);
                let theirs = in_words(&b, &path, &theirs);
                writeln!(out, "{}", plain(&format!("They differ first in {path}: {ours} against {theirs}.")))?;
            }
        }
        Err(Error::system(format!("the traces part in tick {tick}")))
    }
}

fn side(trace: &Trace, entry: Option<&Entry>) -> String {
    entry.map_or_else(
        || format!("nothing more; it ends in tick {}", trace.ticks().end()),
        |entry| Line(trace, entry).to_string(),
    )
}

/// A field of an entry as its line has it.
fn in_words(trace: &Trace, path: &str, value: &Value) -> String {
    let actor = serde_json::from_value::<ActorId>(value.clone()).ok();
    let is_actor = |actor: &ActorId| match path {
        "from" | "to" | "actor" | "by" => true,
        _ => actor.number().is_none() && trace.serial_of(*actor).is_some(),
    };
    match (actor.filter(is_actor), value.as_str().map(str::parse)) {
        (Some(actor), _) => trace.label(actor),
        (_, Some(Ok(message))) if ["id", "cause"].contains(&path) => trace.message_label(message),
        _ => value.to_string(),
    }
}

fn differing_settings(a: &Run, b: &Run) -> Vec<String> {
    let settings = |run: &Run| {
        let recorded = run.filter.to_string();
        let start = run.first_tick;
        let general = [
            ("world", json!(run.world)),
            ("seed", json!(run.seed)),
            ("filter", json!(recorded)),
            ("first tick", json!(start)),
        ];
        general.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(run.params.clone()).collect::<Vec<_>>()
    };
    let pairs =
        settings(a).into_iter().zip(settings(b)).filter(|(ours, theirs)| ours.0 == theirs.0 && ours.1 != theirs.1);
    pairs.map(|((name, ours), (_, theirs))| format!("{name}: {ours} against {theirs}")).collect()
}

/// The path to the first place where two values differ, and what each has there.
fn first_field(ours: &Value, theirs: &Value) -> Option<(String, Value, Value)> {
    let within = |name: &dyn ToString, ours, theirs| {
        let (path, ours, theirs) = first_field(ours, theirs)?;
        Some((name.to_string() + if path.is_empty() { "" } else { "." } + &path, ours, theirs))
    };
    match (ours, theirs) {
        _ if ours == theirs => None,
        (Value::Object(a), Value::Object(b)) => {
            a.keys().chain(b.keys()).find_map(|key| within(key, &ours[key], &theirs[key]))
        }
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            (0..a.len()).find_map(|at| within(&at, &a[at], &b[at]))
        }
        _ => Some((String::new(), ours.clone(), theirs.clone())),
    }
}
