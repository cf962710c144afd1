//! Entries, payloads and states as the page gets them, with what people call their actors.

use lockstep_runtime::{
    ActorId,
    trace::{Entry, Trace},
};
use serde_json::{Value, json};

use crate::base::words::{label, sentence};

/// A longer text is cut.
const LONGEST_TEXT: usize = 20_000;

/// The most items that a list in a state keeps.
pub(super) const LONGEST_IN_STATE: usize = 200;

/// An actor as the page makes a link of it.
pub(super) fn mention(id: ActorId, label: String) -> Value {
    json!({"$actor": id, "$label": label})
}

/// A payload or a state, with its actors mentioned and no list longer than `most`.
pub(super) fn shown(trace: &Trace, encoded: &[u8], most: usize) -> Value {
    shortened(trace.with_labels(encoded, mention), most)
}

/// Cuts long lists and texts, such as a replay memory or an image, which nobody could read.
pub(super) fn shortened(value: Value, most: usize) -> Value {
    match value {
        Value::Array(items) => {
            let rest = items.len().checked_sub(most + 1).map(|more| format!("… and {} more", more + 1).into());
            items.into_iter().take(most).map(|item| shortened(item, (most / 2).max(12))).chain(rest).collect()
        }
        Value::Object(fields) => fields.into_iter().map(|(name, field)| (name, shortened(field, most))).collect(),
        Value::String(text) if text.len() > LONGEST_TEXT => {
            format!("{}…", &text[..text.floor_char_boundary(LONGEST_TEXT)]).into()
        }
        other => other,
    }
}

/// An entry as `trace --json` prints it, with what the trace knows of its actors.
pub(super) fn describe(trace: &Trace, entry: &Entry) -> Value {
    let mut described = json!(entry);
    match entry {
        Entry::Message(message) => {
            described["payload"] = shown(trace, message.encoded(), 64);
            described["label"] = trace.message_label(message.id).into();
            for (end, id, actor_type) in
                [("from", message.from(), message.from_type()), ("to", message.to, message.to_type())]
            {
                described[format!("{end}_type")] = actor_type.into();
                described[format!("{end}_name")] = trace.name_of(id).into();
                described[format!("{end}_label")] = label(trace, id, actor_type).into();
            }
        }
        Entry::Change(change) => {
            described["sentence"] = sentence(trace, change).into();
            described["actor_label"] = trace.label(change.actor).into();
            described["by_label"] = trace.label(change.by).into();
        }
        _ => {}
    }
    described
}
