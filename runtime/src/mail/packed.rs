//! Batches and effects as MessagePack, for another process of the same build.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    envelope::{Batch, Envelope},
    lanes::Effects,
};
use crate::{
    base::{
        error::Result,
        id::{ActorId, MessageId},
    },
    codec::{decode, encode},
    snapshot::types::TypeTable,
};

/// Numbers as offsets from the least of them, each in as few whole bytes as the greatest needs.
#[derive(Serialize, Deserialize)]
struct Packed {
    least: u64,
    width: u8,
    offsets: ByteBuf,
}

impl Packed {
    fn new(numbers: impl Iterator<Item = u64> + Clone) -> Self {
        let (least, most) = numbers.clone().fold((u64::MAX, 0), |(least, most), n| (least.min(n), most.max(n)));
        let width = (u64::BITS - most.saturating_sub(least).leading_zeros()).div_ceil(8) as usize;
        // Whole words are written and read, each overlapping the next, so there is a word to spare at the end.
        let mut offsets = vec![0; numbers.size_hint().0 * width + 8];
        for (index, number) in numbers.enumerate().filter(|_| width > 0) {
            offsets[index * width..][..8].copy_from_slice(&(number - least).to_le_bytes());
        }
        Self { least, width: width as u8, offsets: offsets.into() }
    }

    #[inline]
    fn get(&self, index: usize) -> u64 {
        let word = self.offsets[index * usize::from(self.width)..].first_chunk().expect("a word to spare");
        let mask = u64::MAX.checked_shr(64 - 8 * u32::from(self.width)).unwrap_or(0);
        self.least + (u64::from_le_bytes(*word) & mask)
    }
}

/// PackedEnvelopes field by field. All but the recipient change little from one to the next, so only the steps are kept.
#[derive(Serialize, Deserialize)]
struct PackedEnvelopes {
    count: usize,
    to: Packed,
    first: [u64; 4],
    steps: [Packed; 4],
}

/// Moves the zero to the middle, so that small steps up and down are close together.
const MIDDLE: u64 = 1 << 63;

impl PackedEnvelopes {
    fn new(envelopes: &[Envelope]) -> Self {
        fn steps<const FIELD: usize>(envelopes: &[Envelope]) -> Packed {
            Packed::new(
                envelopes.windows(2).map(|pair| pair[1].words()[FIELD].wrapping_sub(pair[0].words()[FIELD]) ^ MIDDLE),
            )
        }
        Self {
            count: envelopes.len(),
            to: Packed::new(envelopes.iter().map(|envelope| envelope.to.0)),
            first: envelopes.first().map_or([0; 4], Envelope::words),
            steps: [steps::<0>(envelopes), steps::<1>(envelopes), steps::<2>(envelopes), steps::<3>(envelopes)],
        }
    }

    fn unpack(&self, envelopes: &mut Vec<Envelope>) {
        let mut words = self.first;
        envelopes.extend((0..self.count).map(|index| {
            for (word, steps) in words.iter_mut().zip(&self.steps).filter(|_| index > 0) {
                *word = word.wrapping_add(steps.get(index - 1) ^ MIDDLE);
            }
            Envelope::from_words(ActorId(self.to.get(index)), words)
        }));
    }
}

type Head = (usize, PackedEnvelopes, Vec<(u64, Envelope)>, Vec<MessageId>);

impl Batch {
    /// Moves its contents into `out`.
    pub fn pack(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let (later, cancelled) = (std::mem::take(&mut self.later), std::mem::take(&mut self.cancelled));
        encode_briefly::<Head>(&(self.source, PackedEnvelopes::new(&self.envelopes), later, cancelled), out)?;
        self.payloads.pack(out)?;
        self.newborns.pack(out)
    }

    /// Fills an empty batch from the front of `bytes`.
    pub fn unpack(&mut self, bytes: &mut &[u8], types: &TypeTable) -> Result<()> {
        let envelopes: PackedEnvelopes;
        (self.source, envelopes, self.later, self.cancelled) = decode::<Head>(bytes)?;
        envelopes.unpack(&mut self.envelopes);
        self.payloads.unpack(bytes, |number| types.messages[usize::from(number)].new_slab)?;
        self.newborns.unpack(bytes, |number| types.kind(number).new_slab)
    }
}

impl Effects {
    pub fn pack(&self, out: &mut Vec<u8>) -> Result<()> {
        encode(&self.any, out)?;
        if self.any {
            encode_briefly(&self.lives.0, out)?;
            self.endings.pack(out)?;
            self.events.pack(out)?;
            self.logs.iter().try_for_each(|log| log.pack(out))?;
        }
        Ok(())
    }

    /// Adds another process's effects to these.
    pub fn unpack(&mut self, mut bytes: &[u8]) -> Result<()> {
        if decode(&mut bytes)? {
            self.any = true;
            self.lives.0.append(&mut decode(&mut bytes)?);
            self.endings.unpack(&mut bytes)?;
            self.events.unpack(&mut bytes)?;
            self.logs.iter_mut().try_for_each(|log| log.unpack(&mut bytes))?;
        }
        Ok(())
    }
}

/// Without field names, which only the runtime's own types are sure to do without.
pub(crate) fn encode_briefly<T: Serialize>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    rmp_serde::encode::write(out, value).map_err(crate::Error::unserialisable::<T>)
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::*,
        test_runner::{Config, RngSeed},
    };

    use super::*;

    fn words() -> impl Strategy<Value = u64> {
        (any::<u64>(), 0..64u32).prop_map(|(word, shift)| word >> shift)
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn letters_come_back_as_they_were(fields in prop::collection::vec([words(), words(), words(), words()], 0..6)) {
            let envelope = |&[to, from, order, small]: &[u64; 4]| Envelope::from_words(ActorId(to), [from, order, small, small >> 9]);
            let (envelopes, mut unpacked): (Vec<_>, _) = (fields.iter().map(envelope).collect(), Vec::new());
            PackedEnvelopes::new(&envelopes).unpack(&mut unpacked);
            prop_assert_eq!(format!("{envelopes:?}"), format!("{unpacked:?}"));
        }
    }
}
