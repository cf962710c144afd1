//! What the office, the triggers and the vehicles tell each other.

use lockstep_runtime::prelude::*;

use super::shop::Part;

/// The schedule releases an order.
#[message]
#[derive(Clone)]
pub(super) struct Order {
    pub product: String,
}

#[message]
#[derive(Clone)]
pub(super) struct DockFull;

/// Go to the dock.
#[message]
pub(super) struct Collect;

/// A vehicle has taken on so many parts.
#[message]
pub(super) struct Loaded(pub usize);

/// A vehicle has brought these to the gate.
#[message]
pub(super) struct Unloaded(pub Vec<Handle<Part>>);

#[message]
pub(super) struct Delivered {
    pub part: Handle<Part>,
    pub lead_time: u64,
}

#[message]
#[derive(Clone)]
pub(super) struct BatchClosed;
