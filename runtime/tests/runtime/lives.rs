//! Lifecycle, lotteries, views, names and indices.

use std::collections::{BTreeMap, HashMap};

use lockstep_runtime::{Turnover, actix::Running, prelude::*};

#[message]
enum Order {
    Stop,
    Suspend(ActorId),
    SuspendDeaf(ActorId),
    Resume(ActorId),
    Remove(ActorId),
    Breed,
    Join,
    Note,
}

#[state]
#[derive(Default)]
struct Cat {
    lives: u32,
    notes: Vec<u64>,
    turnover: Vec<(u64, usize, usize)>,
}

#[actor]
impl Cat {
    fn obey(&mut self, order: Order, ctx: &mut Sim<Self>) {
        match order {
            Order::Stop => ctx.stop(),
            Order::Suspend(other) => ctx.suspend(other),
            Order::SuspendDeaf(other) => ctx.suspend_dropping_mail(other),
            Order::Resume(other) => ctx.resume(other),
            Order::Remove(other) => ctx.remove(other),
            Order::Breed => ctx.name(ctx.spawn(Cat { lives: 9, ..Cat::default() }), "kitten"),
            Order::Join => ctx.join(ctx.me(), "club"),
            Order::Note => self.notes.push(ctx.tick()),
        }
    }

    fn count(&mut self, turnover: Turnover, ctx: &mut Sim<Self>) {
        self.turnover.push((ctx.tick(), turnover.spawned.len(), turnover.removed.len()));
    }

    fn stopping(&mut self, _: &mut Sim<Self>) -> Running {
        self.lives = self.lives.saturating_sub(1);
        if self.lives == 0 { Running::Stop } else { Running::Continue }
    }

    fn view(&self) -> u32 {
        self.lives
    }
}

fn cats<const N: usize>(seed: u64) -> (Simulation, [Handle<Cat>; N]) {
    let mut world = Builder::new(Options::new().seed(seed).threads(2));
    let cats = [(); N].map(|()| world.spawn(Cat { lives: 2, ..Cat::default() }));
    (world.start().unwrap(), cats)
}

fn order(simulation: &mut Simulation, cat: Handle<Cat>, order: Order) {
    simulation.send(cat, order).unwrap();
    simulation.step().unwrap();
}

#[test]
fn stopping_can_refuse_and_mail_to_the_removed_is_counted() {
    let (mut simulation, [cat, witness]) = cats(0);
    order(&mut simulation, cat, Order::Stop);
    assert_eq!(simulation.state().view(cat), Some(&1));
    order(&mut simulation, cat, Order::Stop);
    order(&mut simulation, cat, Order::Note);
    let state = simulation.state();
    assert_eq!((state.view(cat), state.count::<Cat>(), state.undeliverable()), (None, 1, 1));
    assert_eq!(state.actor(witness).unwrap().turnover, [(3, 0, 1)]);
}

#[test]
fn a_suspended_actor_is_unseen_and_gets_its_mail_on_return_unless_that_is_dropped() {
    for (suspend, notes) in [(Order::Suspend as fn(_) -> _, vec![5]), (Order::SuspendDeaf, vec![])] {
        let (mut simulation, [carrier, cargo]) = cats(0);
        order(&mut simulation, cargo, Order::Join);
        order(&mut simulation, carrier, suspend(cargo.id()));
        order(&mut simulation, cargo, Order::Note);
        let state = simulation.state();
        assert_eq!((state.count::<Cat>(), state.view(cargo), state.members("club")), (1, None, &[][..]));
        assert_eq!(state.holder(cargo), Some(carrier.id()));
        order(&mut simulation, carrier, Order::Resume(cargo.id()));
        simulation.run().unwrap();
        let state = simulation.state();
        assert_eq!((&state.actor(cargo).unwrap().notes, state.members("club")), (&notes, &[cargo.id()][..]));
        assert_eq!(state.undeliverable() as usize, 1 - notes.len());
    }
}

#[test]
fn a_contested_suspension_favours_no_id() {
    let (mut simulation, [prize, rivals @ ..]) = cats::<4>(3);
    let mut wins = BTreeMap::new();
    for _ in 0..600 {
        rivals.iter().for_each(|rival| simulation.send(rival, Order::Suspend(prize.id())).unwrap());
        simulation.step().unwrap();
        *wins.entry(simulation.state().holder(prize).unwrap()).or_insert(0) += 1;
        order(&mut simulation, rivals[0], Order::Resume(prize.id()));
    }
    // Four standard deviations of a fair draw.
    assert!(wins.len() == 3 && wins.values().all(|wins| (154..=246).contains(wins)), "{wins:?}");
}

#[test]
fn views_and_names_follow_births_and_removals_through_compaction() {
    let (mut simulation, [mother, _]) = cats(0);
    let mut kittens = Vec::new();
    for round in 0..30 {
        order(&mut simulation, mother, Order::Breed);
        let newest = simulation.state().handles::<Cat>().last().unwrap();
        kittens.push((newest, 9));
        if round % 3 > 0 {
            order(&mut simulation, mother, Order::Remove(kittens.remove(kittens.len() / 2).0.id()));
        } else {
            order(&mut simulation, newest, Order::Stop);
            kittens.last_mut().unwrap().1 = 8;
        }
        let state = simulation.state();
        assert_eq!(state.views::<Cat>().skip(2).map(|(cat, &lives)| (cat, lives)).collect::<Vec<_>>(), kittens);
        assert_eq!(state.named("kitten").len(), kittens.len());
    }
}

#[message]
struct Bid(u32);

#[message]
struct Sold(u32);

#[state]
#[derive(Default)]
struct Auction {
    bids: Vec<u32>,
}

#[actor]
impl Auction {
    fn bid(&mut self, Bid(bid): Bid, ctx: &mut Sim<Self>) {
        self.bids.push(bid);
        ctx.after_mail();
    }

    fn close(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        let best = self.bids.drain(..).max().unwrap();
        ctx.handles::<Bidder>().for_each(|bidder| ctx.send_now(bidder, Sold(best)));
    }
}

#[state]
struct Bidder {
    purse: u32,
    prices: HashMap<u64, u32>,
}

#[actor]
impl Bidder {
    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send_now(ctx.random::<Auction>(), Bid(self.purse * ctx.tick() as u32));
    }

    fn hear(&mut self, Sold(price): Sold, ctx: &mut Sim<Self>) {
        assert_eq!(self.prices.insert(ctx.tick(), price), None);
    }
}

#[test]
fn after_mail_comes_once_after_a_whole_round_and_the_digest_ignores_the_order_of_maps() {
    let digests = [1, 3].map(|threads| {
        let mut world = Builder::new(Options::new().threads(threads).ticks(20));
        world.spawn(Auction::default());
        world.spawn_many(9, |index, _| Bidder { purse: index as u32, prices: HashMap::new() });
        let mut simulation = world.start().unwrap();
        simulation.run().unwrap();
        let expected: HashMap<_, _> = (1..=20).map(|tick| (tick, 8 * tick as u32)).collect();
        assert!(simulation.state().actors::<Bidder>().all(|(_, bidder)| bidder.prices == expected));
        simulation.state().digest().unwrap()
    });
    assert_eq!(digests[0], digests[1]);
}
