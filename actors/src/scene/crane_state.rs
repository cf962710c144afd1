//! What an agent that is a crane keeps beside its fields.

use std::collections::VecDeque;

use lockstep_runtime::prelude::*;

use super::fields::Fields;
use crate::crane::{Hoist, Jib, Motion, Overhead, Point, Times};

#[state]
pub(super) enum Gear {
    Jib(Jib),
    Overhead(Overhead),
}

/// Evaluates `$body` on whichever motion a [`Gear`] holds.
macro_rules! either {
    ($gear:expr, $motion:ident => $body:expr) => {
        match $gear {
            Gear::Jib($motion) => $body,
            Gear::Overhead($motion) => $body,
        }
    };
}

impl Motion for Gear {
    fn home(&self) -> Point {
        either!(self, motion => motion.home())
    }

    fn reaches(&self, point: Point) -> bool {
        either!(self, motion => motion.reaches(point))
    }

    fn ticks(&self, from: Point, to: Point, is_loaded: bool) -> Result<u64> {
        either!(self, motion => motion.ticks(from, to, is_loaded))
    }

    fn between(&self, from: Point, to: Point, share: f64) -> Point {
        either!(self, motion => motion.between(from, to, share))
    }

    fn look(&self, hook: Point) -> Look {
        either!(self, motion => motion.look(hook))
    }
}

#[state]
#[derive(Default)]
pub(super) struct SceneCrane {
    pub hoist: Option<Hoist<Gear, Times>>,
    /// The messages behind the last of the `instructions`.
    pub causes: VecDeque<Cause>,
    /// The job under way: its cause, and its cargo's definition.
    pub job: (Cause, Fields),
}

impl SceneCrane {
    pub fn look(&self, tick: u64) -> Look {
        self.hoist.as_ref().map_or_else(Look::new, |hoist| hoist.look(tick))
    }
}
