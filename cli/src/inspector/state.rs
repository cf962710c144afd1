//! The state that all requests share.

use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use lockstep_runtime::trace::Trace;

use super::{debugger::Debugger, live::Live};

/// What is being shown.
pub(super) struct ServerState {
    trace: RwLock<Trace>,
    live: Option<Live>,
    debugger: Option<Arc<Debugger>>,
}

impl ServerState {
    pub fn new(trace: Trace, live: Option<Live>) -> Self {
        Self { trace: RwLock::new(trace), live, debugger: None }
    }

    pub fn with_debugger(self, debugger: Option<Arc<Debugger>>) -> Self {
        Self { debugger, ..self }
    }

    pub fn debugger(&self) -> Option<&Arc<Debugger>> {
        self.debugger.as_ref()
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
