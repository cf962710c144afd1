//! Names and indices: two ways to find actors by a word.

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use serde::{Deserialize, Serialize};

use super::{
    commit::Commit,
    log::Log,
    population::{Population, Status},
    store::Store,
};
use crate::base::{
    error::Result,
    id::{ActorId, IdMap},
    messages::Life,
};

/// Lists of actors by word, with constant-time removal and random picks.
#[derive(Default, Serialize, Deserialize)]
struct Lists {
    by_word: BTreeMap<String, Vec<ActorId>>,
    /// Each actor's words, with its position in each list.
    #[serde(skip)]
    by_actor: IdMap<BTreeMap<String, usize>>,
}

impl Lists {
    fn get(&self, word: &str) -> &[ActorId] {
        self.by_word.get(word).map_or(&[], Vec::as_slice)
    }

    fn words(&self, id: ActorId) -> impl Iterator<Item = &String> {
        self.by_actor.get(&id).into_iter().flat_map(BTreeMap::keys)
    }

    fn add(&mut self, id: ActorId, word: String) {
        if let Entry::Vacant(entry) = self.by_actor.entry(id).or_default().entry(word) {
            let list = self.by_word.entry(entry.key().clone()).or_default();
            entry.insert(list.len());
            list.push(id);
        }
    }

    fn remove(&mut self, id: ActorId, word: &str) {
        let Some(position) = self.by_actor.get_mut(&id).and_then(|words| words.remove(word)) else { return };
        let list = self.by_word.get_mut(word).expect("a member's list exists");
        list.swap_remove(position);
        if let Some(moved) = list.get(position) {
            *self.by_actor.get_mut(moved).and_then(|words| words.get_mut(word)).expect("a member") = position;
        } else if list.is_empty() {
            self.by_word.remove(word);
        }
    }

    /// Takes an actor off every list, and returns their words.
    fn clear(&mut self, id: ActorId) -> BTreeSet<String> {
        let words: BTreeSet<String> = self.words(id).cloned().collect();
        words.iter().for_each(|word| self.remove(id, word));
        self.by_actor.remove(&id);
        words
    }

    fn reindex(&mut self) {
        for (word, list) in std::mem::take(&mut self.by_word) {
            list.into_iter().for_each(|id| self.add(id, word.clone()));
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Groups {
    names: Lists,
    indices: Lists,
    /// The indices that suspended actors return to.
    parked: BTreeMap<ActorId, BTreeSet<String>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum GroupChange {
    Name(ActorId, String),
    Join(ActorId, String),
    Leave(ActorId, String),
}

impl Groups {
    pub fn rename(&mut self, id: ActorId, name: String) {
        self.names.clear(id);
        self.names.add(id, name);
    }

    pub fn join(&mut self, id: ActorId, index: String) {
        self.indices.add(id, index);
    }

    pub fn named(&self, name: &str) -> &[ActorId] {
        self.names.get(name)
    }

    pub fn name_of(&self, id: ActorId) -> Option<&str> {
        self.names.words(id).next().map(String::as_str)
    }

    pub fn members(&self, index: &str) -> &[ActorId] {
        self.indices.get(index)
    }

    pub fn is_member(&self, id: ActorId, index: &str) -> bool {
        self.indices.by_actor.get(&id).is_some_and(|indices| indices.contains_key(index))
    }

    /// Every name with its bearers.
    pub fn names(&self) -> impl Iterator<Item = (&str, &[ActorId])> {
        self.names.by_word.iter().map(|(name, ids)| (name.as_str(), ids.as_slice()))
    }

    fn follow(&mut self, life: Life, id: ActorId) {
        match life {
            Life::Spawned => {}
            Life::Suspended => {
                let indices = self.indices.clear(id);
                if !indices.is_empty() {
                    self.parked.insert(id, indices);
                }
            }
            Life::Resumed => self.parked.remove(&id).into_iter().flatten().for_each(|word| self.indices.add(id, word)),
            Life::Removed => {
                self.names.clear(id);
                self.indices.clear(id);
                self.parked.remove(&id);
            }
        }
    }
}

impl Store for Groups {
    type Change = GroupChange;

    fn commit(&mut self, changes: &mut Log<GroupChange>, commit: &mut Commit<'_>) -> Result<()> {
        if !(self.names.by_word.is_empty() && self.indices.by_word.is_empty() && self.parked.is_empty()) {
            commit.transitions.iter().for_each(|transition| self.follow(transition.life, transition.id));
        }
        for logged in changes.sorted() {
            let (GroupChange::Name(id, _) | GroupChange::Join(id, _) | GroupChange::Leave(id, _)) = logged.change;
            let Some(place) = commit.population.present_place(id) else { continue };
            let suspended = commit.population.status(place) == Status::Suspended;
            match logged.change {
                GroupChange::Name(_, name) => {
                    commit.named.push((id, name.clone()));
                    self.rename(id, name);
                }
                GroupChange::Join(_, index) if suspended => drop(self.parked.entry(id).or_default().insert(index)),
                GroupChange::Join(_, index) => self.indices.add(id, index),
                GroupChange::Leave(_, index) if suspended => drop(self.parked.entry(id).or_default().remove(&index)),
                GroupChange::Leave(_, index) => self.indices.remove(id, &index),
            }
        }
        Ok(())
    }

    fn restored(&mut self, _: &Population) -> Result<()> {
        self.names.reindex();
        self.indices.reindex();
        Ok(())
    }
}
