//! Where two runs part.

use super::{Entry, Filter, Trace};
use crate::base::error::Result;

/// The first place at which two traces differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// How many entries before it agree.
    pub agreed: u64,
    /// What the first trace has there, or none if it has ended.
    pub ours: Option<Entry>,
    /// What the second has.
    pub theirs: Option<Entry>,
}

impl Trace {
    /// Compares the entries that `filter` takes, in order. If one recording began later, so does the comparison.
    pub fn diff(&self, other: &Self, filter: &Filter) -> Result<Option<Difference>> {
        // A resumed run's first tick is the checkpoint's, whose mail the earlier run delivered.
        let began = self.run().first_tick.max(other.run().first_tick);
        let ticks = filter.tick_range();
        let shared = if began == 0 { 0 } else { began.saturating_add(1) };
        let filter = filter.clone().ticks(shared.max(*ticks.start())..=*ticks.end());
        let mut our_entries = self.entries(&filter)?;
        let mut their_entries = other.entries(&filter)?;
        let mut agreed = 0;
        loop {
            match (our_entries.next().transpose()?, their_entries.next().transpose()?) {
                (None, None) => return Ok(None),
                (ours, theirs) if ours != theirs => return Ok(Some(Difference { agreed, ours, theirs })),
                _ => agreed += 1,
            }
        }
    }
}
