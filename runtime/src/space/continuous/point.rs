//! A position as it is stored.

use serde::{Deserialize, Serialize};

use crate::base::error::Error;

/// A position, or NaN for none.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Point<const D: usize>(#[serde(with = "super::geometry::array")] pub(super) [f64; D]);

impl<const D: usize> Point<D> {
    pub(super) const NONE: Self = Self([f64::NAN; D]);

    #[inline]
    pub(super) fn get(&self) -> Option<[f64; D]> {
        (!self.0[0].is_nan()).then_some(self.0)
    }
}

pub(crate) fn not_finite<const D: usize>(who: &str, point: [f64; D]) -> Error {
    Error::from(format!("{who} cannot be at {point:?}; look for a division by zero in how that was worked out"))
}
