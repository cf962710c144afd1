//! One tick's moves, by priority inheritance with backtracking (Okumura et al., 2019).
//!
//! In order of priority, each vehicle claims the best node that it can. Whoever stands there has to move on at once,
//! and if it cannot, the claim is withdrawn.

use super::{
    agent::{Agent, Site},
    guidance::{Guidance, TICK},
    roads::{NONE, Roads},
};

/// A vehicle that cannot follow its route heads for the node so many edges on.
const LOOKAHEAD: usize = 6;

/// What a tick of waiting costs, and one of the way that is left.
const SLOW_TICK: u32 = TICK * 3 / 2;

/// The cost of staying in the way of the vehicle that pushes, which makes that the last choice.
const IN_THE_WAY: u32 = 1 << 23;

/// After so many lost ticks, those that a vehicle pushes at times go anywhere, so that no mistake repeats for ever.
const ERRATIC_AFTER: u32 = 24;

/// What is settled for a vehicle in this tick.
#[derive(Clone, Copy)]
pub struct Decision {
    /// `NONE` while it is undecided.
    pub node: u32,
    /// `NONE` if it stays.
    pub edge: u32,
    /// Who made it move, or whom it backs out for.
    pub yields_to: u32,
    /// The vehicle in whose turn it was settled.
    turn: u32,
    /// Whether a vehicle at work holds it up, itself or through others.
    pub is_queueing: bool,
}

const UNDECIDED: Decision = Decision { node: NONE, edge: NONE, yields_to: NONE, turn: NONE, is_queueing: false };

#[derive(Clone, Copy)]
pub(super) struct Choice {
    rank: u32,
    node: u32,
    edge: u32,
}

/// The tables of one tick, kept for their memory.
#[derive(Default)]
pub struct Claims {
    pub decisions: Vec<Decision>,
    claimants: Vec<u32>,
    /// The chain of vehicles that push each other, each with where its choices begin.
    chain: Vec<(u32, usize)>,
    /// The best is last.
    choices: Vec<Choice>,
}

impl Claims {
    pub fn reset(&mut self, nodes: usize, vehicles: usize) {
        self.claimants.resize(nodes, NONE);
        self.decisions
            .iter()
            .filter(|each| each.node != NONE)
            .for_each(|each| self.claimants[each.node as usize] = NONE);
        debug_assert!(self.claimants.iter().all(|&claimant| claimant == NONE), "a claim has no decision");
        self.decisions.clear();
        self.decisions.resize(vehicles, UNDECIDED);
    }

    #[inline]
    pub fn claimant(&self, node: u32) -> u32 {
        self.claimants[node as usize]
    }

    #[inline]
    pub fn is_decided(&self, vehicle: u32) -> bool {
        self.decisions[vehicle as usize].node != NONE
    }

    /// Whether a vehicle at work or on a slow move holds this one up, or the one in whose turn it was settled.
    pub fn is_queueing(&self, vehicle: u32) -> bool {
        let own = self.decisions[vehicle as usize];
        own.is_queueing || self.decisions.get(own.turn as usize).is_some_and(|first| first.is_queueing)
    }

    #[inline]
    pub fn grant(&mut self, vehicle: u32, node: u32, edge: u32) {
        let decision = &mut self.decisions[vehicle as usize];
        decision.node = node;
        decision.edge = edge;
        self.claimants[node as usize] = vehicle;
    }

    pub fn withdraw(&mut self, vehicle: u32) {
        let node = std::mem::replace(&mut self.decisions[vehicle as usize], UNDECIDED).node;
        if node != NONE && self.claimant(node) == vehicle {
            self.claimants[node as usize] = NONE;
        }
    }
}

pub struct Pibt<'a> {
    pub roads: &'a Roads,
    pub guidance: &'a Guidance,
    pub sites: &'a [Site],
    pub agents: &'a mut [Agent],
    pub claims: &'a mut Claims,
    /// Breaks ties, and differs from tick to tick.
    pub salt: u64,
}

/// How an attempt to move ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Attempt {
    Granted,
    /// What was settled earlier is in the way.
    Refused,
    /// So many vehicles fill all the room that there is.
    Full(u32),
}

impl Pibt<'_> {
    /// Settles the move of a vehicle whose turn it is, and of all that it pushes.
    pub fn decide(&mut self, vehicle: u32) {
        if self.claims.is_decided(vehicle) {
            self.agents[vehicle as usize].passing = None;
            return;
        }
        if self.go_on_passing(vehicle) {
            return;
        }
        let agent = &self.agents[vehicle as usize];
        let Some(&edge) = agent.route.last() else { return self.claims.grant(vehicle, agent.at, NONE) };
        let node = self.roads.edge(edge).to;
        // Backing out at once every time might never take it past a bay that has to be cleared.
        let is_hasty = !self.is_erratic(vehicle);
        if is_hasty
            && self.meets_in_dead_end(vehicle, edge)
            && self.begin_passing(vehicle, node, self.agents.len() as u32)
        {
            return;
        }
        self.claims.choices.push(Choice { rank: 0, node, edge });
        match self.attempt(vehicle) {
            Attempt::Granted => return,
            Attempt::Full(count) if count > 0 => {
                self.claims.withdraw(vehicle);
                self.claims.withdraw(self.sites[node as usize].holder);
                if self.begin_passing(vehicle, node, count - 1) {
                    return;
                }
            }
            _ => {}
        }
        let is_queueing = self.claims.decisions[vehicle as usize].is_queueing;
        self.claims.withdraw(vehicle);
        self.claims.decisions[vehicle as usize].is_queueing = is_queueing;
        self.list_choices(vehicle, NONE, node);
        self.attempt(vehicle);
    }

    /// Tries the choices that are listed for `first`. If none works, it stays.
    pub(super) fn attempt(&mut self, first: u32) -> Attempt {
        let mut outcome = Attempt::Full(0);
        self.claims.decisions[first as usize].turn = first;
        self.claims.chain.push((first, 0));
        while let Some(&(vehicle, start)) = self.claims.chain.last() {
            let here = self.agents[vehicle as usize].at;
            if self.claims.choices.len() == start {
                self.claims.grant(vehicle, here, NONE);
                self.claims.chain.pop();
                continue;
            }
            let Choice { node, edge, .. } = self.claims.choices.pop().expect("it has one more");
            let holder = self.sites[node as usize].holder;
            let is_held = holder != NONE && holder != vehicle;
            let mut rival = self.claims.claimant(node);
            if rival == NONE && is_held && self.claims.decisions[holder as usize].node == here {
                rival = holder;
            }
            if rival != NONE {
                if self.claims.decisions[rival as usize].turn != first {
                    outcome = Attempt::Refused;
                    self.claims.decisions[first as usize].is_queueing |= self.claims.is_queueing(rival);
                }
                continue;
            }
            self.claims.grant(vehicle, node, edge);
            if !is_held || self.claims.is_decided(holder) {
                self.claims.chain.clear();
                self.claims.choices.clear();
                return Attempt::Granted;
            }
            if let Attempt::Full(count) = &mut outcome {
                *count += 1;
            }
            self.claims.decisions[holder as usize].yields_to = vehicle;
            self.claims.decisions[holder as usize].turn = first;
            self.claims.chain.push((holder, self.claims.choices.len()));
            self.list_choices(holder, vehicle, NONE);
        }
        outcome
    }

    /// Lists where a vehicle could go, but for `barred`. One that has a `pusher` cannot stay.
    pub(super) fn list_choices(&mut self, vehicle: u32, pusher: u32, barred: u32) {
        let roads = self.roads;
        let agent = &self.agents[vehicle as usize];
        let start = self.claims.choices.len();
        let waypoint = agent.route.get(agent.route.len().saturating_sub(LOOKAHEAD)).map(|&edge| roads.edge(edge).to);
        let rest = |node| waypoint.map_or(0, |waypoint| SLOW_TICK * roads.estimate(node, waypoint));
        let is_erratic = self.claims.decisions.get(pusher as usize).is_some_and(|own| self.is_erratic(own.turn));
        let in_the_way = self.node_after(pusher, agent.at);
        for edge in roads.exits(agent.at) {
            let node = roads.edge(edge).to;
            let site = self.sites[node as usize];
            let is_on_route = agent.route.last() == Some(&edge);
            // From another component there would be no way back.
            let is_safe = is_on_route || roads.component(node) == roads.component(agent.at);
            if node == barred || !site.is_open() || !is_safe {
                continue;
            }
            let mut cost = 0;
            if !is_on_route {
                cost = self.guidance.cost(roads, edge) + rest(node);
                cost += if node == in_the_way { IN_THE_WAY } else { 0 };
            }
            self.claims.choices.push(Choice { rank: self.rank(if is_erratic { 0 } else { cost }, edge), node, edge });
        }
        if pusher == NONE {
            let rank = self.rank(SLOW_TICK + rest(agent.at), vehicle);
            self.claims.choices.push(Choice { rank, node: agent.at, edge: NONE });
        }
        self.claims.choices[start..].sort_by_key(|choice| std::cmp::Reverse(choice.rank));
    }

    /// True in one tick of four for a vehicle that has long been unable to get on.
    fn is_erratic(&self, vehicle: u32) -> bool {
        let trip = || self.agents.get(vehicle as usize)?.trip;
        self.salt >> 62 == 0 && trip().is_some_and(|trip| trip.stalled >= ERRATIC_AFTER)
    }

    /// Where a vehicle wants to go after `node`, if that is its next.
    pub(super) fn node_after(&self, vehicle: u32, node: u32) -> u32 {
        match self.agents.get(vehicle as usize).map(|agent| &agent.route[..]) {
            Some(&[.., second, _]) if self.roads.edge(second).from == node => self.roads.edge(second).to,
            _ => NONE,
        }
    }

    /// Lists the exits that a vehicle can back out by, at random, but with `last_resort` last.
    pub(super) fn list_retreats(&mut self, vehicle: u32, last_resort: u32) {
        let at = self.agents[vehicle as usize].at;
        for edge in self.roads.exits(at) {
            let node = self.roads.edge(edge).to;
            if self.sites[node as usize].is_open() && self.roads.component(node) == self.roads.component(at) {
                let is_shunned = node == last_resort && !self.salt.is_multiple_of(4);
                self.claims.choices.push(Choice { rank: self.rank(is_shunned.into(), edge), node, edge });
            }
        }
        self.claims.choices.sort_by_key(|choice| std::cmp::Reverse(choice.rank));
    }

    #[inline]
    fn rank(&self, cost: u32, tie: u32) -> u32 {
        let mixed = (self.salt ^ u64::from(tie)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let lot = (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 56;
        cost.min((1 << 24) - 1) << 8 | lot as u32
    }
}
