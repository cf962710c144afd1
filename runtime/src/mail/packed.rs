//! Envelopes in few bytes, for another process of the same build.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::envelope::Envelope;
use crate::base::{id::ActorId, order::Order};

const COLUMNS: usize = 5;

/// A row of numbers for each envelope. Each is an offset from the least in its column, in as few whole bytes as the
/// greatest needs.
#[derive(Serialize, Deserialize)]
pub(super) struct PackedEnvelopes {
    count: usize,
    start: Steps,
    least: [u64; COLUMNS],
    widths: [usize; COLUMNS],
    rows: ByteBuf,
}

/// All fields but the recipient change little from one envelope to the next, so a row has only their steps.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Steps {
    last: [u64; 4],
    /// How far the order goes up with the sender's id. The slots of the first actors count up with their ids.
    order_per_id: u64,
}

/// Moves the zero to the middle, so that small steps up and down are close together.
const MIDDLE: u64 = 1 << 63;

impl Steps {
    #[inline]
    fn row(&mut self, envelope: &Envelope) -> [u64; COLUMNS] {
        let words = envelope.words();
        let [from, order, count, payload] = std::array::from_fn(|at| words[at].wrapping_sub(self.last[at]));
        self.last = words;
        let order = order.wrapping_sub(from.wrapping_mul(self.order_per_id));
        [envelope.to.0, from ^ MIDDLE, order ^ MIDDLE, count ^ MIDDLE, payload ^ MIDDLE]
    }

    #[inline]
    fn envelope(&mut self, [to, from, order, count, payload]: [u64; COLUMNS]) -> Envelope {
        let order = (order ^ MIDDLE).wrapping_add((from ^ MIDDLE).wrapping_mul(self.order_per_id));
        let steps = [from ^ MIDDLE, order, count ^ MIDDLE, payload ^ MIDDLE];
        self.last = std::array::from_fn(|at| self.last[at].wrapping_add(steps[at]));
        Envelope::from_words(ActorId(to), self.last)
    }
}

impl PackedEnvelopes {
    pub fn new(envelopes: &[Envelope]) -> Self {
        let [from, order, count, payload] = envelopes.first().map_or([0; 4], Envelope::words);
        let are_numbered = envelopes.first().into_iter().chain(envelopes.last()).all(|end| end.from.number().is_some());
        let start = Steps {
            // Payloads mostly count up by one.
            last: [from, order, count, payload.wrapping_sub(1)],
            order_per_id: if are_numbered { Order::PER_SLOT } else { 0 },
        };
        let mut least = [u64::MAX; COLUMNS];
        let mut most = [0; COLUMNS];
        let mut steps = start;
        for envelope in envelopes {
            let row = steps.row(envelope);
            for column in 0..COLUMNS {
                least[column] = least[column].min(row[column]);
                most[column] = most[column].max(row[column]);
            }
        }
        let width =
            |column: usize| (u64::BITS - most[column].saturating_sub(least[column]).leading_zeros()).div_ceil(8);
        let widths: [usize; COLUMNS] = std::array::from_fn(|column| width(column) as usize);
        // Whole words are written and read, each overlapping the next, so there is a word to spare at the end.
        let mut rows = vec![0; envelopes.len() * widths.iter().sum::<usize>() + 8];
        let mut at = 0;
        let mut steps = start;
        for envelope in envelopes {
            let row = steps.row(envelope);
            for column in (0..COLUMNS).filter(|&column| widths[column] > 0) {
                rows[at..at + 8].copy_from_slice(&(row[column] - least[column]).to_le_bytes());
                at += widths[column];
            }
        }
        Self { count: envelopes.len(), start, least, widths, rows: rows.into() }
    }

    pub fn unpack(&self, envelopes: &mut Vec<Envelope>) {
        let masks = self.widths.map(|width| u64::MAX.checked_shr(64 - 8 * width as u32).unwrap_or(0));
        let mut steps = self.start;
        let mut at = 0;
        envelopes.extend((0..self.count).map(|_| {
            let mut row = self.least;
            for column in (0..COLUMNS).filter(|&column| self.widths[column] > 0) {
                row[column] +=
                    u64::from_le_bytes(*self.rows[at..].first_chunk().expect("a word to spare")) & masks[column];
                at += self.widths[column];
            }
            steps.envelope(row)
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
