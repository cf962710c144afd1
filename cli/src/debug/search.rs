//! Looking for the next tick of a recorded run in which a condition is met.

use lockstep_runtime::Result;

use super::{
    condition::{Breakpoint, Condition},
    replay::{Cursor, Leg, Replay},
};

pub(crate) struct Search {
    from: u64,
    cursor: Cursor,
    condition: Condition,
    /// It has the breakpoint once the cursor has come to `from`.
    leg: Leg,
}

impl Search {
    /// After the tick `from`.
    pub fn new(replay: &mut Replay, condition: Condition, from: u64) -> Result<Self> {
        let mut cursor = replay.restore(from, condition.is_about_mail())?;
        let sampler = cursor.sampler().clone();
        // Only to refuse a mistake before the wait. Names are looked up when the cursor is there.
        Breakpoint::new(&condition, &cursor.simulation().state(), &sampler, false)?;
        Ok(Self { from, cursor, condition, leg: Leg::default() })
    }

    /// The tick that it has come to.
    pub fn tick(&self) -> u64 {
        self.cursor.tick()
    }

    /// Does a leg of the search. Once that is over it returns the breakpoint, met or not.
    pub fn work(&mut self, replay: &mut Replay) -> Result<Option<Breakpoint>> {
        if self.leg.breakpoint.is_none() {
            replay.advance(&mut self.cursor, self.from, &mut self.leg)?;
            if self.cursor.tick() == self.from {
                let sampler = self.cursor.sampler().clone();
                self.leg.breakpoint = Some(Breakpoint::set(&self.condition, self.cursor.simulation(), &sampler)?);
            }
            return Ok(None);
        }
        replay.advance(&mut self.cursor, replay.last(), &mut self.leg)?;
        let is_at_end = self.cursor.tick() >= replay.last();
        Ok(self.leg.breakpoint.take_if(|breakpoint| is_at_end || breakpoint.has_stopped()))
    }
}
