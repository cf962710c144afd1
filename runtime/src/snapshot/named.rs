//! Several stores of one type, told apart by name.

use serde::{Deserialize, Serialize};

use super::{
    commit::Commit,
    log::{Log, Logged},
    population::Population,
    store::Store,
};
use crate::base::{
    error::{Error, Result},
    parallel::Parallel,
};

/// In the order that they were added.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Named<B>(Vec<(String, B)>);

impl<B> Named<B> {
    pub(super) fn new(name: &str, store: B) -> Self {
        Self(vec![(name.to_owned(), store)])
    }

    pub(super) fn push(&mut self, name: &str, store: B) {
        self.0.push((name.to_owned(), store));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &B)> {
        self.0.iter().map(|(name, store)| (name.as_str(), store))
    }

    pub(super) fn names(&self) -> Vec<&str> {
        self.iter().map(|(name, _)| name).collect()
    }
}

impl<B: Store> Store for Named<B> {
    /// With the number of the store that it is for.
    type Change = (usize, B::Change);

    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()> {
        let mut logs: Vec<Log<B::Change>> = self.0.iter().map(|_| Log::default()).collect();
        for Logged { order, by, change: (number, change) } in changes.drain() {
            logs[number].push(order, by, change);
        }
        self.0.iter_mut().zip(&mut logs).try_for_each(|((_, store), log)| store.commit(log, commit))
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], population: &Population, hosts: &dyn Parallel) {
        self.0.iter_mut().for_each(|(_, store)| store.compact(kind, new_slots, population, hosts));
    }

    fn check_same_parts(&self, stored: &Self) -> Result<()> {
        match (stored.names(), self.names()) {
            (then, now) if then == now => Ok(()),
            (then, now) => Err(Error::input(format!("it has the names {then:?}, and this world has {now:?}"))),
        }
    }

    fn restored(&mut self, population: &Population) -> Result<()> {
        self.0.iter_mut().try_for_each(|(_, store)| store.restored(population))
    }
}
