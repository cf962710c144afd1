//! Who has which charger, and who waits for one.

use std::collections::{BTreeMap, VecDeque};

use lockstep_runtime::prelude::*;

use super::{
    planner::{Direction, Roads, Traffic},
    settings::Settings,
};

#[state]
#[derive(Default)]
pub(super) struct Chargers {
    /// The charger of each vehicle that is on one or on its way.
    taken: BTreeMap<u32, u32>,
    queue: VecDeque<u32>,
    is_due: bool,
}

impl Chargers {
    /// Returns whether the vehicle could ever reach one.
    pub fn enqueue(&mut self, vehicle: u32, settings: &Settings, traffic: &Traffic) -> bool {
        self.queue.push_back(vehicle);
        self.is_due = true;
        settings.chargers.iter().any(|&charger| settings.layout.roads().connects(traffic.at(vehicle), charger))
    }

    pub fn release(&mut self, vehicle: u32) {
        self.is_due |= self.taken.remove(&vehicle).is_some();
    }

    /// After a place was closed or opened: who is still on the way chooses again, before those that wait.
    pub fn reconsider(&mut self, roads: &Roads, traffic: &mut Traffic) {
        for (vehicle, _) in self
            .taken
            .extract_if(.., |&vehicle, charger| {
                traffic.has_goal(vehicle) && (traffic.is_broken(vehicle) || !traffic.is_open(*charger))
            })
            .collect::<Vec<_>>()
        {
            traffic.release(roads, vehicle);
            self.queue.push_front(vehicle);
        }
        self.is_due = true;
    }

    /// Sends each vehicle that waits to the nearest free charger.
    pub fn assign(&mut self, settings: &Settings, traffic: &mut Traffic) {
        if !std::mem::take(&mut self.is_due) {
            return;
        }
        let roads = settings.layout.roads();
        self.queue.retain(|&vehicle| {
            if self.taken.len() == settings.chargers.len() || traffic.is_broken(vehicle) {
                return true;
            }
            let is_free = |node: &u32| {
                settings.chargers.binary_search(node).is_ok()
                    && traffic.is_open(*node)
                    && self.taken.values().all(|taken| taken != node)
            };
            let nearest = roads.nearest(traffic.at(vehicle), Direction::Forward, |node| traffic.is_open(node));
            let found = nearest.map(|(node, _)| node).find(is_free);
            let Some(charger) = found else { return true };
            self.taken.insert(vehicle, charger);
            traffic.send(roads, vehicle, charger, true);
            false
        });
    }
}
