//! `--states`.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Write},
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use lockstep_runtime::{
    Builder, Error, Reporter, Result, State,
    files::{FileSet, OutputFile, is_standard_output},
    metrics,
    time::When,
};
use serde_json::json;

use crate::flags::time::{interval, ticks_of};

#[derive(clap::Args)]
#[command(next_help_heading = "States")]
pub(super) struct States {
    /// Write all agents as JSON, a line for each tick from 0; a resumed run continues the file
    #[arg(long, value_name = "FILE")]
    states: Option<PathBuf>,
    /// Write only the multiples of N ticks or of a duration, and the last tick
    #[arg(long, value_name = "N", requires = "states", value_parser = interval)]
    states_every: Option<When>,
}

impl States {
    pub fn uses_standard_output(&self) -> bool {
        self.states.as_deref().is_some_and(is_standard_output)
    }

    pub fn attach(&self, builder: &mut Builder, files: &FileSet) -> Result<Option<StatesFile>> {
        let Some(path) = &self.states else { return Ok(None) };
        let every = ticks_of("--states-every", self.states_every, builder.calendar())?.unwrap_or(1);
        let output = files.lock_output("--states", path)?;
        let file = StatesFile(Arc::new(Mutex::new(Lines { output, every, earlier: Earlier::Kept(0), file: None })));
        builder.add_reporter(every, file.clone());
        Ok(Some(file))
    }
}

/// Shared between the run, which writes it, and the command, which tells it of a checkpoint.
#[derive(Clone)]
pub(super) struct StatesFile(Arc<Mutex<Lines>>);

struct Lines {
    output: OutputFile,
    every: u64,
    earlier: Earlier,
    /// Opened with the first line, so that a run which fails to start leaves the old file alone.
    file: Option<File>,
}

/// What becomes of the file's old lines.
enum Earlier {
    /// So many bytes stay.
    Kept(u64),
    /// They begin after the checkpoint with this line, and only a run that repeats it may replace them.
    Repeated(Vec<u8>),
}

impl StatesFile {
    fn lines(&self) -> MutexGuard<'_, Lines> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds where to go on after the checkpoint's `state`, and refuses the file of another run.
    pub fn resume(&self, state: &State<'_>, saved_seed: u64, is_what_if: bool) -> Result<()> {
        let lines = &mut *self.lines();
        let Some(path) = lines.output.file().filter(|_| lines.output.has_contents()) else { return Ok(()) };
        let unreadable = |cause| Error::reading(lines.output.path(), &cause);
        let own = line(state)?;
        let mut length = 0;
        for old in BufReader::new(File::open(path).map_err(unreadable)?).split(b'\n') {
            let mut old = old.map_err(unreadable)?;
            old.push(b'\n');
            match tick_of(&old) {
                Some(tick) if tick < state.tick() => length += old.len() as u64,
                Some(tick) if tick > state.tick() && length == 0 => {
                    lines.earlier = Earlier::Repeated(old);
                    return Ok(());
                }
                _ if old != own => break,
                _ if is_what_if => return Err(lines.refusal("a what-if makes this a fork")),
                _ if state.seed() != saved_seed => return Err(lines.refusal("another seed makes this a fork")),
                _ => {
                    // A run also writes the tick that it stops at, which one that goes straight through would not.
                    let is_regular = state.tick().is_multiple_of(lines.every);
                    lines.earlier = Earlier::Kept(length + if is_regular { own.len() as u64 } else { 0 });
                    return Ok(());
                }
            }
        }
        Err(lines.refusal(&format!("it does not have the checkpoint's state at tick {}", state.tick())))
    }
}

impl Lines {
    fn refusal(&self, why: &str) -> Error {
        Error::input(format!(
            "cannot continue {}: {why}; name another file, or remove it",
            self.output.path().display()
        ))
    }

    fn write(&mut self, line: &[u8]) -> Result<()> {
        let kept = match &self.earlier {
            Earlier::Repeated(first) if self.file.is_none() && first != line => {
                return Err(self.refusal("it begins after the checkpoint, with states that are not this run's"));
            }
            Earlier::Repeated(_) => 0,
            &Earlier::Kept(length) => length,
        };
        let mut write = || -> io::Result<()> {
            let file = match &mut self.file {
                Some(file) => file,
                unopened => unopened.insert(self.output.open_after(kept)?),
            };
            file.write_all(line)
        };
        write().map_err(|cause| Error::writing(self.output.path(), &cause))
    }
}

impl Reporter for StatesFile {
    fn report(&mut self, state: &State<'_>) -> Result<()> {
        self.lines().write(&line(state)?)
    }

    fn flush(&mut self) -> Result<()> {
        let lines = self.lines();
        let synced = lines.file.iter().filter(|_| lines.output.file().is_some()).try_for_each(File::sync_data);
        synced.map_err(|cause| Error::writing(lines.output.path(), &cause))
    }
}

fn line(state: &State<'_>) -> Result<Vec<u8>> {
    let mut line = json!({"tick": state.tick()});
    if let Some(calendar) = state.calendar() {
        line["time"] = calendar.timestamp(state.tick()).into();
    }
    line["agents"] = metrics::agents(state)?.into();
    Ok(format!("{line}\n").into_bytes())
}

fn tick_of(line: &[u8]) -> Option<u64> {
    let digits = line.strip_prefix(b"{\"tick\":")?.split(|&byte| byte == b',').next()?;
    str::from_utf8(digits).ok()?.parse().ok()
}
