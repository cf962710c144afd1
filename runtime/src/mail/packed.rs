//! Envelopes in few bytes, for another process of the same build.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::envelope::Envelope;
use crate::base::id::ActorId;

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

/// Envelopes field by field. All but the recipient change little from one to the next, so only the steps are kept.
#[derive(Serialize, Deserialize)]
pub(super) struct PackedEnvelopes {
    count: usize,
    to: Packed,
    first: [u64; 4],
    steps: [Packed; 4],
}

/// Moves the zero to the middle, so that small steps up and down are close together.
const MIDDLE: u64 = 1 << 63;

impl PackedEnvelopes {
    pub fn new(envelopes: &[Envelope]) -> Self {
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

    pub fn unpack(&self, envelopes: &mut Vec<Envelope>) {
        let mut words = self.first;
        envelopes.extend((0..self.count).map(|index| {
            for (word, steps) in words.iter_mut().zip(&self.steps).filter(|_| index > 0) {
                *word = word.wrapping_add(steps.get(index - 1) ^ MIDDLE);
            }
            Envelope::from_words(ActorId(self.to.get(index)), words)
        }));
    }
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
        fn envelopes_come_back_as_they_were(fields in prop::collection::vec([words(), words(), words(), words()], 0..6)) {
            let envelope = |&[to, from, order, small]: &[u64; 4]| Envelope::from_words(ActorId(to), [from, order, small, small >> 9]);
            let envelopes: Vec<_> = fields.iter().map(envelope).collect();
            let mut unpacked = Vec::new();
            PackedEnvelopes::new(&envelopes).unpack(&mut unpacked);
            prop_assert_eq!(format!("{envelopes:?}"), format!("{unpacked:?}"));
        }
    }
}
