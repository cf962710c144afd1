//! Keeping each vehicle's route good.

use super::{
    super::{
        agent::Mode,
        guidance::TICK,
        roads::{NONE, Roads, quarter_turns},
        router::Haste,
    },
    Event, Traffic,
};

/// A vehicle that has strayed goes back to its route about so many edges on.
const REACH: usize = 8;

impl Traffic {
    /// Plans for the vehicles that have a new goal, or whose way is barred, or for which a shorter one may have opened.
    pub(super) fn update_routes(&mut self, roads: &Roads, tick: u64, report: &mut impl FnMut(u32, Event)) {
        let has_changed = std::mem::take(&mut self.has_changed);
        let opened = std::mem::take(&mut self.opened);
        for vehicle in 0..self.agents.len() as u32 {
            let agent = &self.agents[vehicle as usize];
            let Some(trip) = agent.trip.filter(|_| !agent.is_broken) else { continue };
            let site = |&edge: &u32| self.sites[roads.edge(edge).to as usize];
            let is_shortcut = |&node: &u32| {
                let ticks = agent.route.iter().map(|&edge| u64::from(roads.edge(edge).ticks)).sum();
                u64::from(roads.estimate(agent.at, node) + roads.estimate(node, trip.goal) + 4) < ticks
            };
            let is_due = match &agent.route[..] {
                [] => !trip.is_cut_off || has_changed,
                route if has_changed && !route.iter().all(|edge| site(edge).is_open()) => true,
                _ if opened.iter().any(is_shortcut) => true,
                [_, .., next] if site(next).is_busy => (tick + u64::from(vehicle)).is_multiple_of(4),
                _ => false,
            };
            if is_due && !self.plan_route(roads, vehicle, tick) && !trip.is_cut_off {
                report(vehicle, Event::CutOff { goal: trip.goal });
            }
        }
    }

    /// Returns whether there is a way.
    fn plan_route(&mut self, roads: &Roads, vehicle: u32, tick: u64) -> bool {
        let agent = &mut self.agents[vehicle as usize];
        let Some(trip) = agent.trip else { return false };
        self.guidance.forget(roads, &agent.route);
        agent.route.clear();
        let is_found = self.search(roads, vehicle, tick, &[trip.goal]);
        self.agents[vehicle as usize].trip.iter_mut().for_each(|trip| trip.is_cut_off = !is_found);
        is_found
    }

    /// Leads a vehicle that has strayed back to its route.
    pub(super) fn rejoin(&mut self, roads: &Roads, vehicle: u32, tick: u64) {
        let route = &mut self.agents[vehicle as usize].route;
        let kept = route.len().saturating_sub(REACH);
        // Nodes farther on count too, or the way to the first might pass them and come back.
        let targets: Vec<u32> = route[..=kept].iter().rev().take(REACH).map(|&edge| roads.edge(edge).to).collect();
        self.guidance.forget(roads, &route[kept..]);
        route.truncate(kept);
        if !self.search(roads, vehicle, tick, &targets) {
            // The next tick plans from the start, and reports if there is no way.
            self.guidance.forget(roads, &std::mem::take(&mut self.agents[vehicle as usize].route));
        }
    }

    /// Leads the vehicle to one of `targets`: the start of what is left of its route, and the nodes after that.
    fn search(&mut self, roads: &Roads, vehicle: u32, tick: u64, targets: &[u32]) -> bool {
        let agent = &self.agents[vehicle as usize];
        let cost = |before: u32, index: u32| {
            let edge = roads.edge(index);
            let site = self.sites[edge.to as usize];
            let mut ticks = 0;
            if self.turn > 0 {
                let heading = if before == NONE { agent.heading } else { Some(roads.edge(before).heading) };
                ticks += self.turn * heading.map_or(0, |heading| quarter_turns(heading, edge.heading));
            }
            // The longer a vehicle has worked, the longer it may be expected to.
            if site.is_busy
                && let Mode::Working(since) = self.agents[site.holder as usize].mode
            {
                ticks += 4 + (tick - since).min(10_000) as u32;
            }
            site.is_open().then(|| self.guidance.cost(roads, index) + TICK * ticks)
        };
        // A small fleet can afford better routes.
        let haste = Haste { weight: self.guidance.surcharge(), effort: (20_000 / self.agents.len() as u32).max(6) };
        let mut way = Vec::new();
        let Some(end) = self.router.find(roads, agent.at, targets.iter().copied(), haste, cost, &mut way) else {
            return false;
        };
        let route = &mut self.agents[vehicle as usize].route;
        let kept = route.len() - targets.iter().rposition(|&target| target == end).expect("it ends at a target");
        self.guidance.forget(roads, &route[kept..]);
        self.guidance.expect(roads, &way);
        route.truncate(kept);
        route.append(&mut way);
        true
    }
}
