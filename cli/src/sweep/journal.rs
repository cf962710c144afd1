//! The runs of a sweep that have finished, kept beside its table until all have.
//!
//! The file has one JSON value a line: first a stamp of the program and of the files that parameters name, then one
//! record a run. A record also has what was found in each file or folder that no earlier run had opened.

use std::{
    collections::{BTreeSet, HashMap},
    fs::{self, File, TryLockError},
    io::{self, BufRead, BufReader, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use lockstep_runtime::{
    Error, ErrorKind, Result,
    files::{FileSet, Reading, is_stream},
};
use serde::{Deserialize, Serialize};

use super::pool::{Job, Outcome};

/// What to do with the runs that an earlier sweep finished.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Earlier {
    KeepIfCurrent,
    Keep,
    Discard,
}

/// The stamp's name for the program, wherever it lies.
const PROGRAM: &str = "the program";

/// The size and age of the program and of the files that parameters name.
#[derive(Serialize, Deserialize)]
pub(super) struct Stamp {
    files: HashMap<String, Option<(u64, SystemTime)>>,
    /// False in older journals, which do not tell what their runs opened.
    #[serde(default)]
    has_readings: bool,
}

impl Stamp {
    pub fn of(named: impl IntoIterator<Item = PathBuf>) -> Self {
        let look = |path: &Path| {
            let found = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
            Some((found.len(), found.modified().ok()?))
        };
        let program = std::env::current_exe().ok();
        let paths = named.into_iter().chain(program.clone());
        let mut files: HashMap<_, _> = paths.map(|path| (path.display().to_string(), look(&path))).collect();
        files.insert(PROGRAM.to_owned(), program.as_deref().and_then(look));
        Self { files, has_readings: true }
    }

    fn changed_since<'a>(&'a self, earlier: &Self) -> Option<&'a String> {
        let changed = self.files.iter().filter(|&(path, now)| earlier.files.get(path).is_some_and(|then| then != now));
        changed.map(|(path, _)| path).min()
    }
}

#[derive(Serialize, Deserialize)]
struct Record {
    job: u64,
    outcome: Outcome,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    readings: Vec<Reading>,
}

pub(super) struct Journal {
    /// None for a sweep into a pipe, which has no place beside it and cannot be resumed.
    path: Option<PathBuf>,
    file: File,
    length: u64,
    /// Where each job's record starts. Results can be large, so they stay on disk.
    places: HashMap<u64, u64>,
    /// What the runs so far found in each file and folder.
    readings: HashMap<(PathBuf, bool), Reading>,
    /// When a journal without readings was last written. A file that is newer has changed since.
    unverified_since: Option<SystemTime>,
    /// Whether the file has nothing but, at most, this sweep's stamp.
    is_unused: bool,
}

impl Journal {
    /// Takes the journal of `table` for this sweep, without changing it.
    pub fn lock(table: &Path, files: &FileSet) -> Result<Self> {
        let path = (!is_stream(table)).then(|| table.with_added_extension("progress"));
        let file = match &path {
            Some(path) => {
                files.add_output("--out", path)?;
                let opened = File::options().read(true).append(true).create(true).open(path);
                opened.map_err(|cause| Error::writing(path, &cause))?
            }
            None => tempfile::tempfile().map_err(|cause| Error::writing(&std::env::temp_dir(), &cause))?,
        };
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::input(format!("another sweep is writing {}; choose another --out", table.display())));
        }
        let length = file.metadata().map_err(|cause| Error::reading(table, &cause))?.len();
        Ok(Self {
            path,
            file,
            length,
            places: HashMap::new(),
            readings: HashMap::new(),
            unverified_since: None,
            is_unused: length == 0,
        })
    }

    /// Takes over an earlier sweep's runs, or drops them.
    pub fn begin(&mut self, stamp: &Stamp, earlier: Earlier) -> Result<()> {
        let found_length = self.length;
        let then = if earlier == Earlier::Discard { None } else { self.load()? };
        match then.filter(|_| !self.places.is_empty()) {
            Some(then) if earlier == Earlier::KeepIfCurrent => self.check_current(stamp, &then)?,
            Some(_) => self.readings.clear(),
            None => {
                self.readings.clear();
                self.length = 0;
            }
        }
        if self.length != found_length {
            self.file.set_len(self.length).map_err(|cause| self.unwritable(&cause))?;
        }
        if self.length == 0 {
            self.is_unused = true;
            self.append(stamp)?;
        }
        Ok(())
    }

    fn check_current(&mut self, stamp: &Stamp, then: &Stamp) -> Result<()> {
        if let Some(path) = stamp.changed_since(then) {
            return Err(changed(path.as_ref()));
        }
        let stale = self.readings.values().filter(|reading| reading.repeat() != **reading);
        if let Some(reading) = stale.min() {
            return Err(changed(reading.path()));
        }
        if !then.has_readings {
            self.unverified_since = self.file.metadata().and_then(|found| found.modified()).ok();
        }
        Ok(())
    }

    /// Reads up to the first line that a kill left torn.
    fn load(&mut self) -> Result<Option<Stamp>> {
        const STAMP_START: &[u8] = br#"{"files":"#;
        let name = self.name().to_owned();
        let mut lines = BufReader::new(&self.file);
        let mut next_line = || {
            let mut line = Vec::new();
            lines.read_until(b'\n', &mut line).map(|_| line).map_err(|cause| Error::reading(&name, &cause))
        };
        let first = next_line()?;
        let Ok(stamp) = serde_json::from_slice(&first) else {
            if first.starts_with(STAMP_START) || STAMP_START.starts_with(&first) {
                return Ok(None);
            }
            let name = name.display();
            return Err(Error::input(format!(
                "{name} is not a sweep's journal; move it away, or choose another --out"
            )));
        };
        self.length = first.len() as u64;
        loop {
            let line = next_line()?;
            let Some(Ok(record)) = line.strip_suffix(b"\n").map(serde_json::from_slice::<Record>) else {
                return Ok(Some(stamp));
            };
            // A run that failed for want of a resource or a file is tried again.
            if !record.outcome.is_err_and(|error| matches!(error.kind(), ErrorKind::System | ErrorKind::Input)) {
                self.places.insert(record.job, self.length);
            }
            self.readings.extend(record.readings.into_iter().map(|reading| (reading.subject(), reading)));
            self.length += line.len() as u64;
        }
    }

    pub fn runs(&self) -> usize {
        self.places.len()
    }

    pub fn has(&self, job: &Job) -> bool {
        self.places.contains_key(&job.key())
    }

    /// Adds a run, with what all runs have read since the last. It refuses one that may have read other data than they.
    pub fn record(&mut self, job: &Job, outcome: Outcome, found: BTreeSet<Reading>) -> Result<()> {
        let mut readings = Vec::new();
        for reading in found {
            let modified = || fs::metadata(reading.path()).and_then(|found| found.modified()).ok();
            match self.readings.get(&reading.subject()) {
                Some(known) if *known == reading => continue,
                None if self.unverified_since.is_none_or(|time| modified() <= Some(time)) => {}
                _ => return Err(changed(reading.path())),
            }
            self.readings.insert(reading.subject(), reading.clone());
            readings.push(reading);
        }
        let place = self.length;
        self.append(&Record { job: job.key(), outcome, readings })?;
        self.is_unused = false;
        self.places.insert(job.key(), place);
        Ok(())
    }

    fn append(&mut self, value: &impl Serialize) -> Result<()> {
        let mut line = serde_json::to_vec(value).map_err(|cause| self.unwritable(&cause.into()))?;
        line.push(b'\n');
        self.file.write_all(&line).map_err(|cause| self.unwritable(&cause))?;
        self.length += line.len() as u64;
        Ok(())
    }

    pub fn outcome(&self, job: &Job) -> Result<Option<Outcome>> {
        let read = |&place: &u64| {
            let mut lines = BufReader::new(&self.file);
            let mut line = Vec::new();
            lines.seek(SeekFrom::Start(place))?;
            lines.read_until(b'\n', &mut line)?;
            Ok(serde_json::from_slice::<Record>(&line)?.outcome)
        };
        self.places.get(&job.key()).map(read).transpose().map_err(|cause| Error::reading(self.name(), &cause))
    }

    pub fn remove(mut self) -> Result<()> {
        let Some(path) = self.path.take() else { return Ok(()) };
        fs::remove_file(&path).map_err(|cause| Error::writing(&path, &cause))
    }

    fn name(&self) -> &Path {
        self.path.as_deref().unwrap_or("the sweep's temporary journal".as_ref())
    }

    fn unwritable(&self, cause: &io::Error) -> Error {
        Error::writing(self.name(), cause)
    }
}

impl Drop for Journal {
    /// A sweep that never finished a run leaves nothing behind.
    fn drop(&mut self) {
        if let Some(path) = self.path.as_ref().filter(|_| self.is_unused) {
            // An empty journal does no harm.
            let _ = fs::remove_file(path);
        }
    }
}

fn changed(path: &Path) -> Error {
    Error::input(format!(
        "{} has changed since this sweep began; add --restart to run everything again, or --resume to keep the \
         finished runs",
        path.display()
    ))
}
