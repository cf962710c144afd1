//! Ctrl-C and `kill`: the first asks a command to finish cleanly, the second ends the process.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicBool, Ordering},
};

use lockstep_runtime::{Error, Result};
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};

/// Whether the user has asked to stop.
#[derive(Clone)]
pub(crate) struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// From now on the first signal only sets the flag, so the caller has to look at it.
    pub fn catch() -> Result<Self> {
        static CAUGHT: OnceLock<Result<Interrupt>> = OnceLock::new();
        let register = || {
            let requested = Arc::new(AtomicBool::new(false));
            for signal in [SIGINT, SIGTERM] {
                flag::register_conditional_default(signal, requested.clone())
                    .and_then(|_| flag::register(signal, requested.clone()))
                    .map_err(|cause| Error::system(format!("cannot listen for Ctrl-C: {cause}")))?;
            }
            Ok(Self(requested))
        };
        CAUGHT.get_or_init(register).clone()
    }

    pub fn requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// The flag itself, for library calls that take one.
    #[cfg(feature = "redis")]
    pub fn flag(&self) -> Arc<AtomicBool> {
        self.0.clone()
    }
}
