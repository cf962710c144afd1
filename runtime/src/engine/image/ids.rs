//! The ids of an image, which mostly count up.

use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{SeqAccess, Visitor},
};

use crate::base::id::ActorId;

/// Ids by slot, as runs of consecutive ones.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Ids {
    firsts: Vec<ActorId>,
    /// The slot of each of those.
    starts: Vec<u32>,
    count: u32,
}

impl Ids {
    pub fn of(ids: &[ActorId]) -> Self {
        let mut runs = Self::default();
        ids.iter().for_each(|&id| runs.push(id));
        runs
    }

    fn push(&mut self, id: ActorId) {
        let next = self.firsts.len().checked_sub(1).map(|run| self.in_run(run, self.count));
        if next != Some(id) {
            self.firsts.push(id);
            self.starts.push(self.count);
        }
        self.count += 1;
    }

    fn in_run(&self, run: usize, slot: u32) -> ActorId {
        ActorId(self.firsts[run].0.wrapping_add((slot - self.starts[run]).into()))
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    #[cfg(any(test, feature = "redis"))]
    pub fn get(&self, slot: u32) -> Option<ActorId> {
        (slot < self.count).then(|| self.in_run(self.starts.partition_point(|&start| start <= slot) - 1, slot))
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = ActorId> {
        let mut run = 0;
        (0..self.count).map(move |slot| {
            run += usize::from(self.starts.get(run + 1) == Some(&slot));
            self.in_run(run, slot)
        })
    }
}

/// A checkpoint lists each id.
pub(super) fn serialize<S: Serializer>(ids: &Ids, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(ids.iter())
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Ids, D::Error> {
    deserializer.deserialize_seq(Ids::default())
}

impl<'de> Visitor<'de> for Ids {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of actor ids")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(id) = items.next_element()? {
            self.push(id);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_give_back_each_id_and_are_stored_as_a_plain_list() {
        let list = [4, 5, 6, 9, 2, 3, u64::MAX, 0, 1 << 63].map(ActorId);
        let ids = Ids::of(&list);
        assert_eq!(ids.firsts.len(), 5);
        assert_eq!(Vec::from_iter((0..20).filter_map(|slot| ids.get(slot))), list);
        let mut bytes = Vec::new();
        serialize(&ids, &mut rmp_serde::Serializer::new(&mut bytes)).unwrap();
        assert_eq!(bytes, rmp_serde::to_vec(&list[..]).unwrap());
        let read = deserialize(&mut rmp_serde::Deserializer::from_read_ref(&bytes)).unwrap();
        assert!(read.iter().eq(list));
    }
}
