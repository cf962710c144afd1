//! Entries in words.

use std::{borrow::Cow, fmt};

use lockstep_runtime::trace::{Entry, Life, Message, Trace};
use serde::Serialize;
use serde_json::Value;

use crate::base::words::{label, sentence};

/// More of a payload than this is left to `--json`.
const PAYLOAD_WIDTH: usize = 240;

/// An entry as JSON, with its time if the world has a calendar.
#[derive(Serialize)]
pub(super) struct Timed<'a> {
    #[serde(flatten)]
    entry: &'a Entry,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
}

impl<'a> Timed<'a> {
    pub fn new(trace: &Trace, entry: &'a Entry) -> Self {
        Self { entry, time: trace.run().calendar.as_ref().and_then(|calendar| calendar.timestamp(entry.tick())) }
    }
}

/// `tick 510`, or its time.
pub(super) fn moment(trace: &Trace, tick: u64) -> String {
    trace.run().calendar.as_ref().map_or_else(|| format!("tick {tick}"), |calendar| calendar.display(tick))
}

/// An entry on one line.
pub(super) struct Line<'a>(pub &'a Trace, pub &'a Entry);

impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(trace, entry) = *self;
        let when = moment(trace, entry.tick());
        let line = match entry {
            Entry::Message(message) => {
                let (from, to) = ends(trace, message);
                let lost = if message.is_delivered() { "" } else { " (undeliverable)" };
                format!(
                    "{}  {when}  {from} -> {to}{lost}  {}",
                    trace.message_label(message.id),
                    content(trace, message)
                )
            }
            Entry::Change(change) => format!("-  {when}  {}", sentence(trace, change)),
            Entry::Fault(fault) => format!("-  {when}  the run failed: {}", fault.error),
            other => format!("-  {when}  {other:?}"),
        };
        f.write_str(&plain(&line))?;
        entry.cause().map_or(Ok(()), |cause| write!(f, "  cause {}", trace.message_label(cause)))
    }
}

pub(super) fn verb(life: Life) -> String {
    format!("{life:?}").to_lowercase()
}

/// The sender and the recipient.
pub(super) fn ends(trace: &Trace, message: &Message) -> (String, String) {
    (label(trace, message.from(), message.from_type()), label(trace, message.to, message.to_type()))
}

/// The type and the start of the payload.
pub(super) fn content(trace: &Trace, message: &Message) -> String {
    let mut payload = match trace.with_labels(message.encoded(), |_, label| label.into()) {
        Value::Null => return message.type_name().to_owned(),
        Value::Array(items) if items.is_empty() => return message.type_name().to_owned(),
        payload => payload.to_string(),
    };
    if let Some((end, _)) = payload.char_indices().nth(PAYLOAD_WIDTH) {
        payload.replace_range(end.., "…");
    }
    format!("{} {payload}", message.type_name())
}

/// Where a message that has no cause came from.
pub(super) fn origin(trace: &Trace, message: &Message) -> String {
    let sender = plain(&ends(trace, message).0).into_owned();
    let tick = message.id.tick;
    match message.from_type() {
        None => "The chain starts here: this came from outside the actors.".to_owned(),
        Some(_) if tick == 0 => format!("The chain starts here: {sender} sent this at the start of the run."),
        Some(_) => {
            let preposition = if trace.run().calendar.is_some() { "at" } else { "in" };
            format!(
                "The chain starts here: {sender} sent this of its own accord {preposition} {}.",
                moment(trace, tick)
            )
        }
    }
}

/// Text that cannot break a line or hold escape codes for a terminal.
pub(super) fn plain(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    text.chars().map(|sign| if sign.is_control() { sign.escape_default().to_string() } else { sign.into() }).collect()
}
