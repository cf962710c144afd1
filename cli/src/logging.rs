//! Logs and progress bars, which share standard error.

use std::{
    io::{self, IsTerminal, Write},
    sync::LazyLock,
};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use lockstep_runtime::{Error, Result};
use tracing::{Level, level_filters::LevelFilter};
use tracing_subscriber::{filter::Targets, prelude::*};

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Logs")]
pub(crate) struct Verbosity {
    /// Log more; twice for everything. LOCKSTEP_LOG sets levels by module, as in "warn,my_world=debug"
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
    /// Log only warnings, and show no progress bar
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
}

pub(crate) fn start(verbosity: Verbosity) -> Result<()> {
    let level = match verbosity.verbose {
        0 if verbosity.quiet => LevelFilter::WARN,
        0 => LevelFilter::INFO,
        1 => LevelFilter::DEBUG,
        _ => LevelFilter::TRACE,
    };
    let filter = match std::env::var("LOCKSTEP_LOG") {
        Ok(levels) if !levels.is_empty() => levels.parse().map_err(|cause| {
            Error::input(format!("LOCKSTEP_LOG={levels:?}: {cause}; write it like \"warn,my_world=debug\""))
        })?,
        _ => Targets::new().with_default(level),
    };
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let lines = tracing_subscriber::fmt::layer().without_time().with_target(false).with_ansi(colour);
    // A binary that set up its own subscriber keeps it.
    let _ = tracing_subscriber::registry().with(filter).with(lines.with_writer(|| AboveBars)).try_init();
    Ok(())
}

/// A bar that counts `units` up to `total`, if that is known. It shows only on a terminal, and goes when dropped.
pub(crate) fn progress(units: &str, total: Option<u64>) -> ProgressBar {
    if BARS.is_hidden() || !tracing::enabled!(Level::INFO) {
        return ProgressBar::hidden();
    }
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{prefix} {human_pos}/{human_len} {wide_bar} {eta} left {msg}"),
        None => (ProgressBar::no_length(), "{spinner} {prefix} {human_pos} after {elapsed} {msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates above are well formed");
    BARS.add(bar.with_style(style).with_prefix(units.to_owned()))
}

struct AboveBars;

impl Write for AboveBars {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // A log line that nobody can read must not end the run.
        let _ = BARS.suspend(|| io::stderr().write_all(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
