//! What never changes about a fleet. The world provides it anew on a resume.

use std::collections::BTreeMap;

use lockstep_runtime::{Snapshot, prelude::*};

use super::{battery::Battery, layout::Layout};

pub(super) struct Settings {
    pub layout: Layout,
    /// The ticks of a step.
    pub pace: u64,
    pub load: u64,
    pub unload: u64,
    pub battery: Option<Battery>,
    pub chargers: Vec<u32>,
    pub patience: u32,
}

/// By their controllers.
#[derive(Default)]
struct Fleets(BTreeMap<ActorId, Settings>);

impl Settings {
    pub fn provide(self, controller: ActorId, world: &mut Builder) {
        world.provided_mut::<Fleets>().0.insert(controller, self);
    }

    pub fn step_of(&self, tick: u64) -> u64 {
        tick / self.pace
    }

    pub fn of(controller: ActorId, world: &Snapshot) -> &Self {
        &world.get::<Fleets>().0[&controller]
    }
}
