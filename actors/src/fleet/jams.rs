//! Noticing that vehicles do not get on.

use std::collections::BTreeSet;

use lockstep_runtime::{Snapshot, prelude::*};

use super::{
    layout::Place,
    planner::{NONE, Traffic},
};

/// A task is given up after so many times the fleet's patience, if no vehicle at all has got on meanwhile.
const PATIENCES_TO_GIVE_UP: u64 = 10;

/// Trouble that a fleet [reports](super::Fleet::report_to). The vehicles keep their tasks.
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Incident {
    /// A vehicle has come no nearer to its goal for the fleet's [patience](super::Fleet::patience).
    Jam {
        /// That vehicle, the one that it last made way for, and so on.
        vehicles: Vec<ActorId>,
        /// Where the first one is.
        place: Place,
    },
    /// Closed places or broken vehicles bar every way to a goal. The vehicle goes on when there is one.
    CutOff {
        /// Whose goal it is; for a task that waits with the controller, the nearest free vehicle.
        vehicle: ActorId,
        /// Where it wants to go.
        goal: Place,
    },
    /// A battery has run out. The vehicle blocks its place until a `Repair`.
    Flat {
        /// Whose it is.
        vehicle: ActorId,
        /// Where it stands.
        place: Place,
    },
}

impl Incident {
    pub(super) fn describe(&self, world: &Snapshot) -> String {
        match self {
            Self::Jam { vehicles, place } => {
                let names: Vec<_> = vehicles.iter().map(|&vehicle| world.describe(vehicle)).collect();
                format!("a jam at {place} holds {}; add a place to pass, or use fewer vehicles", names.join(", "))
            }
            Self::CutOff { vehicle, goal } => {
                format!("{} is cut off from {goal}, and waits for a repair or an opening", world.describe(*vehicle))
            }
            Self::Flat { vehicle, place } => {
                format!(
                    "{} has run flat at {place}, and waits for a repair; raise the reserve",
                    world.describe(*vehicle)
                )
            }
        }
    }
}

#[state]
pub(super) struct Jams {
    /// Whom each vehicle last made way for.
    hindrances: Vec<u32>,
    /// Those that are in a jam that was reported.
    reported: BTreeSet<u32>,
    last_progress: u64,
}

impl Jams {
    pub fn new(vehicles: usize) -> Self {
        Self { hindrances: vec![NONE; vehicles], reported: BTreeSet::new(), last_progress: 0 }
    }

    /// The vehicle has come nearer to its goal than ever.
    #[inline]
    pub fn note_progress(&mut self, vehicle: u32, step: u64) {
        self.last_progress = step;
        self.hindrances[vehicle as usize] = NONE;
        self.reported.remove(&vehicle);
    }

    /// Returns the vehicles of a jam, if this makes a new one.
    pub fn note_hindrance(&mut self, vehicle: u32, other: u32, patience: u32, traffic: &Traffic) -> Option<Vec<u32>> {
        if other != NONE {
            self.hindrances[vehicle as usize] = other;
        }
        if traffic.stalled(vehicle) < patience || self.reported.contains(&vehicle) {
            return None;
        }
        let mut seen = BTreeSet::new();
        let next = |&vehicle: &u32| Some(self.hindrances[vehicle as usize]).filter(|&other| other != NONE);
        let chain: Vec<_> = std::iter::successors(Some(vehicle), next).take_while(|&each| seen.insert(each)).collect();
        self.reported.extend(&chain);
        Some(chain)
    }

    pub fn is_hopeless(&mut self, vehicle: u32, patience: u32, step: u64, traffic: &Traffic) -> bool {
        let stuck = (step - self.last_progress).min(traffic.stalled(vehicle).into());
        let is_overdue = stuck >= PATIENCES_TO_GIVE_UP * u64::from(patience);
        // One that loads or charges may be what is in the way.
        if is_overdue && traffic.is_anyone_working() {
            self.last_progress = step;
            return false;
        }
        is_overdue
    }
}
