//! Settling by lottery who gets what several actors want.

use std::{
    collections::HashMap,
    hash::{BuildHasherDefault, Hash},
};

use actix::Handler;
use lockstep_macros::{actor, message};
use serde::{Deserialize, Serialize};

use crate::{
    actor::{address::Handle, registration::Simulated, sim::Sim},
    base::{
        id::{ActorId, PassThrough},
        messages::{AfterMail, Cause, Storable},
        random::Random,
    },
    look::{Look, Shape},
};

/// What can be claimed: a cell, a name, an id, or a type of one's own.
pub trait Resource: Storable + Clone + Eq + Hash + Unpin {}

impl<R: Storable + Clone + Eq + Hash + Unpin> Resource for R {}

/// The address of a referee for resources of type `R`.
///
/// Each claim gets a [`Verdict`] later in the same tick. A resource has one winner in a tick, drawn by lottery from
/// the first round in which anyone claims it. In a [matching](crate::Builder::add_matching) there is one for each offer.
///
/// ```
/// use lockstep_runtime::{Contest, Verdict, prelude::*};
///
/// #[state]
/// struct Diner { table: Contest<String>, meals: u32 }
///
/// #[actor]
/// impl Diner {
///     fn reach(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         self.table.claim(ctx, "the last dumpling".into());
///     }
///
///     fn eat(&mut self, verdict: Verdict<String>, _: &mut Sim<Self>) {
///         self.meals += u32::from(verdict.won);
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(30));
/// let table = world.add_contest();
/// world.spawn_many(4, |_, _| Diner { table, meals: 0 });
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().actors::<Diner>().map(|(_, diner)| diner.meals).sum::<u32>(), 30);
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
#[serde(bound = "", transparent)]
pub struct Contest<R>(Handle<Referee<R>>);

impl<R> Clone for Contest<R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Contest<R> {}

impl<R: Resource> Contest<R> {
    pub(crate) fn new(referee: Handle<Referee<R>>) -> Self {
        Self(referee)
    }

    /// Asks for a resource.
    #[inline]
    pub fn claim<A: Simulated + Handler<Verdict<R>>>(self, ctx: &Sim<A>, resource: R) {
        ctx.send_now(self.0, Bid::Claim(resource));
    }

    /// In a matching, puts this actor up for one of the same round's claims to `resource`. The verdict is won if it
    /// was taken.
    #[inline]
    pub fn offer<A: Simulated + Handler<Verdict<R>>>(self, ctx: &Sim<A>, resource: R) {
        ctx.send_now(self.0, Bid::Offer(resource));
    }
}

/// How a claim or an offer came out. Its cause is that claim or offer.
#[message]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict<R> {
    /// What it was for.
    pub resource: R,
    /// Whether the claim succeeded, or the offer was taken.
    pub won: bool,
    /// In a matching, who is on the other side.
    pub partner: Option<ActorId>,
}

#[message]
enum Bid<R> {
    Claim(R),
    Offer(R),
}

const NONE: u32 = u32::MAX;

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Referee<R> {
    matches: bool,
    #[serde(skip)]
    bids: Vec<(Bid<R>, Cause)>,
    /// What has been won in `tick`, or in a matching, the last offer of each resource. It is never iterated.
    #[serde(skip)]
    seen: HashMap<R, u32, BuildHasherDefault<PassThrough>>,
    #[serde(skip)]
    tick: u64,
}

#[actor]
impl<R: Resource> Referee<R> {
    #[inline]
    fn hear(&mut self, bid: Bid<R>, ctx: &mut Sim<Self>) {
        if self.bids.is_empty() {
            ctx.after_mail();
        }
        if !self.matches && matches!(bid, Bid::Offer(_)) {
            ctx.fail("a contest takes no offers; make it with `Builder::add_matching`");
        }
        self.bids.push((bid, ctx.cause()));
    }

    fn judge(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        if std::mem::replace(&mut self.tick, ctx.tick()) != ctx.tick() || self.matches {
            self.seen.clear();
        }
        let partners = self.draw(ctx.rng());
        let bids = &self.bids;
        let bidder = |at: usize| bids[at].1.message().map_or(ActorId::OUTSIDE, |id| id.sender);
        for (at, (Bid::Claim(resource) | Bid::Offer(resource), cause)) in bids.iter().enumerate() {
            let won = partners[at] != NONE;
            let partner = (won && self.matches).then(|| bidder(partners[at] as usize));
            ctx.because(*cause).send_now(bidder(at), Verdict { resource: resource.clone(), won, partner });
        }
        self.bids.clear();
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}

impl<R: Resource> Referee<R> {
    pub fn new(matches: bool) -> Self {
        Self { matches, bids: Vec::new(), seen: HashMap::default(), tick: 0 }
    }

    /// Each bid's partner. The winner of a plain contest is its own.
    fn draw(&mut self, rng: Random<'_>) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.bids.len() as u32).collect();
        rng.shuffle(&mut order);
        let mut partners = vec![NONE; order.len()];
        let mut earlier_offers = vec![NONE; order.len()];
        let bids = || order.iter().map(|&at| (at, &self.bids[at as usize].0));
        for (at, bid) in bids() {
            if let Bid::Offer(resource) = bid {
                earlier_offers[at as usize] = self.seen.insert(resource.clone(), at).unwrap_or(NONE);
            }
        }
        for (at, bid) in bids() {
            let Bid::Claim(resource) = bid else { continue };
            if !self.matches {
                partners[at as usize] = self.seen.insert(resource.clone(), at).map_or(at, |_| NONE);
            } else if let Some(offer) = self.seen.get_mut(resource).filter(|offer| **offer != NONE) {
                (partners[at as usize], partners[*offer as usize]) = (*offer, at);
                *offer = earlier_offers[*offer as usize];
            }
        }
        partners
    }
}
