//! Leaving users' code with an error, and catching what it throws.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use super::{
    error::{Error, Result},
    limits::Excess,
    status::HandlerStatus,
};

/// Leaves the running handler and fails the run. Outside a handler there is no run to fail, so it panics.
#[cold]
pub(crate) fn halt(error: Error) -> ! {
    if cfg!(panic = "unwind") && HandlerStatus::has_current() {
        resume_unwind(Box::new(error))
    } else {
        panic!("{error}")
    }
}

/// Leaves the running handler, which has gone past a limit.
#[cold]
pub(crate) fn overflow(excess: Excess) -> ! {
    resume_unwind(Box::new(excess))
}

/// Runs a user's code that is not a handler.
pub(crate) fn caught<T>(what: &str, code: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(code))
        .unwrap_or_else(|payload| Err(Error::from(format!("{what} panicked: {}", panic_text(&*payload)))))
}

pub(crate) fn panic_text(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("(no message)")
}
