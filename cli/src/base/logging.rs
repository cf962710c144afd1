//! Logs and progress bars, which share standard error.

use std::{
    fmt,
    io::{self, IsTerminal, Write},
    sync::LazyLock,
    thread,
    time::Duration,
};

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use lockstep_runtime::{Call, Error, Result};
use tracing::{Event, Level, Subscriber, level_filters::LevelFilter};
use tracing_subscriber::{
    filter::Targets,
    fmt::{FmtContext, FormatEvent, FormatFields, format::Writer},
    prelude::*,
    registry::LookupSpan,
};

const REPORT_INTERVAL: Duration = Duration::from_millis(200);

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
    let lines = tracing_subscriber::fmt::layer().with_ansi(colour).event_format(Line);
    // A binary that set up its own subscriber keeps it.
    let _ = tracing_subscriber::registry().with(filter).with(lines.with_writer(|| AboveBars)).try_init();
    Ok(())
}

/// A bar that counts `units` up to `total`, if that is known. It shows only on a terminal, and goes when dropped.
pub(crate) fn progress(units: &str, total: Option<u64>) -> ProgressBar {
    if std::env::var_os("LOCKSTEP_PROGRESS").is_some_and(|form| form == "json") {
        return reported(units.to_owned(), total);
    }
    if BARS.is_hidden() || !tracing::enabled!(Level::INFO) {
        return ProgressBar::hidden();
    }
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{prefix} {human_pos}/{human_len} {wide_bar} {eta} left {msg}"),
        None => (ProgressBar::no_length(), "{spinner} {prefix} {human_pos} after {elapsed} {msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates above are well formed");
    BARS.add(bar.with_style(style).with_prefix(units.to_owned()).with_finish(ProgressFinish::AndClear))
}

/// A bar for another program to draw, from lines such as `progress: ["tick",40,100]`.
fn reported(units: String, total: Option<u64>) -> ProgressBar {
    let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden());
    let watched = bar.downgrade();
    let report = move || {
        thread::sleep(REPORT_INTERVAL);
        while let Some(bar) = watched.upgrade().filter(|bar| !bar.is_finished()) {
            let line = format!("progress: {}\n", serde_json::json!([units, bar.position(), bar.length()]));
            drop(bar);
            let _ = io::stderr().write_all(line.as_bytes());
            thread::sleep(REPORT_INTERVAL);
        }
    };
    if let Err(cause) = thread::Builder::new().name("lockstep-progress".into()).spawn(report) {
        tracing::warn!("cannot report progress: {cause}");
    }
    bar
}

/// `warning: tick 3, Trader 7: ...`, with the tick and actor if a handler logged it without such fields.
struct Line;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Line {
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut line: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let (label, colour) = match *event.metadata().level() {
            Level::ERROR => ("error", 31),
            Level::WARN => ("warning", 33),
            Level::INFO => ("info", 32),
            Level::DEBUG => ("debug", 34),
            Level::TRACE => ("trace", 35),
        };
        if line.has_ansi_escapes() {
            write!(line, "\x1b[{colour}m{label}\x1b[0m: ")
        } else {
            write!(line, "{label}: ")
        }?;
        if let Some(call) = Call::current().filter(|_| event.fields().all(|field| field.name() != "actor")) {
            write!(line, "{call}: ")?;
        }
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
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
