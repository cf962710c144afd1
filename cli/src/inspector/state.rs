//! The state that all requests share.

use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use lockstep_runtime::trace::Trace;

use super::live::Live;

/// What is being shown.
pub(super) struct ServerState {
    trace: RwLock<Trace>,
    live: Option<Live>,
}

impl ServerState {
    pub fn new(trace: Trace, live: Option<Live>) -> Self {
        Self { trace: RwLock::new(trace), live }
    }

    pub fn live(&self) -> Option<&Live> {
        self.live.as_ref()
    }

    pub fn trace(&self) -> RwLockReadGuard<'_, Trace> {
        self.trace.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn trace_mut(&self) -> RwLockWriteGuard<'_, Trace> {
        self.trace.write().unwrap_or_else(PoisonError::into_inner)
    }
}
