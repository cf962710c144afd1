//! Dividing a world that has a reach among the workers of a cluster.
//!
//! Each worker holds the actors in one band of the space. Their moves and views stay with it, and it sends copies only
//! to the workers that can read them: the halo. An actor that has crossed into another band migrates there, with its
//! mail. Both happen after a tick's commit, and go along with the meeting that ends the tick.
//!
//! All else is shared as in any cluster, so every process knows who exists, and every worker which shard has whom.

mod arrival;
mod bands;
mod copies;
mod departure;
#[cfg(feature = "redis")]
mod gathering;
mod news;

pub(super) use self::news::News;
use self::{bands::Bands, news::Departure};
use super::peers::Link;
use crate::{
    base::{error::Result, id::ActorId},
    snapshot::{Snapshot, commit::Outcome, effects::Effects},
};

/// How much more than its share a worker may hold, and for how many exchanges new bands are kept in any case.
const TOLERATED_LOAD: f64 = 1.05;
const PATIENCE: u32 = 8;

pub(super) struct Regions {
    /// None until the workers have said where their actors are.
    bands: Option<Bands>,
    /// Whether the next exchange is to give new bands.
    wants_bands: bool,
    exchanges_with_bands: u32,
    /// Whether a process has had effects since the last exchange.
    is_due: bool,
    /// Whether a compaction has forgotten actors since then.
    has_compacted: bool,
    /// Whether the coordinator has all positions and views as of the last exchange.
    is_gathered: bool,
    /// Those of whom this worker was sent copies in the last exchange.
    halo: Vec<ActorId>,
    /// Of the exchange that is under way.
    departure: Departure,
    /// This tick's effects that no other process is told of.
    withheld: Effects,
}

impl Regions {
    pub fn new(snapshot: &Snapshot) -> Self {
        Self {
            bands: None,
            wants_bands: true,
            exchanges_with_bands: 0,
            is_due: true,
            has_compacted: false,
            is_gathered: false,
            halo: Vec::new(),
            departure: Departure::default(),
            withheld: Effects::new(snapshot.types()),
        }
    }

    /// Broadcasts a tick's effects, but for those that stay in their region.
    pub fn broadcast(&mut self, effects: &mut Effects, snapshot: &Snapshot, link: &mut Link) -> Result<()> {
        snapshot.withhold(effects, &mut self.withheld);
        link.broadcast(effects)?;
        effects.take_back(&mut self.withheld);
        Ok(())
    }

    /// For a tick in which some process had effects.
    pub fn want_exchange(&mut self) {
        self.is_due = true;
    }

    pub fn is_due(&self) -> bool {
        self.is_due
    }

    pub fn note_commit(&mut self, outcome: &Outcome) {
        self.has_compacted |= !outcome.compactions.is_empty();
    }

    /// Every worker decides this alike, from the same news.
    fn rebalance(&mut self, news: &News, ends: &[usize], snapshot: &Snapshot) {
        if self.wants_bands {
            let before = self.bands.as_ref();
            self.bands = Some(Bands::new(&news.quantiles, ends, before, snapshot.divisible(), snapshot.reach()));
            self.wants_bands = false;
            self.exchanges_with_bands = 0;
            return;
        }
        self.exchanges_with_bands = self.exchanges_with_bands.saturating_add(1);
        let share = news.placed as f64 / ends[ends.len() - 1] as f64;
        let is_uneven = news.heaviest > share * TOLERATED_LOAD + 1.0;
        self.wants_bands = is_uneven && self.exchanges_with_bands >= PATIENCE && !news.is_unfinished;
    }
}
