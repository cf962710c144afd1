//! The errors for a space that the world does not have.

use crate::base::{error::Error, halt::halt};

pub(crate) fn missing(what: &str, call: &str) -> Error {
    Error::input(format!("the world has no {what}; call `Builder::{call}` first when building it"))
}

#[cold]
pub(crate) fn halt_for_missing(what: &str, call: &str) -> ! {
    halt(missing(what, call))
}

#[cold]
pub(crate) fn halt_for_unknown(what: &str, name: &str, known: &[&str], call: &str) -> ! {
    match known {
        [] => halt_for_missing(&format!("{what} named {name:?}"), call),
        _ => halt(Error::input(format!("the world has no {what} named {name:?}; use one of {known:?}"))),
    }
}

#[cold]
pub(crate) fn halt_for_unplaced() -> ! {
    halt(Error::from("it has no position yet; place it when it is spawned"))
}
