//! `lockstep sweep` and `lockstep optimise`, which run a world many times.

mod chart;
mod command;
mod comparison;
mod experiments;
mod flags;
mod journal;
mod limit;
mod optimise;
mod plan;
mod pool;
mod precision;
mod report;
mod runner;
mod spread;
mod study;
mod subject;
mod table;
#[cfg(test)]
mod tests;
mod unit;

pub(crate) use command::Sweep;
pub(crate) use optimise::Optimise;

use crate::statistics;
