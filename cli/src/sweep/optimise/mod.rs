//! `lockstep optimise`.

mod chart;
mod command;
mod goal;
mod hash;
mod observations;
mod problem;
mod range;
mod report;
mod search;

pub(crate) use command::Optimise;
