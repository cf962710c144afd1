//! Getting past a vehicle that cannot be pushed, because it is in a dead end.
//!
//! The one that wants in backs out, and the other follows it. Once the other stands on a junction and can leave that by
//! a third way, the first goes in behind it. Each time the dead end holds one vehicle less.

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
        !self.claims.is_decided(partner) && self.back_out(vehicle, Passing { partner, behind: NONE, followers })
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
            && (self.let_by(vehicle, back, passing) || self.back_out(vehicle, passing))
    }

    fn stand_by(&mut self, vehicle: u32, passing: Passing) -> bool {
        self.claims.grant(vehicle, self.agents[vehicle as usize].at, NONE);
        self.claims.decisions[vehicle as usize].yields_to = passing.partner;
        self.agents[vehicle as usize].passing = Some(passing);
        true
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
            self.claims.withdraw(vehicle);
            self.claims.withdraw(passing.partner);
            return false;
        }
        self.claims.decisions[vehicle as usize].yields_to = passing.partner;
        self.claims.decisions[passing.partner as usize].yields_to = vehicle;
        self.agents[vehicle as usize].passing = Some(Passing { behind, ..passing });
        true
    }
}
