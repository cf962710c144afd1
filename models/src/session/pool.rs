//! Keeps loaded models between runs, so that a sweep loads and probes each once for each job and not once for each run.

use std::{
    hash::Hash,
    ops::{Deref, DerefMut},
    sync::atomic::{AtomicU64, Ordering},
};

use dashmap::DashMap;

/// Values that nobody is using, by key. Past its limits, those that have waited longest are dropped.
pub(super) struct Pool<K, T> {
    idle: DashMap<K, Vec<Idle<T>>>,
    returns: AtomicU64,
    most_values: usize,
    most_bytes: usize,
}

struct Idle<T> {
    value: T,
    bytes: usize,
    /// How many were returned before it.
    order: u64,
}

impl<K: Copy + Eq + Hash, T> Pool<K, T> {
    pub fn new(most_values: usize, most_bytes: usize) -> Self {
        Self { idle: DashMap::new(), returns: AtomicU64::new(0), most_values, most_bytes }
    }

    /// An idle value, or else a new one. It is the caller's alone until the lease is dropped.
    pub fn lease<E>(
        &'static self,
        key: K,
        bytes: usize,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<Lease<K, T>, E> {
        let value = self.take(key, Vec::pop).map_or_else(make, |idle| Ok(idle.value))?;
        Ok(Lease { value: Some(value), home: Some(Home { pool: self, key, bytes }) })
    }

    fn take(&self, key: K, pick: impl FnOnce(&mut Vec<Idle<T>>) -> Option<Idle<T>>) -> Option<Idle<T>> {
        let taken = pick(&mut *self.idle.get_mut(&key)?);
        self.idle.remove_if(&key, |_, values| values.is_empty());
        taken
    }

    fn give_back(&self, key: K, value: T, bytes: usize) {
        if bytes > self.most_bytes {
            return;
        }
        let order = self.returns.fetch_add(1, Ordering::Relaxed);
        self.idle.entry(key).or_default().push(Idle { value, bytes, order });
        while let Some(oldest) = self.excess() {
            self.take(oldest, |values| (!values.is_empty()).then(|| values.remove(0)));
        }
    }

    /// The key of the value that has waited longest, if the pool is past a limit.
    fn excess(&self) -> Option<K> {
        let mut all = Vec::new();
        for entry in &self.idle {
            all.extend(entry.iter().map(|idle| (idle.order, idle.bytes, *entry.key())));
        }
        let bytes: usize = all.iter().map(|&(_, bytes, _)| bytes).sum();
        let is_over = all.len() > self.most_values || bytes > self.most_bytes;
        all.into_iter().min_by_key(|&(order, ..)| order).filter(|_| is_over).map(|(.., key)| key)
    }
}

/// A value that goes back to its pool, if it has one, when this is dropped.
pub(super) struct Lease<K: Copy + Eq + Hash + 'static, T: 'static> {
    value: Option<T>,
    home: Option<Home<K, T>>,
}

struct Home<K: 'static, T: 'static> {
    pool: &'static Pool<K, T>,
    key: K,
    bytes: usize,
}

impl<K: Copy + Eq + Hash, T> Lease<K, T> {
    pub fn unpooled(value: T) -> Self {
        Self { value: Some(value), home: None }
    }
}

impl<K: Copy + Eq + Hash, T> Deref for Lease<K, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("it is there until the drop")
    }
}

impl<K: Copy + Eq + Hash, T> DerefMut for Lease<K, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.value.as_mut().expect("it is there until the drop")
    }
}

impl<K: Copy + Eq + Hash, T> Drop for Lease<K, T> {
    fn drop(&mut self) {
        if let Some((Home { pool, key, bytes }, value)) = self.home.take().zip(self.value.take()) {
            pool.give_back(key, value, bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_reused_by_key_within_both_limits() {
        let pool: &'static Pool<char, u32> = Box::leak(Box::new(Pool::new(2, 100)));
        let mut made = 0;
        let mut lease = |key, bytes| {
            let make = || {
                made += 1;
                Ok::<_, ()>(made)
            };
            pool.lease(key, bytes, make).unwrap()
        };
        let at_once = [lease('a', 10), lease('a', 10)];
        assert_eq!(at_once.map(|lease| *lease), [1, 2]);
        assert_eq!(*lease('a', 10), 2);
        // A third value drops the oldest, which is 1.
        assert_eq!(*lease('b', 10), 3);
        assert_eq!([lease('a', 10), lease('a', 10)].map(|lease| *lease), [2, 4]);
        // One that could never fit drops nothing, and one that just fits drops all others.
        assert_eq!([('c', 101), ('c', 101), ('a', 10)].map(|(key, bytes)| *lease(key, bytes)), [5, 6, 4]);
        assert_eq!([('d', 100), ('d', 100), ('a', 10)].map(|(key, bytes)| *lease(key, bytes)), [7, 7, 8]);
        assert_eq!(pool.idle.len(), 1);
    }
}
