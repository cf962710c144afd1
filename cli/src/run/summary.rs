//! What a finished run prints.

use std::time::Duration;

use indicatif::HumanCount;
use lockstep_runtime::{Ending, Result, Simulation, metrics::flatten, params::Values};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::output::{Output, brief, digits};

/// The object of `run --json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub world: String,
    pub seed: u64,
    pub ticks: u64,
    pub actors: u64,
    pub messages: u64,
    pub digest: String,
    pub seconds: f64,
    pub results: Values,
    /// Messages whose recipient was gone.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub undeliverable: u64,
    /// Why the run stopped early, if an actor or the user made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<String>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Summary {
    pub fn of(world: &str, simulation: &Simulation, ending: &Ending, took: Duration) -> Result<Self> {
        let state = simulation.state();
        Ok(Self {
            world: world.to_owned(),
            seed: state.seed(),
            ticks: state.tick(),
            actors: state.count_all() as u64,
            messages: state.messages(),
            digest: state.digest()?.to_string(),
            seconds: took.as_secs_f64(),
            results: simulation.results()?,
            undeliverable: state.undeliverable(),
            ended: match ending {
                Ending::Ended(reason) => Some(reason.clone()),
                Ending::Interrupted => Some("interrupted".into()),
                _ => None,
            },
        })
    }

    pub fn print(&self, json: bool, out: &mut Output) -> Result<()> {
        if json {
            return out.json(self);
        }
        let undeliverable = match self.undeliverable {
            0 => String::new(),
            count => format!(" (and {} undeliverable)", HumanCount(count)),
        };
        let mut rows = vec![
            ["world".into(), self.world.clone()],
            ["seed".into(), self.seed.to_string()],
            ["ticks".into(), HumanCount(self.ticks).to_string()],
            ["actors".into(), HumanCount(self.actors).to_string()],
            ["messages".into(), format!("{}{undeliverable}", HumanCount(self.messages))],
            ["digest".into(), self.digest.clone()],
            ["seconds".into(), digits(self.seconds, 3)],
        ];
        rows.extend(self.ended.as_deref().map(|reason| ["ended".into(), brief(&reason.into())]));
        out.columns("", &rows)?;

        let mut results = Vec::new();
        for (name, value) in &self.results {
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
        out.columns("  ", &results)
    }
}
