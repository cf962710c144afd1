//! Who has which charger, and who waits for one.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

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
    /// Those in the queue that were reported to have no way to a charger.
    cut_off: BTreeSet<u32>,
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
        let is_barred = |&vehicle: &u32, charger: &mut u32| {
            traffic.has_goal(vehicle) && (traffic.is_broken(vehicle) || !traffic.is_open(*charger))
        };
        let barred: Vec<_> = self.taken.extract_if(.., is_barred).collect();
        for (vehicle, _) in barred {
            traffic.release(roads, vehicle);
            self.queue.push_front(vehicle);
        }
        self.is_due = true;
    }

    /// Sends each vehicle that waits to the nearest free charger. Returns those that are newly found to be cut off from
    /// all, each with one.
    pub fn assign(&mut self, settings: &Settings, traffic: &mut Traffic) -> Vec<(u32, u32)> {
        let mut cut_off = Vec::new();
        if !std::mem::take(&mut self.is_due) {
            return cut_off;
        }
        let roads = settings.layout.roads();
        self.queue.retain(|&vehicle| {
            if self.taken.len() == settings.chargers.len() || traffic.is_broken(vehicle) {
                return true;
            }
            let mut can_reach_one = false;
            let found = roads
                .nearest(traffic.at(vehicle), Direction::Forward, |node| traffic.is_open(node))
                .map(|(node, _)| node)
                .filter(|node| settings.chargers.binary_search(node).is_ok() && traffic.is_open(*node))
                .inspect(|_| can_reach_one = true)
                .find(|node| self.taken.values().all(|taken| taken != node));
            if let Some(charger) = found {
                self.taken.insert(vehicle, charger);
                self.cut_off.remove(&vehicle);
                traffic.send(roads, vehicle, charger, true);
            } else if !can_reach_one && self.cut_off.insert(vehicle) {
                cut_off.push((vehicle, settings.chargers[0]));
            }
            found.is_none()
        });
        cut_off
    }
}
