//! The curves of a training, which it writes and the page reads.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lockstep_runtime::params::Values;

#[derive(Clone, Default)]
pub(crate) struct Curves(Arc<Mutex<Shared>>);

#[derive(Default)]
struct Shared {
    /// By iteration.
    points: Vec<(u64, Values)>,
    is_closed: bool,
}

#[cfg_attr(not(feature = "models"), allow(dead_code))]
impl Curves {
    /// It takes the place of any for the same or a later iteration.
    pub fn add(&self, point: (u64, Values)) {
        let points = &mut self.shared().points;
        points.truncate(points.partition_point(|(iteration, _)| *iteration < point.0));
        points.push(point);
    }

    /// Ends the show.
    pub fn close(&self) {
        self.shared().is_closed = true;
    }

    pub(super) fn is_closed(&self) -> bool {
        self.shared().is_closed
    }

    pub(super) fn iteration(&self) -> u64 {
        self.shared().points.last().map_or(0, |(iteration, _)| *iteration)
    }

    pub(super) fn since(&self, first: u64) -> Vec<(u64, Values)> {
        let points = &self.shared().points;
        points[points.partition_point(|(iteration, _)| *iteration < first)..].to_vec()
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
