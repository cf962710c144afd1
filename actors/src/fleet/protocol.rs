//! The mail between a vehicle and its controller.

use lockstep_runtime::prelude::*;

/// What a vehicle, by its number in the fleet, tells the controller. It holds from the next step on.
#[message]
pub(super) struct VehicleRequest {
    pub number: u32,
    pub need: Need,
}

#[state]
pub(super) enum Need {
    /// A way to a node, at which it `stays` to work until it asks again.
    Route { goal: u32, stays: bool },
    /// A way to a charger, when one is free.
    Charger,
    /// A task; until then it makes way.
    Task { charge: Option<u64> },
    /// It has broken down.
    Repair,
    /// Its battery is flat.
    Rescue,
    /// It can drive again.
    Resume,
}

/// The vehicle has driven along an edge of its route. The cause is its own request.
#[message]
pub(super) struct Advance {
    pub edge: u32,
}

/// It has waited for another vehicle, or moved along an edge to make way. The cause is that vehicle's request.
#[message]
pub(super) struct GiveWay {
    pub to: Option<ActorId>,
    pub edge: Option<u32>,
}

/// Its trip is over.
#[message]
pub(super) enum TripEnd {
    Arrived,
    Jammed,
    /// No way leads to any charger.
    NoCharger,
}
