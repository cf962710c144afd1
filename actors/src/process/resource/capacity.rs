//! How many units a pool has, as shifts change and units break down.
//!
//! Changes are worked out when someone needs them, so that they alone do not keep a run going.

use std::{cmp::Reverse, collections::BinaryHeap};

use lockstep_runtime::{Result, Snapshot, Stream, state, time::Calendar};

use crate::process::{distribution::Distribution, layout::Layout, sample::TimeAverage, schedule::Schedule};

#[state]
#[derive(Clone)]
pub(super) struct Capacity {
    schedule: Schedule,
    changes: u64,
    next_shift: Option<u64>,
    /// How many units there are, on shift or not.
    most: u32,
    breakdowns: Option<Breakdowns>,
    on_shift: TimeAverage,
    working: TimeAverage,
}

#[state]
#[derive(Clone)]
struct Breakdowns {
    up: Distribution,
    down: Distribution,
    stream: Stream,
    broken: u32,
    /// For each unit that has been given one: its next change, and whether that is a failure.
    changes: BinaryHeap<Reverse<(u64, bool)>>,
}

impl Capacity {
    pub fn new(schedule: Schedule) -> Self {
        Self {
            most: schedule.numbers().fold(0.0, f64::max) as u32,
            schedule,
            changes: 0,
            next_shift: None,
            breakdowns: None,
            on_shift: TimeAverage::new(0.0),
            working: TimeAverage::new(0.0),
        }
    }

    /// Returns whether it had none before.
    pub fn add_breakdowns(&mut self, up: Distribution, down: Distribution, stream: Stream) -> bool {
        self.breakdowns.replace(Breakdowns { up, down, stream, broken: 0, changes: BinaryHeap::new() }).is_none()
    }

    pub fn allow_up_to(&mut self, units: u32) {
        self.most = self.most.max(units);
    }

    pub fn start(&mut self, world: &Snapshot) -> Result<()> {
        self.next_shift = self.schedule.next_change(0, world.get::<Calendar>());
        if let Some(Breakdowns { up, stream, changes, .. }) = &mut self.breakdowns {
            for _ in 0..self.most {
                changes.push(Reverse((up.ticks(stream.rng(world), world)?, true)));
            }
        }
        self.set(0, self.schedule.number_after(0) as u32);
        self.advance(0, world)
    }

    /// Goes on as if it had been declared so, from `tick`. Units that a process has set stay, unless
    /// the schedule is another.
    pub fn resize(&mut self, schedule: &Schedule, allowed: u32, tick: u64, world: &Snapshot) -> Result<()> {
        self.most = allowed.max(schedule.numbers().fold(0.0, f64::max) as u32);
        if let Some(breakdowns) = &mut self.breakdowns {
            breakdowns.resize(self.most as usize, tick, world)?;
        }
        let mut on_shift = self.most.min(self.on_shift.value() as u32);
        if self.schedule != *schedule {
            self.schedule = schedule.clone();
            let next_shift = |changes| schedule.next_change(changes, world.get::<Calendar>());
            self.changes = 0;
            while next_shift(self.changes).is_some_and(|due| due <= tick) {
                self.changes += 1;
            }
            self.next_shift = next_shift(self.changes);
            on_shift = schedule.number_after(self.changes) as u32;
        }
        self.set(tick.saturating_sub(Layout::of(world).warm_up()), on_shift);
        Ok(())
    }

    #[inline]
    pub fn units(&self) -> u32 {
        self.working.value() as u32
    }

    #[inline]
    pub fn most(&self) -> u32 {
        self.most
    }

    pub fn on_shift(&self) -> &TimeAverage {
        &self.on_shift
    }

    pub fn working(&self) -> &TimeAverage {
        &self.working
    }

    pub fn unbroken(&self) -> u32 {
        self.most - self.breakdowns.as_ref().map_or(0, |breakdowns| breakdowns.broken)
    }

    pub fn can_break(&self) -> bool {
        self.breakdowns.is_some()
    }

    /// Sets the units on shift, at a time since the warm-up.
    pub fn set(&mut self, time: u64, units: u32) {
        self.on_shift.set(time, units.into());
        self.working.set(time, units.min(self.unbroken()).into());
    }

    #[inline]
    pub fn next_change(&self) -> Option<u64> {
        let next_break = self.breakdowns.as_ref().and_then(|breakdowns| breakdowns.changes.peek());
        self.next_shift.into_iter().chain(next_break.map(|Reverse((tick, _))| *tick)).min()
    }

    /// Makes all changes up to and including `tick`.
    pub fn advance(&mut self, tick: u64, world: &Snapshot) -> Result<()> {
        while let Some(due) = self.next_change().filter(|&due| due <= tick) {
            let mut on_shift = self.on_shift.value() as u32;
            if self.next_shift == Some(due) {
                self.changes += 1;
                self.next_shift = self.schedule.next_change(self.changes, world.get::<Calendar>());
                on_shift = self.schedule.number_after(self.changes) as u32;
            } else if let Some(breakdowns) = &mut self.breakdowns {
                breakdowns.change(world)?;
            }
            self.set(due.saturating_sub(Layout::of(world).warm_up()), on_shift);
        }
        Ok(())
    }
}

impl Breakdowns {
    /// New units are up. Those that go are drawn at random, so that the rest are as likely to be broken as before.
    fn resize(&mut self, units: usize, tick: u64, world: &Snapshot) -> Result<()> {
        if units < self.changes.len() {
            let mut kept = std::mem::take(&mut self.changes).into_sorted_vec();
            self.stream.rng(world).shuffle(&mut kept);
            kept.truncate(units);
            self.broken = kept.iter().filter(|Reverse((_, fails))| !fails).count() as u32;
            self.changes = kept.into();
        }
        while self.changes.len() < units {
            let ticks = self.up.ticks(self.stream.rng(world), world)?;
            self.changes.push(Reverse((tick.saturating_add(ticks), true)));
        }
        Ok(())
    }

    fn change(&mut self, world: &Snapshot) -> Result<()> {
        let Reverse((tick, fails)) = self.changes.pop().expect("a change is due");
        let ticks = if fails {
            self.broken += 1;
            self.down.ticks(self.stream.rng(world), world)?
        } else {
            self.broken -= 1;
            // Or a unit that is never up and never down would change for ever in one tick.
            self.up.ticks(self.stream.rng(world), world)?.max(1)
        };
        self.changes.push(Reverse((tick.saturating_add(ticks), !fails)));
        Ok(())
    }
}
