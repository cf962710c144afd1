//! Noticing that a file of a live run has been saved.

use std::{
    path::Path,
    time::{Duration, Instant, SystemTime},
};

use lockstep_runtime::files::{FileSet, Reading};

const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// When a file or folder was last written, and its length. None if there is none.
type Stamp = Option<(SystemTime, u64)>;

/// What a world read while it was built. Polling works on every file system, and for editors that replace a file.
pub(super) struct Saves {
    /// Each with its stamp at the last poll, and whether its contents have been compared since that changed.
    watched: Vec<(Reading, Stamp, bool)>,
    last_poll: Instant,
}

impl Saves {
    pub fn new(files: &FileSet) -> Self {
        let mut saves = Self { watched: Vec::new(), last_poll: Instant::now() };
        saves.add(files);
        saves
    }

    /// Also watches what a later build has read, even one that failed halfway.
    pub fn add(&mut self, files: &FileSet) {
        for reading in files.take_readings() {
            self.watched.retain(|(known, ..)| known.subject() != reading.subject());
            // A pipe would not give the same again.
            if reading.path().metadata().map_or(true, |found| found.is_file() || found.is_dir()) {
                self.watched.push((reading, None, false));
            }
        }
    }

    /// A path whose contents have changed, once they have been left alone from one poll to the next.
    pub fn poll(&mut self) -> Option<&Path> {
        if self.last_poll.elapsed() < POLL_INTERVAL {
            return None;
        }
        self.last_poll = Instant::now();
        let mut changed = None;
        for (place, (reading, stamp, is_compared)) in self.watched.iter_mut().enumerate() {
            let now = reading.path().metadata().ok().and_then(|found| Some((found.modified().ok()?, found.len())));
            if std::mem::replace(stamp, now) != now {
                *is_compared = false;
            } else if !std::mem::replace(is_compared, true) {
                let again = reading.repeat();
                if again != *reading {
                    *reading = again;
                    changed = Some(place);
                }
            }
        }
        changed.map(|place| self.watched[place].0.path())
    }
}
