//! A table with a row for each run.

use lockstep_runtime::{
    Result, Summary,
    files::OutputFile,
    metrics::{Table, as_duration, as_number, flatten},
    params::Values,
    time::Units,
};
use serde_json::{Value, json};

use super::{pool::Outcome, unit::Unit};

/// The columns that follow the parameters.
const RUN_COLUMNS: [&str; 6] = ["seed", "ticks", "actors", "messages", "digest", "error"];

pub(super) struct RunTable {
    table: Table,
    param_columns: Vec<String>,
}

impl RunTable {
    /// Its columns are `first`, the parameters `keys`, those of every run, the results, and any others.
    pub fn create(output: &OutputFile, first: &[&str], keys: &[String]) -> Result<Self> {
        let is_taken = |key: &str| first.contains(&key) || RUN_COLUMNS.contains(&key);
        let column = |key: &String| if is_taken(key) { format!("params.{key}") } else { key.clone() };
        let param_columns: Vec<_> = keys.iter().map(column).collect();
        let leading: Vec<_> =
            first.iter().copied().chain(param_columns.iter().map(String::as_str)).chain(RUN_COLUMNS).collect();
        Ok(Self { table: Table::create_in(output, &leading)?, param_columns })
    }

    /// `params` are in the order of the keys, and `others` has the cells of all columns that are not the run's own.
    pub fn add(&mut self, params: &Values, seed: u64, outcome: &Outcome, others: &Values) -> Result<()> {
        let cell = |value: &Value| if value.is_object() { value.to_string().into() } else { value.clone() };
        let row: Values = self.param_columns.iter().cloned().zip(params.values().map(cell)).collect();
        let own = match outcome {
            Ok(run) => json!({
                "seed": seed, "ticks": run.ticks, "actors": run.actors, "messages": run.messages, "digest": run.digest,
                "results": run.results,
            }),
            Err(error) => json!({"seed": seed, "ticks": error.tick(), "error": error.to_string()}),
        };
        let fields = row.iter().chain(own.as_object().into_iter().flatten()).chain(others);
        self.table.write_fields(fields.map(|(name, value)| (name.as_str(), value)))
    }

    pub fn finish(self) -> Result<()> {
        self.table.finish()
    }
}

/// Visits a run's results that are numbers, durations, or true or false, by the names of their columns.
pub(super) fn visit_numbers(run: &Summary, mut visit: impl FnMut(&str, f64, Unit)) {
    for (name, value) in &run.results {
        flatten(name, value, &mut |name, value| match (as_duration(value), as_number(value)) {
            (Some(duration), _) => visit(name, duration / 1.seconds(), Unit::Seconds),
            (_, Some(number)) => visit(name, number, Unit::Plain),
            _ => {}
        });
    }
}
