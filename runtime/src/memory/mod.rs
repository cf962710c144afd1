//! Refuses a world that will not fit in memory, before the memory is taken.
//!
//! A failed allocation aborts the process, and Linux grants far more than it has and then kills it.

mod headroom;

use std::{
    cell::{Cell, OnceCell},
    fmt::Display,
    path::Path,
};

use self::headroom::Headroom;
use crate::base::error::{Error, Result};

/// Set to `off`, it lets a world try whatever its estimate.
const SWITCH: &str = "LOCKSTEP_MEMORY_CHECK";

/// Smaller worlds are built without asking the system.
const ALWAYS_FITS: u64 = 16 << 20;

/// The estimated memory of a world under construction.
#[derive(Default)]
pub(crate) struct Budget {
    needed: Cell<u64>,
    /// The part of `needed` that was announced, and has not been taken yet.
    announced: Cell<u64>,
    headroom: OnceCell<Option<Headroom>>,
}

impl Budget {
    /// Adds `count` times `bytes_each` to the estimate, and fails if that is then too much.
    pub fn add(&self, count: usize, bytes_each: usize, what: impl Display) -> Result<()> {
        self.add_bytes(product(count, bytes_each), format_args!("{count} {what}"))
    }

    /// Notes that a part of what was added will come again through [`take`](Self::take).
    pub fn announce(&self, count: usize, bytes_each: usize) {
        self.announced.set(self.announced.get().saturating_add(product(count, bytes_each)));
    }

    /// As [`add`](Self::add), without counting twice what was announced.
    pub fn take(&self, count: usize, bytes_each: usize, what: impl Display) -> Result<()> {
        let bytes = product(count, bytes_each);
        let counted = bytes.min(self.announced.get());
        self.announced.set(self.announced.get() - counted);
        self.add_bytes(bytes - counted, format_args!("{count} {what}"))
    }

    fn add_bytes(&self, bytes: u64, what: impl Display) -> Result<()> {
        let needed = self.needed.get().saturating_add(bytes);
        self.needed.set(needed);
        if needed <= ALWAYS_FITS {
            return Ok(());
        }
        let is_on = || std::env::var_os(SWITCH).is_none_or(|value| value != "off");
        match self.headroom.get_or_init(|| Headroom::measure(Path::new("/")).filter(|_| is_on())) {
            Some(Headroom { bytes, limit }) if needed > *bytes => Err(Error::input(format!(
                "{what} do not fit in memory: the world would need about {}, and {limit} leaves {}; \
                 use fewer, give it more memory, or set {SWITCH}=off to try anyway",
                in_units(needed),
                in_units(*bytes)
            ))),
            _ => Ok(()),
        }
    }
}

fn product(count: usize, bytes_each: usize) -> u64 {
    (count as u64).saturating_mul(bytes_each as u64)
}

fn in_units(bytes: u64) -> String {
    match bytes as f64 {
        bytes if bytes < 1e9 => format!("{:.0} MB", bytes / 1e6),
        bytes => format!("{:.1} GB", bytes / 1e9),
    }
}
