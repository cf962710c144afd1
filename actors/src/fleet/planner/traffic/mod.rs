//! All vehicles of a fleet, from tick to tick.

mod routing;
mod step;

use serde::{Deserialize, Serialize};

use super::{
    agent::{Agent, Mode, Site, Trip},
    guidance::Guidance,
    pibt::Claims,
    roads::{NONE, Roads},
    router::Router,
};

/// What a tick brought a vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// It drove along an edge of its route.
    Advanced {
        edge: u32,
    },
    /// It left its route or its place for another vehicle.
    Swerved {
        edge: u32,
        other: u32,
    },
    /// It stood still for another vehicle.
    Waited {
        other: u32,
    },
    Arrived,
    /// Closed nodes or broken vehicles bar every way to its goal.
    CutOff {
        goal: u32,
    },
}

#[derive(Serialize, Deserialize)]
pub struct Traffic {
    agents: Vec<Agent>,
    sites: Vec<Site>,
    guidance: Guidance,
    /// The ticks of a quarter turn.
    turn: u32,
    /// Whether a node was closed or opened since the last tick.
    has_changed: bool,
    /// The nodes that were opened since then.
    opened: Vec<u32>,
    #[serde(skip)]
    router: Router,
    #[serde(skip)]
    claims: Claims,
}

impl Traffic {
    pub const MAX_VEHICLES: usize = 1 << 24;

    /// The vehicles start on different nodes.
    pub fn new(roads: &Roads, starts: &[u32], turn: u32) -> Self {
        let mut sites = vec![Site::EMPTY; roads.node_count()];
        (0..).zip(starts).for_each(|(vehicle, &node)| sites[node as usize].holder = vehicle);
        Self {
            agents: starts.iter().copied().map(Agent::new).collect(),
            sites,
            guidance: Guidance::new(roads),
            turn,
            has_changed: false,
            opened: Vec::new(),
            router: Router::default(),
            claims: Claims::default(),
        }
    }

    /// Gives a vehicle a goal, at which it `stays` until it is sent on or released.
    pub fn send(&mut self, roads: &Roads, vehicle: u32, goal: u32, stays: bool) {
        self.release(roads, vehicle);
        let trip = Trip { goal, stays, best: u32::MAX, lost: 0, stalled: 0, urgent_since: None, is_cut_off: false };
        self.agents[vehicle as usize].trip = Some(trip);
    }

    /// Leaves a vehicle with no goal, to make way for others.
    pub fn release(&mut self, roads: &Roads, vehicle: u32) {
        let agent = &mut self.agents[vehicle as usize];
        self.guidance.forget(roads, &std::mem::take(&mut agent.route));
        self.sites[agent.at as usize].is_busy = false;
        agent.mode = Mode::Mobile;
        agent.trip = None;
        agent.passing = None;
    }

    pub fn set_broken(&mut self, vehicle: u32, is_broken: bool) {
        let agent = &mut self.agents[vehicle as usize];
        agent.is_broken = is_broken;
        self.sites[agent.at as usize].is_blocked = is_broken;
        self.opened.extend((!is_broken).then_some(agent.at));
        self.has_changed = true;
    }

    /// A vehicle on a closed node can leave it.
    pub fn set_closed(&mut self, node: u32, is_closed: bool) {
        self.sites[node as usize].is_closed = is_closed;
        self.opened.extend((!is_closed).then_some(node));
        self.has_changed = true;
    }

    pub fn is_closed(&self, node: u32) -> bool {
        self.sites[node as usize].is_closed
    }

    /// Whether a node is neither closed nor under a broken vehicle.
    pub fn is_open(&self, node: u32) -> bool {
        self.sites[node as usize].is_open()
    }

    pub fn holder(&self, node: u32) -> Option<u32> {
        Some(self.sites[node as usize].holder).filter(|&holder| holder != NONE)
    }

    pub fn at(&self, vehicle: u32) -> u32 {
        self.agents[vehicle as usize].at
    }

    pub fn is_broken(&self, vehicle: u32) -> bool {
        self.agents[vehicle as usize].is_broken
    }

    pub fn has_goal(&self, vehicle: u32) -> bool {
        self.agents[vehicle as usize].trip.is_some()
    }

    /// The edges ahead of a vehicle, in order.
    pub fn route(&self, vehicle: u32) -> impl Iterator<Item = u32> {
        self.agents[vehicle as usize].route.iter().rev().copied()
    }

    /// The ticks that a vehicle has lost since it last came nearer to its goal than ever, queueing aside.
    pub fn stalled(&self, vehicle: u32) -> u32 {
        self.agents[vehicle as usize].trip.map_or(0, |trip| trip.stalled)
    }

    pub fn is_anyone_working(&self) -> bool {
        self.agents.iter().any(|agent| agent.mode != Mode::Mobile && !agent.is_broken)
    }

    /// Whether another tick could change anything.
    pub fn is_active(&self) -> bool {
        let is_under_way = |agent: &Agent| !agent.is_broken && agent.trip.is_some_and(|trip| !trip.is_cut_off);
        self.has_changed || self.agents.iter().any(|agent| agent.pending.is_some() || is_under_way(agent))
    }
}
