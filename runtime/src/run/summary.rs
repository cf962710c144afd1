//! A run in a few figures.

use serde::{Deserialize, Serialize};

use crate::params::Values;

/// A run in a few figures. As JSON, it is what `lockstep run --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The world's name.
    pub world: String,
    /// The run's seed.
    pub seed: u64,
    /// The last tick that is finished.
    pub ticks: u64,
    /// How many actors are live.
    pub actors: u64,
    /// How many messages were delivered, `Tick` aside.
    pub messages: u64,
    /// The [`Digest`](crate::Digest), as it prints.
    pub digest: String,
    /// The time spent on building the world and running it.
    pub seconds: f64,
    /// The figures that the world named with [`Builder::result`](crate::Builder::result).
    pub results: Values,
    /// How many messages found their recipient gone.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub undeliverable: u64,
    /// Why the run stopped early, if an actor or its owner made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<String>,
    /// The [time](crate::time::Calendar::timestamp) of the last tick, if the world has a calendar.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// Each metric's name, with its values at a probe's ticks if the probe asked for them.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub series: Values,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}
