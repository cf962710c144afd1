//! Moves users' own types into and out of tensors, by way of serde and with no allocation for each row.

mod decode;
mod encode;
mod scalar;

use std::fmt;

use lockstep_runtime::Error;
use serde::{Deserialize, Serialize};

pub(crate) use self::{decode::Outputs, encode::Inputs};

/// The serde names by which the two types with a meaning of their own are known.
const TENSOR: &str = "lockstep::Tensor";
const CHOICE: &str = "lockstep::Choice";

/// One of several options: a model's output if that is an integer, otherwise the place of its largest score.
///
/// The first of equal scores wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename = "lockstep::Choice")]
pub struct Choice(pub usize);

/// Why a value and a tensor do not fit. It is boxed so that results stay in registers.
#[derive(Debug)]
pub(crate) struct Mismatch(Error);

impl Mismatch {
    #[cold]
    pub fn new(why: impl fmt::Display) -> Self {
        Self(Error::input(why))
    }

    #[cold]
    fn at(self, side: &str, port: &crate::Port) -> Self {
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
