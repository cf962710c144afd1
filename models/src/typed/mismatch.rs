//! The error of serialising into a tensor, and of deserialising from one.

use std::fmt;

use lockstep_runtime::Error;

use crate::model::Port;

/// Why a value and a tensor do not fit. It is boxed so that results stay in registers.
#[derive(Debug)]
pub(crate) struct Mismatch(Error);

impl Mismatch {
    #[cold]
    pub fn new(why: impl fmt::Display) -> Self {
        Self(Error::input(why))
    }

    #[cold]
    pub(super) fn at(self, side: &str, port: &Port) -> Self {
        Self(self.0.context(format!("{side} `{}` is {port}", port.name())))
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Mismatch {}

impl serde::ser::Error for Mismatch {
    fn custom<T: fmt::Display>(why: T) -> Self {
        Self::new(why)
    }
}

impl serde::de::Error for Mismatch {
    fn custom<T: fmt::Display>(why: T) -> Self {
        Self::new(why)
    }
}
