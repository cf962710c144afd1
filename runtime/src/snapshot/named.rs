//! Several stores of one type, told apart by name.

use serde::{Deserialize, Serialize};

use super::{
    Snapshot,
    population::Population,
    store::{Commit, Log, Logged, Store},
};
use crate::base::error::{Error, Result};

/// In the order that they were added.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Named<B>(Vec<(String, B)>);

impl<B> Named<B> {
    pub fn iter(&self) -> impl Iterator<Item = (&str, &B)> {
        self.0.iter().map(|(name, store)| (name.as_str(), store))
    }

    fn names(&self) -> Vec<&str> {
        self.iter().map(|(name, _)| name).collect()
    }
}

impl<B: Store> Store for Named<B> {
    /// With the number of the store that it is for.
    type Change = (usize, B::Change);

    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()> {
        let mut logs: Vec<Log<B::Change>> = self.0.iter().map(|_| Log::default()).collect();
        for Logged { order, by, change: (number, change) } in changes.0.drain(..) {
            logs[number].0.push(Logged { order, by, change });
        }
        self.0.iter_mut().zip(&mut logs).try_for_each(|((_, store), log)| store.commit(log, commit))
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], commit: &Commit<'_>) {
        self.0.iter_mut().for_each(|(_, store)| store.compact(kind, new_slots, commit));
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

impl Snapshot {
    /// `what` is the word for a `B`, such as "network".
    pub(crate) fn add_named<B: Store>(&mut self, what: &str, name: &str, store: B) -> Result<()> {
        let twice = || Error::twice(format!("a {what} named {name:?}"), "give each another name");
        match self.store_mut::<Named<B>>() {
            Some(all) if all.names().contains(&name) => return Err(twice()),
            Some(all) => all.0.push((name.to_owned(), store)),
            None => self.add_store(Named(vec![(name.to_owned(), store)]), twice)?,
        }
        Ok(())
    }

    /// A store with its number, or else the names that there are.
    #[inline]
    pub(crate) fn named_store<B: Store>(&self, name: &str) -> Result<(usize, &B), Vec<&str>> {
        let all = self.store::<Named<B>>().ok_or_else(Vec::new)?;
        let found = all.iter().enumerate().find(|(_, (known, _))| *known == name);
        found.map(|(number, (_, store))| (number, store)).ok_or_else(|| all.names())
    }
}
