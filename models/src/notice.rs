//! Things that are worth saying once in a process, however many runs or sessions meet them.

use std::{
    hash::{BuildHasher, Hash},
    sync::LazyLock,
};

use dashmap::DashSet;
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

/// Whether this is the first time that `subject` comes up.
pub(crate) fn is_first(subject: impl Hash) -> bool {
    static SEEN: LazyLock<DashSet<u64>> = LazyLock::new(DashSet::new);
    SEEN.insert(Xxh3DefaultBuilder.hash_one(subject))
}

pub(crate) fn warn_once(message: &str) {
    if is_first(message) {
        tracing::warn!("{message}");
    }
}
