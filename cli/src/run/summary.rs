//! What a finished run prints.

use indicatif::HumanCount;
use lockstep_runtime::{Result, Summary, metrics::flatten, time::Calendar};
use serde::Serialize;
use serde_json::Value;

use super::{profile::Profile, until::Verdict};
use crate::base::output::{Output, brief, digits};

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    summary: &'a Summary,
    #[serde(skip_serializing_if = "Option::is_none")]
    until: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<&'a Profile>,
}

pub(super) fn print(
    summary: &Summary,
    verdict: Option<&Verdict>,
    profile: Option<&Profile>,
    calendar: Option<&Calendar>,
    json: bool,
    out: &mut Output,
) -> Result<()> {
    if json {
        return out.json(&Report { summary, until: verdict.map(Verdict::to_json), profile });
    }
    let undeliverable = match summary.undeliverable {
        0 => String::new(),
        count => format!(" (and {} undeliverable)", HumanCount(count)),
    };
    let mut rows = vec![
        ["world".into(), summary.world.clone()],
        ["seed".into(), summary.seed.to_string()],
        ["ticks".into(), HumanCount(summary.ticks).to_string()],
        ["actors".into(), HumanCount(summary.actors).to_string()],
        ["messages".into(), format!("{}{undeliverable}", HumanCount(summary.messages))],
        ["digest".into(), summary.digest.clone()],
        ["seconds".into(), digits(summary.seconds, 3)],
    ];
    if let Some(calendar) = calendar {
        let since = calendar.start().map(|_| format!("{} to ", calendar.display(0))).unwrap_or_default();
        rows[2][1] += &format!(" of {}", calendar.tick());
        rows.insert(2, ["time".into(), since + &calendar.display(summary.ticks)]);
    }
    rows.extend(summary.ended.as_deref().map(|reason| ["ended".into(), brief(&reason.into())]));
    rows.extend(verdict.map(|verdict| match verdict {
        Verdict::Met(stop) => ["stopped".into(), stop.why.clone()],
        Verdict::NotMet { .. } => ["until".into(), "not met".into()],
    }));
    out.columns("", &rows)?;

    let mut results = Vec::new();
    for (name, value) in &summary.results {
        flatten(name, value, &mut |name, value| {
            let shown = match value {
                Value::Array(items) if brief(value).ends_with('…') => {
                    format!("{} ({} in all; --json prints them)", brief(value), items.len())
                }
                _ => brief(value),
            };
            results.push([brief(&name.into()), shown]);
        });
    }
    if !results.is_empty() {
        writeln!(out, "results")?;
    }
    out.columns("  ", &results)?;
    profile.map_or(Ok(()), |profile| profile.print(out))
}
