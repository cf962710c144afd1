//! What the planner knows of a vehicle, and of a node.

use serde::{Deserialize, Serialize};

use super::roads::NONE;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    /// It drives to its goal, or with none it makes way.
    Mobile,
    /// It has stood at its goal since this tick, to load or charge, and cannot be pushed.
    Working(u64),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Trip {
    pub goal: u32,
    /// Whether it works at the goal.
    pub stays: bool,
    /// The fewest edges that it has had left.
    pub best: u32,
    /// Ticks lost since it last came nearer than ever.
    pub lost: u32,
    /// Those of them in which it did not queue for a vehicle at work or on a slow move.
    pub stalled: u32,
    /// The tick from which it goes before all that were held up later, or not at all.
    pub urgent_since: Option<u64>,
    /// Whether closed nodes or broken vehicles bar every way.
    pub is_cut_off: bool,
}

/// A move that is granted, and takes more than a tick or waits for one that does.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Pending {
    pub edge: u32,
    pub ticks_left: u32,
}

/// Backing out of a dead end, to let another out.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Passing {
    pub partner: u32,
    /// The node that the partner came from, or `NONE` before its first move.
    pub behind: u32,
    /// How many more may follow the partner out.
    pub followers: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Agent {
    pub at: u32,
    /// None before its first move.
    pub heading: Option<u8>,
    pub mode: Mode,
    pub is_broken: bool,
    pub trip: Option<Trip>,
    /// Edges, with the next one last.
    pub route: Vec<u32>,
    pub pending: Option<Pending>,
    pub passing: Option<Passing>,
}

impl Agent {
    pub fn new(at: u32) -> Self {
        Self {
            at,
            heading: None,
            mode: Mode::Mobile,
            is_broken: false,
            trip: None,
            route: Vec::new(),
            pending: None,
            passing: None,
        }
    }

    #[inline]
    pub fn is_fixed(&self) -> bool {
        self.is_broken || self.mode != Mode::Mobile
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Site {
    /// The vehicle on it.
    pub holder: u32,
    pub is_closed: bool,
    /// Whether its holder is broken.
    pub is_blocked: bool,
    /// Whether its holder is working.
    pub is_busy: bool,
}

impl Site {
    pub const EMPTY: Self = Self { holder: NONE, is_closed: false, is_blocked: false, is_busy: false };

    #[inline]
    pub fn is_open(self) -> bool {
        !(self.is_closed | self.is_blocked)
    }
}
