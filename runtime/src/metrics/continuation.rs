//! Whether a table is that of the run which resumes, and how much of it stays.
//!
//! A CSV file has no room to say whose it is. So a checkpoint holds a checksum of the rows up to its tick. Where it has
//! none, the table's rows at that tick are compared with what the checkpoint's state measures.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::table::flatten;

/// How many rows of one tick are compared with a state's.
const MOST_COMPARED: usize = 1000;

/// Of the first rows of a table, whatever its format. Checkpoints store it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checksum {
    rows: u64,
    hash: u64,
}

impl Checksum {
    pub(super) fn rows(&self) -> u64 {
        self.rows
    }

    /// `buffer` only spares an allocation.
    pub(super) fn add(&mut self, columns: &[String], cells: &[Value], buffer: &mut Vec<u8>) {
        buffer.clear();
        for (name, cell) in columns.iter().zip(cells) {
            if encode(cell, buffer) {
                buffer.extend(name.as_bytes());
                buffer.push(0xff);
            }
        }
        self.rows += 1;
        self.hash = xxh3_64_with_seed(buffer, self.hash);
    }
}

/// Appends what both formats keep of a cell, and tells whether that is anything. Neither keeps its type.
fn encode(cell: &Value, out: &mut Vec<u8>) -> bool {
    let mut put_text = |text: &str| {
        out.extend(text.as_bytes());
        out.push(0xfe);
    };
    match cell {
        Value::Null => return false,
        Value::Number(number) => out.extend(number.as_f64().unwrap_or_default().to_le_bytes()),
        Value::String(text) => {
            let text = text.trim_start_matches('\'');
            let may_be_value = text.trim_start().starts_with(|first| matches!(first, '0'..='9' | '-' | 't' | 'f'));
            match may_be_value.then(|| serde_json::from_str(text)) {
                Some(Ok(value @ (Value::Number(_) | Value::Bool(_)))) => return encode(&value, out),
                _ if text.is_empty() => return false,
                _ => put_text(text),
            }
        }
        other => put_text(&other.to_string()),
    }
    true
}

/// The rows of one tick.
#[derive(Default)]
pub(super) struct TickRows {
    tick: u64,
    count: usize,
    /// The cells that are not empty, by column.
    first: Vec<BTreeMap<String, Vec<u8>>>,
}

impl TickRows {
    pub fn new(tick: u64) -> Self {
        Self { tick, ..Self::default() }
    }

    pub fn add<'a>(&mut self, fields: impl Iterator<Item = (&'a str, &'a Value)>) {
        self.count += 1;
        if self.count > MOST_COMPARED {
            return;
        }
        let mut row = BTreeMap::new();
        for (name, value) in fields {
            flatten(name, value, &mut |name, cell| {
                let mut encoded = Vec::new();
                if encode(cell, &mut encoded) {
                    row.insert(name.to_owned(), encoded);
                }
            });
        }
        self.first.push(row);
    }

    pub fn tick(&self) -> u64 {
        self.tick
    }

    /// Whether these stored rows are the first of `measured`, which may have more columns.
    pub fn begin(&self, measured: &Self) -> bool {
        let mut pairs = self.first.iter().zip(&measured.first);
        self.count <= measured.count
            && pairs.all(|(stored, measured)| stored.iter().all(|(name, cell)| measured.get(name) == Some(cell)))
    }

    fn messages(&self) -> Option<&Vec<u8>> {
        self.first.first()?.get("messages")
    }
}

/// What a checkpoint knows of a table.
#[derive(Clone, Copy)]
pub(super) enum Known {
    Rows(Checksum),
    /// Its run wrote none.
    NotWritten,
    /// It is from before checkpoints had checksums.
    Nothing,
}

/// How a resumed run goes on with a table.
pub(super) enum Continuation {
    /// The file has no rows.
    Empty,
    /// Its first rows are the run's.
    After {
        kept: Checksum,
        /// With the last measurement of a run that stopped between two regular ones. It stays until there is a later one.
        rows_until_next: u64,
        is_certain: bool,
    },
    /// It begins after the checkpoint, with these rows. If the run repeats them, it has been resumed into this file before.
    Repeat(TickRows),
}

/// A pass over the rows of a table.
pub(super) struct Survey {
    tick: u64,
    /// The ticks between regular measurements, unless there is one in each busy tick.
    interval: Option<u64>,
    known: Known,
    so_far: Checksum,
    before_tick: Checksum,
    has_known_rows: bool,
    /// The rows of the last tick up to the checkpoint's, and of the first after it.
    last: Option<TickRows>,
    next: Option<TickRows>,
    has_stray_row: bool,
    buffer: Vec<u8>,
}

const FOREIGN: &str = "its rows are not those of the checkpoint's run";

impl Survey {
    pub fn new(tick: u64, interval: Option<u64>, known: Known) -> Self {
        Self {
            tick,
            interval,
            known,
            so_far: Checksum::default(),
            before_tick: Checksum::default(),
            has_known_rows: false,
            last: None,
            next: None,
            has_stray_row: false,
            buffer: Vec::new(),
        }
    }

    /// Takes a row, and tells whether later ones matter.
    pub fn visit(&mut self, columns: &[String], cells: &[Value]) -> bool {
        let Some(tick) = cells.first().and_then(Value::as_u64) else {
            self.has_stray_row = true;
            return false;
        };
        let fields = columns.iter().map(String::as_str).zip(cells);
        if tick > self.tick {
            let next = self.next.get_or_insert_with(|| TickRows::new(tick));
            let matters = self.last.is_none() && next.tick == tick;
            if matters {
                next.add(fields);
            }
            return matters;
        }
        self.so_far.add(columns, cells, &mut self.buffer);
        if tick < self.tick {
            self.before_tick = self.so_far;
        }
        self.last.take_if(|last| last.tick != tick);
        let last = self.last.get_or_insert_with(|| TickRows::new(tick));
        match self.known {
            Known::Rows(checksum) => self.has_known_rows |= checksum == self.so_far,
            Known::NotWritten | Known::Nothing => last.add(fields),
        }
        true
    }

    /// Whether the table reaches back to the checkpoint.
    pub fn has_earlier_rows(&self) -> bool {
        self.last.is_some()
    }

    /// Whether [`conclude`](Self::conclude) needs what the checkpoint's state measures.
    pub fn needs_measurement(&self) -> bool {
        self.has_earlier_rows() && !matches!(self.known, Known::Rows(_))
    }

    /// How to go on, or why not. `is_column` tells whether the run has such a column.
    pub fn conclude(self, measured: &TickRows, is_column: impl Fn(&str) -> bool) -> Result<Continuation, String> {
        if self.has_stray_row {
            return Err(FOREIGN.into());
        }
        let Some(last) = &self.last else { return Ok(self.next.map_or(Continuation::Empty, Continuation::Repeat)) };
        let gap = || {
            format!(
                "it stops at tick {} and the checkpoint is at tick {}, so it would have a gap",
                last.tick, self.tick
            )
        };
        let stops_early = last.tick < self.tick && self.next.is_none();
        let is_regular = self.interval.is_none_or(|ticks| self.tick.is_multiple_of(ticks));
        let mut kept = if is_regular { self.so_far } else { self.before_tick };
        let mut rows_until_next = self.so_far.rows;
        match self.known {
            Known::Rows(checksum) if self.has_known_rows => {
                if checksum.rows < self.before_tick.rows {
                    // The others are of a run that was resumed with another interval.
                    rows_until_next = checksum.rows;
                    kept = checksum;
                } else if checksum.rows > kept.rows {
                    kept = checksum;
                }
            }
            Known::Rows(checksum) if stops_early && self.so_far.rows < checksum.rows => return Err(gap()),
            Known::Rows(_) => return Err(FOREIGN.into()),
            Known::NotWritten | Known::Nothing if last.tick == self.tick => {
                if last.count != measured.count || !last.begin(measured) {
                    return Err(FOREIGN.into());
                }
            }
            Known::NotWritten if stops_early => return Err(gap()),
            Known::NotWritten => return Err("the checkpoint's run did not write it".into()),
            Known::Nothing if !last.first.iter().flat_map(BTreeMap::keys).all(|name| is_column(name)) => {
                return Err(FOREIGN.into());
            }
            Known::Nothing if stops_early && self.misses_rows_after(last, measured) => return Err(gap()),
            Known::Nothing => return Ok(Continuation::After { kept, rows_until_next, is_certain: false }),
        }
        Ok(Continuation::After { kept, rows_until_next, is_certain: true })
    }

    fn misses_rows_after(&self, last: &TickRows, measured: &TickRows) -> bool {
        match (self.interval, last.messages()) {
            (Some(ticks), _) => last.tick < self.tick - self.tick % ticks,
            (None, Some(messages)) => {
                // A world that was busy without any mail is busy in every tick.
                let is_never_idle = last.tick > 0 && messages.iter().all(|&byte| byte == 0);
                is_never_idle || Some(messages) != measured.messages()
            }
            (None, None) => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a table that ends with this row goes on from a checkpoint at tick 9 that has no checksum.
    fn goes_on(last_tick: u64, messages_then: u64, messages_now: u64) -> bool {
        let columns = ["tick", "messages"].map(String::from);
        let mut survey = Survey::new(9, None, Known::Nothing);
        survey.visit(&columns, &[last_tick.into(), messages_then.into()]);
        let mut measured = TickRows::new(9);
        measured.add([("tick", &9.into()), ("messages", &messages_now.into())].into_iter());
        survey.conclude(&measured, |_| true).is_ok()
    }

    #[test]
    fn idle_ticks_before_a_checkpoint_are_no_gap_but_busy_ones_are() {
        assert!(goes_on(0, 0, 0) && goes_on(5, 3, 3));
        assert!(!goes_on(5, 3, 4) && !goes_on(5, 0, 0));
    }
}
