//! A tick: routes, claims, and the moves that are ready.

use super::{
    super::{
        agent::{Agent, Mode, Pending},
        pibt::Pibt,
        roads::{NONE, Roads, quarter_turns},
    },
    Event, Traffic,
};

/// The nearer to its goal, the earlier a vehicle chooses; but one that has lost so many ticks goes before all others.
const URGENT_AFTER: u32 = 12;

/// After so many it goes behind the other urgent ones.
const DEMOTED_AFTER: u32 = 500;

impl Traffic {
    /// Moves the vehicles, and returns what each met with. `salt` is a random number.
    pub fn step(&mut self, roads: &Roads, tick: u64, salt: u64) -> Vec<(u32, Event)> {
        let mut events = Vec::with_capacity(self.agents.len());
        let mut report = |vehicle, event| events.push((vehicle, event));
        self.guidance.advance(self.agents.iter().filter_map(|agent| Some(roads.estimate(agent.at, agent.trip?.goal))));
        if self.has_changed {
            self.cancel_barred_moves(roads);
        }
        for vehicle in 0..self.agents.len() as u32 {
            self.check_arrival(roads, vehicle, tick, &mut report);
        }
        self.update_routes(roads, tick, &mut report);
        self.claim_nodes(roads, salt);
        let is_moving = self.ready_moves(roads);
        let left = self.agents.iter().zip(&is_moving).filter(|(_, is_moving)| **is_moving);
        left.for_each(|(agent, _)| self.sites[agent.at as usize].holder = NONE);
        let mut strayed = Vec::new();
        for (vehicle, is_moving) in (0..).zip(is_moving) {
            let event = if is_moving { Some(self.drive(roads, vehicle)) } else { self.stand(roads, vehicle) };
            let Some(event) = event else { continue };
            report(vehicle, event);
            self.note_progress(roads, vehicle, tick, event);
            self.check_arrival(roads, vehicle, tick, &mut report);
            if matches!(event, Event::Swerved { .. }) && !self.agents[vehicle as usize].route.is_empty() {
                strayed.push(vehicle);
            }
        }
        strayed.into_iter().for_each(|vehicle| self.rejoin(roads, vehicle, tick));
        events
    }

    /// Takes back the moves of broken vehicles, those into closed nodes, and all that wait for either.
    fn cancel_barred_moves(&mut self, roads: &Roads) {
        loop {
            let is_barred = |agent: &Agent| {
                let Some(pending) = agent.pending else { return false };
                let site = self.sites[roads.edge(pending.edge).to as usize];
                let stays = self.agents.get(site.holder as usize).is_some_and(|holder| holder.pending.is_none());
                agent.is_broken || !site.is_open() || stays
            };
            let barred: Vec<_> = (0..self.agents.len()).filter(|&vehicle| is_barred(&self.agents[vehicle])).collect();
            if barred.is_empty() {
                return;
            }
            barred.into_iter().for_each(|vehicle| self.agents[vehicle].pending = None);
        }
    }

    fn check_arrival(&mut self, roads: &Roads, vehicle: u32, tick: u64, report: &mut impl FnMut(u32, Event)) {
        let agent = &self.agents[vehicle as usize];
        let is_at_rest = agent.pending.is_none() && !agent.is_broken;
        let Some(trip) = agent.trip.filter(|trip| trip.goal == agent.at && is_at_rest) else { return };
        self.release(roads, vehicle);
        if trip.stays {
            self.agents[vehicle as usize].mode = Mode::Working(tick);
            self.sites[trip.goal as usize].is_busy = true;
        }
        report(vehicle, Event::Arrived);
    }

    fn claim_nodes(&mut self, roads: &Roads, salt: u64) {
        self.claims.reset(roads.node_count(), self.agents.len());
        let mut order = Vec::with_capacity(self.agents.len());
        for (vehicle, agent) in (0..).zip(&self.agents) {
            if let Some(Pending { edge, .. }) = agent.pending {
                self.claims.grant(vehicle, roads.edge(edge).to, edge);
                self.claims.decisions[vehicle as usize].is_queueing = true;
            } else if agent.is_fixed() {
                self.claims.grant(vehicle, agent.at, NONE);
                self.claims.decisions[vehicle as usize].is_queueing = true;
            } else if let Some(trip) = agent.trip.filter(|_| !agent.route.is_empty()) {
                let rank = trip.urgent_since.map_or((1 << 39) + agent.route.len() as u64, |since| since % (1 << 39));
                order.push(rank << 24 | u64::from(vehicle));
            }
        }
        order.sort_unstable();
        let mut pibt = Pibt {
            roads,
            guidance: &self.guidance,
            sites: &self.sites,
            agents: &mut self.agents,
            claims: &mut self.claims,
            salt,
        };
        order.into_iter().for_each(|key| pibt.decide(key as u32 & ((1 << 24) - 1)));
    }

    /// Who moves now: each that has turned and driven for long enough, unless the one ahead of it has not.
    fn ready_moves(&mut self, roads: &Roads) -> Vec<bool> {
        let mut is_moving = vec![false; self.agents.len()];
        let mut late = Vec::new();
        for (vehicle, (agent, decision)) in self.agents.iter_mut().zip(&self.claims.decisions).enumerate() {
            if decision.edge == NONE {
                continue;
            }
            let pending = agent.pending.get_or_insert_with(|| {
                let edge = roads.edge(decision.edge);
                let turns = agent.heading.map_or(0, |heading| quarter_turns(heading, edge.heading));
                Pending { edge: decision.edge, ticks_left: u32::from(edge.ticks) + self.turn * turns }
            });
            pending.ticks_left = pending.ticks_left.saturating_sub(1);
            is_moving[vehicle] = pending.ticks_left == 0;
            if pending.ticks_left > 0 {
                late.push(agent.at);
            }
        }
        while let Some(node) = late.pop() {
            let follower = self.claims.claimant(node);
            if follower != NONE && std::mem::take(&mut is_moving[follower as usize]) {
                late.push(self.agents[follower as usize].at);
            }
        }
        is_moving
    }

    fn drive(&mut self, roads: &Roads, vehicle: u32) -> Event {
        let other = self.hindrance(roads, vehicle);
        let agent = &mut self.agents[vehicle as usize];
        let edge = agent.pending.take().expect("it was granted a move").edge;
        agent.at = roads.edge(edge).to;
        agent.heading = Some(roads.edge(edge).heading);
        let before = std::mem::replace(&mut self.sites[agent.at as usize].holder, vehicle);
        assert_eq!(before, NONE, "two vehicles were granted one node");
        if agent.route.pop_if(|next| *next == edge).is_none() {
            return Event::Swerved { edge, other };
        }
        self.guidance.forget(roads, &[edge]);
        Event::Advanced { edge }
    }

    /// Nothing happens to a vehicle that is idle, at work, turning or on a long edge.
    fn stand(&self, roads: &Roads, vehicle: u32) -> Option<Event> {
        let agent = &self.agents[vehicle as usize];
        let is_busy = agent.is_fixed() || agent.pending.is_some_and(|pending| pending.ticks_left > 0);
        (!is_busy && !agent.route.is_empty()).then(|| Event::Waited { other: self.hindrance(roads, vehicle) })
    }

    /// The vehicle that keeps this one from its route, or `NONE`.
    fn hindrance(&self, roads: &Roads, vehicle: u32) -> u32 {
        let agent = &self.agents[vehicle as usize];
        let wanted = agent.route.last().map(|&edge| roads.edge(edge).to);
        let rivals = wanted.into_iter().flat_map(|node| [self.claims.claimant(node), self.sites[node as usize].holder]);
        let mut suspects = [self.claims.decisions[vehicle as usize].yields_to].into_iter().chain(rivals);
        suspects.find(|&other| other != NONE && other != vehicle).unwrap_or(NONE)
    }

    fn note_progress(&mut self, roads: &Roads, vehicle: u32, tick: u64, event: Event) {
        let agent = &mut self.agents[vehicle as usize];
        let Some(trip) = &mut agent.trip else { return };
        if let Event::Advanced { .. } = event {
            if (agent.route.len() as u32) < trip.best {
                trip.best = agent.route.len() as u32;
                trip.lost = 0;
                trip.stalled = 0;
            }
            return;
        }
        let Some(&next) = agent.route.last() else { return };
        self.guidance.note_wait(roads.edge(next).to);
        trip.lost = trip.lost.saturating_add(1);
        let waits = matches!(event, Event::Waited { .. });
        let is_queueing = waits && (agent.pending.is_some() || self.claims.is_queueing(vehicle));
        if !is_queueing && !self.sites[trip.goal as usize].is_busy {
            trip.stalled = trip.stalled.saturating_add(1);
        }
        if trip.lost >= URGENT_AFTER || agent.passing.is_some() {
            trip.urgent_since.get_or_insert(tick);
        }
        // It may be unable to get on until others have.
        if trip.lost.is_multiple_of(DEMOTED_AFTER) {
            trip.urgent_since = Some(tick);
        }
    }
}
