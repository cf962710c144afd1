//! Ctrl-C and `kill`: the first asks a command to finish cleanly, the second ends the process. A terminal
//! that is closed only ever asks, since it may say so twice.

use std::{
    io,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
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
            listen(&requested).map_err(|cause| Error::system(format!("cannot listen for Ctrl-C: {cause}")))?;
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

fn listen(requested: &Arc<AtomicBool>) -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, requested.clone())?;
        flag::register(signal, requested.clone())?;
    }
    // `nohup` works by starting a program with this signal ignored.
    #[cfg(unix)]
    if !is_ignored(libc::SIGHUP) {
        flag::register(libc::SIGHUP, requested.clone())?;
    }
    Ok(())
}

#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: the struct holds only integers and optional function pointers, for all of which zero is a valid value.
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    // SAFETY: with a null new action the call changes nothing, and only writes to `action`, which is of the right type.
    let status = unsafe { libc::sigaction(signal, std::ptr::null(), &mut action) };
    status == 0 && action.sa_sigaction == libc::SIG_IGN
}
