//! Some metrics at chosen ticks, which a run hands back with its summary, from a worker too.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{declare::Sampler, table::flatten};
use crate::{base::error::Result, params::Values, state::State};

/// What to measure, and when.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Probe {
    ticks: Vec<u64>,
    columns: Vec<String>,
}

impl Probe {
    /// The ticks are in rising order, and the columns are named as in a table of metrics.
    pub fn new(ticks: Vec<u64>, columns: Vec<String>) -> Self {
        Self { ticks, columns }
    }

    pub(crate) fn ticks(&self) -> &[u64] {
        &self.ticks
    }

    /// Adds the values for the tick at `index`. A column that was not asked for gets its name alone.
    pub(crate) fn measure(
        &self,
        index: usize,
        sampler: &mut Sampler,
        state: &State<'_>,
        series: &mut Values,
    ) -> Result<()> {
        for (name, value) in &sampler.sample(state)? {
            flatten(name, value, &mut |name, value| {
                let column = series.entry(name).or_insert_with(|| {
                    let is_wanted = self.columns.iter().any(|column| column == name);
                    is_wanted.then(|| vec![Value::Null; self.ticks.len()]).into()
                });
                if let Some(cell) = column.get_mut(index) {
                    *cell = value.clone();
                }
            });
        }
        Ok(())
    }
}
