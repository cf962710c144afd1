//! A shard's actors of one type: their states in one dense vector.

use std::any::Any;

use crate::{
    base::{
        digest::hash_of, erased::Erased, error::Result, messages::Storable, order::retain, rearrangement::Rearrangement,
    },
    codec::{decode, decode_all, encode_all, encode_checked, encode_marked},
    mail::payloads::Slabs,
};

pub(crate) type Column = Erased<dyn AnyColumn>;

/// A `Vec<A>`.
pub(crate) trait AnyColumn: Any + Send {
    /// Hands each actor to the part that `parts` names for it.
    fn deal(&mut self, parts: &mut dyn Iterator<Item = usize>, count: usize) -> Vec<Column>;
    fn retain(&mut self, keep: &[bool]);
    /// Puts at each index the actor that was at the index which `order` has there.
    fn permute(&mut self, order: Vec<u32>);
    fn adopt(&mut self, newborns: &mut Slabs, kind: u16, index: u32);
    fn rearrange(&mut self, plan: &Rearrangement);
    /// Encodes some actors for another process.
    fn pack(&self, indices: &[u32], out: &mut Vec<u8>) -> Result<()>;
    /// Appends those, off the front of `bytes`.
    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()>;
    fn hash(&self, index: usize) -> Result<u64>;
    fn encode(&self, index: usize, out: &mut Vec<u8>) -> Result<()>;
    /// Encodes an actor that has to come back as it is.
    fn save(&self, index: usize, out: &mut Vec<u8>) -> Result<()>;
    fn decode(&mut self, bytes: &[u8]) -> Result<()>;
}

pub(crate) fn new_column<A: Storable>() -> Column {
    Erased::new(Box::new(Vec::<A>::new()))
}

fn deal<T>(items: Vec<T>, parts: &mut dyn Iterator<Item = usize>, count: usize) -> Vec<Vec<T>> {
    let mut dealt: Vec<Vec<T>> = (0..count).map(|_| Vec::new()).collect();
    for (item, part) in items.into_iter().zip(parts) {
        dealt[part].push(item);
    }
    dealt
}

impl<A: Storable> AnyColumn for Vec<A> {
    fn deal(&mut self, parts: &mut dyn Iterator<Item = usize>, count: usize) -> Vec<Column> {
        deal(std::mem::take(self), parts, count).into_iter().map(|part| Column::new(Box::new(part))).collect()
    }

    fn retain(&mut self, keep: &[bool]) {
        retain(self, keep.iter().copied());
    }

    fn permute(&mut self, mut order: Vec<u32>) {
        for start in 0..order.len() {
            let mut at = start;
            loop {
                let from = std::mem::replace(&mut order[at], at as u32) as usize;
                if from == start {
                    break;
                }
                self.swap(at, from);
                at = from;
            }
        }
    }

    fn adopt(&mut self, newborns: &mut Slabs, kind: u16, index: u32) {
        self.push(newborns.typed::<A>(kind).take(index));
    }

    fn rearrange(&mut self, plan: &Rearrangement) {
        plan.apply(self);
    }

    fn pack(&self, indices: &[u32], out: &mut Vec<u8>) -> Result<()> {
        encode_all(indices.iter().map(|&index| &self[index as usize]), out)
    }

    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()> {
        decode_all(bytes).map(|actors: Self| self.extend(actors))
    }

    fn hash(&self, index: usize) -> Result<u64> {
        hash_of(&self[index])
    }

    fn encode(&self, index: usize, out: &mut Vec<u8>) -> Result<()> {
        encode_marked(&self[index], out)
    }

    fn save(&self, index: usize, out: &mut Vec<u8>) -> Result<()> {
        encode_checked(&self[index], out)
    }

    fn decode(&mut self, mut bytes: &[u8]) -> Result<()> {
        decode(&mut bytes).map(|actor| self.push(actor))
    }
}
