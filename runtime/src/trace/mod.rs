//! Traces: every message of a run with its cause, in an MCAP file.

pub(crate) mod event;
