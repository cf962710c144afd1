//! What an edge costs, from the traffic that is expected on it and the waiting that was seen there.
//!
//! Driving against traffic is dear, so routes that are planned one after another fall into one-way lanes. The weights
//! were tuned on warehouses, rooms and random maps, where halving or doubling any of them changes little.

use serde::{Deserialize, Serialize};

use super::{
    lanes::wrong_ways,
    roads::{NONE, Roads},
};

/// The cost of a tick's drive on an empty road.
pub const TICK: u32 = 16;

/// Ticks of delay, for each vehicle a tick that comes the other way, enters the same node, or waits for it.
const ONCOMING: f32 = 20.0;
const CROSSING: f32 = 1.5;
const WAITING: f32 = 4.0;

/// Ticks of delay for going against a lane, if every node had a vehicle.
const WRONG_WAY: f32 = 4.0;

/// For about how many ticks a wait is remembered, and how often the memory fades.
const MEMORY: f32 = 200.0;
const PERIOD: u32 = 16;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Load {
    /// Routes that lead into the node.
    routes: u32,
    /// Vehicles a tick that lately waited for it.
    waiting: f32,
}

#[derive(Serialize, Deserialize)]
pub struct Guidance {
    /// For each edge, the routes that have it ahead of them.
    routes: Vec<u32>,
    wrong_ways: Vec<bool>,
    loads: Vec<Load>,
    /// Turns a number of routes into vehicles a tick.
    rate: f32,
    /// Other vehicles with a goal, for each node.
    density: f32,
    age: u32,
}

impl Guidance {
    pub fn new(roads: &Roads) -> Self {
        Self {
            routes: vec![0; roads.edge_count()],
            wrong_ways: wrong_ways(roads),
            loads: vec![Load::default(); roads.node_count()],
            rate: 0.0,
            density: 0.0,
            age: 0,
        }
    }

    #[inline]
    pub fn cost(&self, roads: &Roads, index: u32) -> u32 {
        let edge = roads.edge(index);
        let load = self.loads[edge.to as usize];
        let oncoming = if edge.reverse == NONE { 0 } else { self.routes[edge.reverse as usize] };
        let delay = self.rate * (ONCOMING * oncoming as f32 + CROSSING * load.routes as f32)
            + WAITING * load.waiting
            + WRONG_WAY * self.density * f32::from(self.wrong_ways[index as usize]);
        TICK * u32::from(edge.ticks) + (TICK as f32 * delay) as u32
    }

    /// How many times its length a route may be expected to cost. A search that counts on that is quick.
    pub fn surcharge(&self) -> f32 {
        1.0 + (4.0 * self.density).min(0.8)
    }

    pub fn expect(&mut self, roads: &Roads, route: &[u32]) {
        for &edge in route {
            self.routes[edge as usize] += 1;
            self.loads[roads.edge(edge).to as usize].routes += 1;
        }
    }

    pub fn forget(&mut self, roads: &Roads, route: &[u32]) {
        for &edge in route {
            self.routes[edge as usize] -= 1;
            self.loads[roads.edge(edge).to as usize].routes -= 1;
        }
    }

    pub fn note_wait(&mut self, node: u32) {
        self.loads[node as usize].waiting += 1.0 / MEMORY;
    }

    /// Begins a tick. `trips` has, for each vehicle with a goal, about how many ticks it has to go.
    pub fn advance(&mut self, trips: impl Iterator<Item = u32>) {
        if self.age == 0 {
            let (sum, count) = trips.fold((0, 0u32), |(sum, count), ticks| (sum + u64::from(ticks), count + 1));
            self.rate = 1.0 / (sum as f32 / count.max(1) as f32).max(8.0);
            self.density = count.saturating_sub(1) as f32 / self.loads.len() as f32;
            for Load { waiting, .. } in &mut self.loads {
                // Subnormal numbers are slow.
                *waiting = if *waiting < 1e-6 { 0.0 } else { *waiting * (1.0 - PERIOD as f32 / MEMORY) };
            }
        }
        self.age = (self.age + 1) % PERIOD;
    }
}
