//! Any table, a schedule and an edge list.

#![no_main]

use lockstep_actors::trigger::Timetable;
use lockstep_runtime::{
    space::{graphs, petgraph::Directed},
    text::Table,
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(table) = Table::parse_any("table", bytes) {
        table.rows().for_each(|row| drop(row.number(0)));
    }
    let _ = Timetable::parse("schedule", bytes, |text| Ok(text.to_owned()));
    let _ = graphs::edge_list::<Directed>("edges", bytes);
});
