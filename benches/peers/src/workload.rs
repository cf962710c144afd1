//! What the workloads have in common.

pub const TICKS: u32 = 100;
