//! The runs of a sweep that have finished, kept beside its table until all have.
//!
//! The file has one JSON value a line: first a stamp of the program and its data files, then one record a run.

use std::{
    collections::HashMap,
    fs::{self, File, TryLockError},
    io::{self, BufRead, BufReader, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use lockstep_runtime::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use super::pool::{Job, Outcome};

/// What to do with the runs that an earlier sweep finished.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Earlier {
    KeepIfCurrent,
    Keep,
    Discard,
}

/// The size and age of each file that the runs depend on.
#[derive(Serialize, Deserialize)]
pub(super) struct Stamp {
    files: HashMap<String, Option<(u64, SystemTime)>>,
}

impl Stamp {
    pub fn of(files: impl IntoIterator<Item = PathBuf>) -> Self {
        let look = |path: &Path| fs::metadata(path).ok().filter(fs::Metadata::is_file);
        let entry = |path: PathBuf| {
            (path.display().to_string(), look(&path).and_then(|found| Some((found.len(), found.modified().ok()?))))
        };
        Self { files: files.into_iter().map(entry).collect() }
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
}

pub(super) struct Journal {
    path: PathBuf,
    file: File,
    length: u64,
    /// Where each job's record starts. Results can be large, so they stay on disk.
    places: HashMap<u64, u64>,
}

impl Journal {
    pub fn open(table: &Path, stamp: &Stamp, earlier: Earlier) -> Result<Self> {
        let path = table.with_added_extension("progress");
        let failed = |cause| Error::writing(&path, &cause);
        let file = File::options().read(true).append(true).create(true).open(&path).map_err(failed)?;
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::input(format!("another sweep is writing {}; choose another --out", table.display())));
        }
        let mut journal = Self { path: path.clone(), file, length: 0, places: HashMap::new() };
        if earlier != Earlier::Discard
            && let Some(then) = journal.load().map_err(failed)?
            && let Some(changed) = stamp.changed_since(&then)
            && earlier == Earlier::KeepIfCurrent
            && !journal.places.is_empty()
        {
            return Err(Error::input(format!(
                "{changed} has changed since this sweep began; add --restart to run everything again, \
                 or --resume to keep the finished runs"
            )));
        }
        if journal.places.is_empty() {
            journal.length = 0;
        }
        journal.file.set_len(journal.length).map_err(failed)?;
        if journal.length == 0 {
            journal.append(stamp)?;
        }
        Ok(journal)
    }

    /// Reads up to the first line that a kill left torn.
    fn load(&mut self) -> io::Result<Option<Stamp>> {
        let (mut lines, mut line) = (BufReader::new(&self.file), Vec::new());
        self.length = lines.read_until(b'\n', &mut line)? as u64;
        let Ok(stamp) = serde_json::from_slice(&line) else { return Ok(None) };
        loop {
            line.clear();
            lines.read_until(b'\n', &mut line)?;
            let Some(Ok(record)) = line.strip_suffix(b"\n").map(serde_json::from_slice::<Record>) else {
                return Ok(Some(stamp));
            };
            // A run that the machine or a missing file let down deserves another try.
            if !record.outcome.is_err_and(|error| matches!(error.kind(), ErrorKind::System | ErrorKind::Input)) {
                self.places.insert(record.job, self.length);
            }
            self.length += line.len() as u64;
        }
    }

    pub fn has(&self, job: &Job) -> bool {
        self.places.contains_key(&job.key())
    }

    pub fn record(&mut self, job: &Job, outcome: Outcome) -> Result<()> {
        let place = self.length;
        self.append(&Record { job: job.key(), outcome })?;
        self.places.insert(job.key(), place);
        Ok(())
    }

    fn append(&mut self, value: &impl Serialize) -> Result<()> {
        let mut line = serde_json::to_vec(value).map_err(|cause| Error::writing(&self.path, &cause.into()))?;
        line.push(b'\n');
        self.file.write_all(&line).map_err(|cause| Error::writing(&self.path, &cause))?;
        self.length += line.len() as u64;
        Ok(())
    }

    pub fn outcome(&self, job: &Job) -> Result<Option<Outcome>> {
        let read = |&place: &u64| {
            let (mut lines, mut line) = (BufReader::new(&self.file), Vec::new());
            lines.seek(SeekFrom::Start(place))?;
            lines.read_until(b'\n', &mut line)?;
            Ok(serde_json::from_slice::<Record>(&line)?.outcome)
        };
        self.places.get(&job.key()).map(read).transpose().map_err(|cause| Error::reading(&self.path, &cause))
    }

    pub fn remove(self) -> Result<()> {
        drop(self.file);
        fs::remove_file(&self.path).map_err(|cause| Error::writing(&self.path, &cause))
    }
}
