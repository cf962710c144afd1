//! The addresses of the shop's actors.

use lockstep_actors::{
    crane::{Crane, Jib, Overhead},
    search::{GridMap, Searcher},
};
use lockstep_models::learn::Lessons;
use lockstep_runtime::prelude::*;

use super::{
    dispatch::{Dispatch, Estimator, Features},
    layout::MACHINES,
    messages::{Collect, Delivered, Loaded, Unloaded},
    shop::Machine,
};

/// These never change, so they are provided instead of being kept by each actor.
pub(super) struct Addresses {
    /// The office, for each report of a vehicle.
    pub on_loaded: Recipient<Loaded>,
    pub on_unloaded: Recipient<Unloaded>,
    pub machines: [Handle<Machine>; MACHINES.len()],
    pub cranes: [Handle<Crane<Overhead>>; 2],
    pub jib: Handle<Crane<Jib>>,
    pub vehicles: [Recipient<Collect>; 2],
    pub router: Handle<Searcher<GridMap>>,
    pub batches: Recipient<Delivered>,
    pub dispatch: Dispatch,
    pub estimator: Option<Estimator>,
    pub learner: Option<Recipient<Lessons<Features>>>,
    pub dock_trigger: ActorId,
    /// When each order of the schedule is sent.
    pub order_times: Vec<u64>,
}
