//! Moves users' own types into and out of tensors, by way of serde and with no allocation for each row.

mod decode;
mod encode;
mod flat;
mod mismatch;
mod scalar;

use serde::{Deserialize, Serialize};

pub(crate) use self::{decode::Outputs, encode::Inputs, mismatch::Mismatch};

/// The serde names by which the two types with a meaning of their own are known.
const TENSOR: &str = "lockstep::Tensor";
const CHOICE: &str = "lockstep::Choice";

/// One of several options: a model's output if that is an integer, otherwise the place of its largest score.
///
/// The first of equal scores wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename = "lockstep::Choice")]
pub struct Choice(pub usize);
