//! Sharing one pair of rails among overhead cranes.

use lockstep_runtime::prelude::*;

use super::hoist::Signal;

#[message]
pub(super) struct Notice(pub Signal);

#[message]
pub(super) enum Clearance {
    Go,
    MakeWay(f64),
}

/// Each crane's x is kept less its gaps to the first, so that two may stand at one point but never pass.
#[state]
#[serde(rename = "Berth")]
struct Occupancy {
    crane: Recipient<Clearance>,
    at: f64,
    /// The stretch that it may move in, unless it stands.
    held: Option<[f64; 2]>,
}

#[state]
struct Request {
    /// The crane's place on the rails, from the lowest x.
    #[serde(rename = "berth")]
    number: usize,
    ends: [f64; 2],
    cause: Cause,
}

/// An actor that keeps cranes apart along x.
///
/// A crane gets the whole stretch that a job needs before it sets out, so none ever waits while it holds any, and there
/// is no deadlock. Cranes that stand in the way are moved aside. Requests are served in order of arrival, and a later
/// one goes first only if it is in no earlier one's way.
#[state]
pub struct Runway {
    gap: f64,
    #[serde(rename = "berths")]
    cranes: Vec<Occupancy>,
    requests: Vec<Request>,
}

impl Runway {
    /// For cranes that stand at these x, in order.
    pub(super) fn new(gap: f64, cranes: impl Iterator<Item = (Recipient<Clearance>, f64)>) -> Self {
        let occupancy =
            |(number, (crane, x)): (usize, (_, f64))| Occupancy { crane, at: x - number as f64 * gap, held: None };
        Self { gap, cranes: cranes.enumerate().map(occupancy).collect(), requests: Vec::new() }
    }

    fn stretch(&self, request: &Request) -> [f64; 2] {
        let [a, b] = request.ends;
        let at = self.cranes[request.number].at;
        [a.min(b).min(at), a.max(b).max(at)]
    }
}

/// Whether two cranes, each with its number and its stretch, would get in each other's way.
fn clash((one, ours): (usize, [f64; 2]), (other, theirs): (usize, [f64; 2])) -> bool {
    const ROUNDING: f64 = 1e-9;
    (one < other && ours[1] > theirs[0] + ROUNDING) || (other < one && theirs[1] > ours[0] + ROUNDING)
}

#[actor]
impl Runway {
    fn receive(&mut self, Notice(signal): Notice, ctx: &mut Sim<Self>) {
        let Some(number) = self.cranes.iter().position(|each| each.crane.id() == ctx.sender()) else { return };
        let shift = number as f64 * self.gap;
        match signal {
            Signal::Need(ends) => {
                self.requests.push(Request { number, ends: ends.map(|x| x - shift), cause: ctx.cause() })
            }
            Signal::Clear(x) => {
                self.cranes[number].at = x - shift;
                self.cranes[number].held = None;
            }
        }
        ctx.after_mail();
    }

    fn grant(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        for request in std::mem::take(&mut self.requests) {
            let wanted = (request.number, self.stretch(&request));
            let is_in_the_way =
                |&other: &usize| clash(wanted, (other, self.cranes[other].held.unwrap_or([self.cranes[other].at; 2])));
            let in_the_way: Vec<usize> = (0..self.cranes.len()).filter(is_in_the_way).collect();
            let must_yield = self.requests.iter().any(|earlier| clash(wanted, (earlier.number, self.stretch(earlier))));
            let all_stand =
                in_the_way.iter().chain([&request.number]).all(|&number| self.cranes[number].held.is_none());
            ctx.because(request.cause);
            if all_stand && !must_yield && in_the_way.is_empty() {
                self.cranes[request.number].held = Some(wanted.1);
                ctx.send_now(self.cranes[request.number].crane, Clearance::Go);
                continue;
            }
            // The farthest on each side goes first, so that a fast crane never catches up with a slow one.
            let farthest = [
                in_the_way.first().filter(|&&first| first < request.number),
                in_the_way.last().filter(|&&last| last > request.number),
            ];
            for &other in farthest.into_iter().flatten().filter(|_| all_stand && !must_yield) {
                let occupancy = &mut self.cranes[other];
                let to = wanted.1[usize::from(other > request.number)];
                occupancy.held = Some([occupancy.at.min(to), occupancy.at.max(to)]);
                ctx.send_now(occupancy.crane, Clearance::MakeWay(to + other as f64 * self.gap));
            }
            self.requests.push(request);
        }
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}
