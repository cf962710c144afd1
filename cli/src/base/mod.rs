//! What every command uses: the binary's worlds, its output and logs, and signals.

pub(crate) mod catalog;
pub(crate) mod expression;
pub(crate) mod files;
pub(crate) mod interrupt;
pub(crate) mod logging;
pub(crate) mod output;
pub(crate) mod watch;
pub(crate) mod words;
