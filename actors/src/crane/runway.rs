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
struct Berth {
    crane: Recipient<Clearance>,
    at: f64,
    /// The stretch that it may move in, unless it stands.
    held: Option<[f64; 2]>,
}

#[state]
struct Request {
    berth: usize,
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
    berths: Vec<Berth>,
    requests: Vec<Request>,
}

impl Runway {
    /// For cranes that stand at these x, in order.
    pub(super) fn new(gap: f64, cranes: impl Iterator<Item = (Recipient<Clearance>, f64)>) -> Self {
        let berth = |(number, (crane, x)): (usize, (_, f64))| Berth { crane, at: x - number as f64 * gap, held: None };
        Self { gap, berths: cranes.enumerate().map(berth).collect(), requests: Vec::new() }
    }

    fn stretch(&self, request: &Request) -> [f64; 2] {
        let [a, b] = request.ends;
        let at = self.berths[request.berth].at;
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
    fn hear(&mut self, Notice(signal): Notice, ctx: &mut Sim<Self>) {
        let Some(berth) = self.berths.iter().position(|berth| berth.crane.id() == ctx.sender()) else { return };
        let shift = berth as f64 * self.gap;
        match signal {
            Signal::Need(ends) => {
                self.requests.push(Request { berth, ends: ends.map(|x| x - shift), cause: ctx.cause() })
            }
            Signal::Clear(x) => {
                self.berths[berth].at = x - shift;
                self.berths[berth].held = None;
            }
        }
        ctx.after_mail();
    }

    fn allot(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        for request in std::mem::take(&mut self.requests) {
            let wish = (request.berth, self.stretch(&request));
            let is_in_the_way =
                |&other: &usize| clash(wish, (other, self.berths[other].held.unwrap_or([self.berths[other].at; 2])));
            let in_the_way: Vec<usize> = (0..self.berths.len()).filter(is_in_the_way).collect();
            let must_yield = self.requests.iter().any(|earlier| clash(wish, (earlier.berth, self.stretch(earlier))));
            let all_stand = in_the_way.iter().chain([&request.berth]).all(|&berth| self.berths[berth].held.is_none());
            ctx.because(request.cause);
            if all_stand && !must_yield && in_the_way.is_empty() {
                self.berths[request.berth].held = Some(wish.1);
                ctx.send_now(self.berths[request.berth].crane, Clearance::Go);
                continue;
            }
            // The farthest on each side goes first, so that a fast crane never catches up with a slow one.
            let farthest = [
                in_the_way.first().filter(|&&first| first < request.berth),
                in_the_way.last().filter(|&&last| last > request.berth),
            ];
            for &other in farthest.into_iter().flatten().filter(|_| all_stand && !must_yield) {
                let berth = &mut self.berths[other];
                let to = wish.1[usize::from(other > request.berth)];
                berth.held = Some([berth.at.min(to), berth.at.max(to)]);
                ctx.send_now(berth.crane, Clearance::MakeWay(to + other as f64 * self.gap));
            }
            self.requests.push(request);
        }
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}
