//! Getting past a vehicle that cannot be pushed, because it is in a dead end.
//!
//! The one that wants in backs out, and the other follows it. Once the other stands on a junction and can leave that by
//! a third way, the first goes in behind it. Each time the dead end holds one vehicle less.

use std::collections::BTreeSet;

use super::{
    agent::Passing,
    pibt::{Attempt, Pibt},
    roads::NONE,
};

impl Pibt<'_> {
    /// Whether an edge leads into a single lane with no other way out, and to a vehicle that wants to leave it.
    pub(super) fn meets_in_dead_end(&self, vehicle: u32, mut edge: u32) -> bool {
        let ahead = self.roads.edge(edge);
        let other = self.agents.get(self.sites[ahead.to as usize].holder as usize);
        if other.is_none_or(|other| other.route.last() != Some(&ahead.reverse)) {
            return false;
        }
        // A lane that is a ring never ends.
        while self.roads.edge(edge).to != self.agents[vehicle as usize].at {
            let lane = self.roads.edge(edge);
            let is_onward =
                |&exit: &u32| exit != lane.reverse && self.sites[self.roads.edge(exit).to as usize].is_open();
            let mut onward = self.roads.exits(lane.to).filter(is_onward);
            match (onward.next(), onward.next()) {
                (None, _) => return true,
                (Some(exit), None) if self.roads.edge(exit).reverse != NONE => edge = exit,
                _ => break,
            }
        }
        false
    }

    /// Backs out for the vehicle on `node`. Returns whether that settled this one's move.
    pub(super) fn begin_passing(&mut self, vehicle: u32, node: u32, followers: u32) -> bool {
        let partner = self.sites[node as usize].holder;
        let passing = Passing { partner, behind: NONE, followers };
        !self.claims.is_decided(partner) && (self.clear_bay(vehicle, passing) || self.back_out(vehicle, passing))
    }

    /// Returns whether the vehicle is passing another, and its move is settled by that.
    pub(super) fn go_on_passing(&mut self, vehicle: u32) -> bool {
        let Some(passing) = self.agents[vehicle as usize].passing.take() else { return false };
        let partner = &self.agents[passing.partner as usize];
        if partner.pending.is_some() {
            return self.stand_by(vehicle, passing);
        }
        let here = self.agents[vehicle as usize].at;
        let Some(back) = self.roads.between(here, partner.at) else { return false };
        !self.claims.is_decided(passing.partner)
            && (self.let_by(vehicle, back, passing)
                || self.clear_bay(vehicle, passing)
                || self.back_out(vehicle, passing))
    }

    fn stand_by(&mut self, vehicle: u32, passing: Passing) -> bool {
        self.claims.grant(vehicle, self.agents[vehicle as usize].at, NONE);
        self.claims.decisions[vehicle as usize].yields_to = passing.partner;
        self.agents[vehicle as usize].passing = Some(passing);
        true
    }

    fn keep_in_place(&mut self, partner: u32) {
        self.claims.grant(partner, self.agents[partner as usize].at, NONE);
    }

    /// Sends the partner off by a third way. Its node goes to the next that wants out, or else to the vehicle.
    fn let_by(&mut self, vehicle: u32, back: u32, passing: Passing) -> bool {
        let junction = self.roads.edge(back).to;
        if passing.behind == NONE || self.claims.claimant(junction) != NONE || !self.sites[junction as usize].is_open()
        {
            return false;
        }
        let follower = self.sites[passing.behind as usize].holder;
        let way_out =
            self.agents.get(follower as usize).and_then(|follower| follower.route.last().copied()).filter(|&edge| {
                passing.followers > 0
                    && follower != vehicle
                    && !self.claims.is_decided(follower)
                    && self.roads.edge(edge).to == junction
            });
        match way_out {
            Some(edge) => {
                self.claims.grant(follower, junction, edge);
                self.stand_by(vehicle, Passing { partner: follower, followers: passing.followers - 1, ..passing });
            }
            None => self.claims.grant(vehicle, junction, back),
        }
        self.list_choices(passing.partner, vehicle, passing.behind);
        if self.attempt(passing.partner) == Attempt::Granted {
            self.claims.decisions[passing.partner as usize].yields_to = vehicle;
            return true;
        }
        self.agents[vehicle as usize].passing = None;
        self.claims.withdraw(passing.partner);
        self.claims.withdraw(vehicle);
        if way_out.is_some() {
            self.claims.withdraw(follower);
        }
        false
    }

    /// Passing needs room in two branches of a junction. If the one just ahead has it in only one, this calls a vehicle
    /// out of another, to be pushed into that one.
    fn clear_bay(&mut self, vehicle: u32, passing: Passing) -> bool {
        let here = self.agents[vehicle as usize].at;
        let partner = self.agents[passing.partner as usize].at;
        let &[junction] = &self.ways_on(here, partner)[..] else { return false };
        if self.sites[junction as usize].holder != NONE || self.claims.claimant(junction) != NONE {
            return false;
        }
        let (full, roomy): (Vec<_>, Vec<_>) =
            self.ways_on(junction, here).into_iter().partition(|&branch| self.is_full(branch, junction));
        if full.is_empty() || roomy.len() != 1 {
            return false;
        }
        let bay = full[self.salt as usize % full.len()];
        let occupant = self.sites[bay as usize].holder;
        let is_movable = occupant != passing.partner && !self.claims.is_decided(occupant);
        let Some(edge) = self.roads.between(bay, junction).filter(|_| is_movable) else { return false };
        self.claims.grant(occupant, junction, edge);
        self.claims.decisions[occupant as usize].yields_to = vehicle;
        self.keep_in_place(passing.partner);
        self.stand_by(vehicle, passing)
    }

    /// The open nodes that a vehicle can drive to from `node` and return from, but for `barred`.
    fn ways_on(&self, node: u32, barred: u32) -> Vec<u32> {
        let is_safe = |&next: &u32| self.roads.component(next) == self.roads.component(node);
        let ends = self.roads.exits(node).map(|edge| self.roads.edge(edge).to).filter(is_safe);
        ends.filter(|&next| next != barred && self.sites[next as usize].is_open()).collect()
    }

    /// Whether vehicles fill all that lies beyond a junction on one side.
    fn is_full(&self, branch: u32, junction: u32) -> bool {
        let mut seen = BTreeSet::from([branch]);
        let mut open = vec![branch];
        while let Some(node) = open.pop() {
            if self.sites[node as usize].holder == NONE {
                return false;
            }
            open.extend(self.ways_on(node, junction).into_iter().filter(|&next| seen.insert(next)));
        }
        true
    }

    /// Moves the vehicle away from its partner, which follows.
    fn back_out(&mut self, vehicle: u32, passing: Passing) -> bool {
        let here = self.agents[vehicle as usize].at;
        let partner = &self.agents[passing.partner as usize];
        let behind = partner.at;
        let is_free = self.claims.claimant(here) == NONE && self.sites[here as usize].is_open();
        let Some(edge) = self.roads.between(behind, here).filter(|_| is_free) else { return false };
        self.claims.grant(passing.partner, here, edge);
        self.list_retreats(vehicle, self.node_after(passing.partner, here));
        if self.attempt(vehicle) != Attempt::Granted {
            let is_queueing = self.claims.is_queueing(vehicle);
            self.claims.withdraw(vehicle);
            self.claims.withdraw(passing.partner);
            // A slow move or a vehicle at work is soon out of the way.
            if is_queueing {
                self.keep_in_place(passing.partner);
                self.stand_by(vehicle, passing);
                self.claims.decisions[vehicle as usize].is_queueing = true;
            }
            return is_queueing;
        }
        self.claims.decisions[vehicle as usize].yields_to = passing.partner;
        self.claims.decisions[passing.partner as usize].yields_to = vehicle;
        self.agents[vehicle as usize].passing = Some(Passing { behind, ..passing });
        true
    }
}
