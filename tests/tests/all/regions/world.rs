//! A world with a reach, whose actors do at random all that such a world allows.
//!
//! Each folds whatever it reads into its state, in the order that it came, so any difference spreads to the digest.

use lockstep_runtime::{
    prelude::*,
    space::{Around, Blocked, Edge, Grid, InSpace, Metric, Swaps},
};

use crate::mixing::{mix, word_of};

pub const TICKS: u64 = 30;

const LENGTH: f64 = 40.0;
const REACH: f64 = 3.0;

#[params]
pub enum Ground {
    Plane,
    Volume,
    SharedGrid,
    ExclusiveGrid,
}

/// The seed chooses the shape of the space, the actors and all that they do.
#[params]
pub struct Habitat {
    #[param(default = Ground::Plane)]
    pub ground: Ground,
    #[param(default = true)]
    pub has_reach: bool,
}

/// Where the actors stay, more or less.
struct Bounds([f64; 3]);

#[message]
struct Note {
    word: u64,
    friend: ActorId,
}

/// The sender has no position in this tick.
#[message]
struct Unplaced;

/// It has no position, so all can read it.
#[state]
struct Weather(u64);

#[actor]
impl Weather {
    fn view(&self) -> u64 {
        self.0
    }

    fn hear(&mut self, note: Note, _: &mut Sim<Self>) {
        self.0 = mix(self.0, note.word);
    }
}

/// It has a position and no view.
#[state]
struct Stone;

#[actor]
impl Stone {}

/// Those of kind 1 are short-lived, so that their slots are compacted.
#[state]
#[derive(Default)]
struct Animal<const KIND: u8> {
    memory: u64,
    /// How many more times it may act on mail, so that every tick ends.
    energy: u32,
    friends: Vec<ActorId>,
    timers: Vec<Timer>,
    /// Those whom it has suspended.
    captives: Vec<ActorId>,
}

#[actor]
impl<const KIND: u8> Animal<KIND> {
    fn view(&self) -> Vec<u64> {
        vec![self.memory; 1 + self.memory as usize % 2]
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.look(ctx);
        self.act(ctx);
    }

    fn stopped(&mut self, ctx: &mut Sim<Self>) {
        self.captives.iter().for_each(|&captive| ctx.resume(captive));
        if ctx.rng().chance(0.3) {
            give_birth(ctx);
        }
    }

    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.energy = 2;
        self.look(ctx);
        // Only an actor itself can tell, from afar, that it has no position.
        if ctx.position_of(ctx.id()).is_none()
            && let Some(friend) = ctx.try_random::<Animal<0>>()
        {
            ctx.send_now(friend, Unplaced);
        }
        if ctx.rng().chance(0.8) {
            walk(ctx);
        }
        self.act(ctx);
        if KIND == 1 && ctx.rng().chance(0.25) {
            ctx.stop();
        }
    }

    fn hear(&mut self, note: Note, ctx: &mut Sim<Self>) {
        self.see([note.word, word_of(ctx.sender())]);
        self.friends.push(note.friend);
        ctx.wake();
        if self.energy > 0 {
            self.energy -= 1;
            self.act(ctx);
        }
    }

    fn look_afar(&mut self, _: Unplaced, ctx: &mut Sim<Self>) {
        let sender = ctx.handle::<Animal<0>>(ctx.sender());
        self.see(sender.and_then(|sender| ctx.view(sender)).into_iter().flatten().copied());
        assert_eq!(ctx.position_of(ctx.sender()), None);
    }

    fn blocked(&mut self, blocked: Blocked, _: &mut Sim<Self>) {
        self.see(blocked.cell.into_iter().flatten().map(|at| at as u64));
    }

    fn see(&mut self, words: impl IntoIterator<Item = u64>) {
        self.memory = words.into_iter().fold(self.memory, mix);
    }

    fn look(&mut self, ctx: &Sim<Self>) {
        self.see(ctx.views::<Weather>().map(|(_, &word)| word));
        if ctx.position_of(ctx.id()).is_none() {
            return;
        }
        match ctx.get::<Habitat>().ground {
            Ground::Plane => self.look_in_space(ctx.plane(), ctx),
            Ground::Volume => self.look_in_space(ctx.volume(), ctx),
            Ground::SharedGrid | Ground::ExclusiveGrid => self.look_on_grid(ctx),
        }
        for other in ctx.actors_within(REACH) {
            self.see(ctx.position_of(other).into_iter().flatten().map(f64::to_bits));
            self.see(ctx.handle::<Animal<1>>(other).and_then(|other| ctx.view(other)).into_iter().flatten().copied());
        }
    }

    fn look_in_space<const D: usize>(&mut self, space: InSpace<'_, D>, ctx: &Sim<Self>) {
        let mut seen = 0;
        for other in space.neighbours::<Animal<0>>(REACH) {
            self.see(other.view.iter().copied().chain(other.offset.map(f64::to_bits)));
            seen += 1;
        }
        self.see(space.nearest::<Animal<0>>(seen.min(2)).iter().map(|other| word_of(other.handle)));
        let mut aside = space.here();
        aside[ctx.rng().below(D)] += 1.0;
        self.see(space.near(aside, REACH - 1.0).map(|other| word_of(other.id)));
    }

    fn look_on_grid(&mut self, ctx: &Sim<Self>) {
        let grid = ctx.grid();
        let [x, y] = grid.here();
        self.see(grid.neighbours::<Animal<0>>(Around::VonNeumann(3)).flat_map(|other| other.view).copied());
        self.see([grid.count_neighbours::<Animal<0>>(Around::Moore(3), |view| view.len() == 1) as u64]);
        self.see([grid.is_free([x - 3, y + 3]).into()]);
        self.see(grid.near([x + 1, y - 1], 2).map(|(id, _)| word_of(id)));
    }

    fn act(&mut self, ctx: &Sim<Self>) {
        let rng = ctx.rng();
        let stranger = ctx.try_random::<Animal<1>>().filter(|_| rng.chance(0.5)).map(ActorId::from);
        let stranger = stranger.or(ctx.try_random::<Animal<0>>().map(ActorId::from)).unwrap_or(ctx.id());
        let other = if self.friends.is_empty() { stranger } else { self.friends.swap_remove(0) };
        let note = Note { word: self.memory, friend: stranger };
        match rng.below(40) {
            0..5 => ctx.send(other, note),
            5..7 => ctx.send_now(other, note),
            7..11 => self.timers.push(ctx.send_after(other, rng.range(0..14), note)),
            11..14 => self.timers.push(ctx.send_after(ctx.id(), rng.range(1..8), note)),
            14..18 if !self.timers.is_empty() => ctx.cancel(self.timers.remove(0)),
            18 => ctx.send(ctx.random::<Weather>(), note),
            19..22 => ctx.send(give_birth(ctx), note),
            22 if rng.chance(0.3) => ctx.remove(other),
            23 => {
                if rng.chance(0.7) {
                    ctx.suspend(other)
                } else {
                    ctx.suspend_dropping_mail(other)
                }
                self.captives.push(other);
            }
            24..30 if !self.captives.is_empty() => ctx.resume(self.captives.remove(0)),
            30 => put_anywhere(self.captives.first().copied().unwrap_or(other), ctx),
            31 => withdraw(other, ctx),
            32 if rng.chance(0.3) => ctx.sleep(),
            33 => ctx.join(other, "herd"),
            _ => {}
        }
    }
}

fn give_birth<A: Simulated>(ctx: &Sim<A>) -> ActorId {
    let is_long_lived = ctx.rng().chance(0.1);
    let child =
        if is_long_lived { ctx.spawn(Animal::<0>::default()).id() } else { ctx.spawn(Animal::<1>::default()).id() };
    if ctx.rng().chance(0.9) {
        put_anywhere(child, ctx);
    }
    child
}

fn put_anywhere<A: Simulated>(actor: ActorId, ctx: &Sim<A>) {
    if ctx.get::<Habitat>().ground == Ground::ExclusiveGrid && ctx.rng().chance(0.5) {
        return ctx.grid().place_in_free_cell(actor);
    }
    ctx.set_position(actor, ctx.get::<Bounds>().0.map(|side| ctx.rng().range(0.0..side - 1.0)));
}

fn withdraw<A: Simulated>(actor: ActorId, ctx: &Sim<A>) {
    match ctx.get::<Habitat>().ground {
        Ground::Plane => ctx.plane().withdraw(actor),
        Ground::Volume => ctx.volume().withdraw(actor),
        Ground::SharedGrid | Ground::ExclusiveGrid => ctx.grid().withdraw(actor),
    }
}

/// All drift one way, so that the bands have to follow.
fn walk<A: Simulated>(ctx: &Sim<A>) {
    let Some(here) = ctx.position_of(ctx.id()) else {
        return if ctx.rng().chance(0.3) {
            put_anywhere(ctx.id(), ctx)
        };
    };
    // Whole steps put many on the very rim of each other's reach.
    let to = here.map(|at| at + f64::from(ctx.rng().range(-2..4)));
    let is_on_grid = matches!(ctx.get::<Habitat>().ground, Ground::SharedGrid | Ground::ExclusiveGrid);
    if !is_on_grid || ctx.grid().resolve([to[0] as i32, to[1] as i32]).is_some() {
        ctx.set_position(ctx.id(), to);
    }
}

fn random_space<const D: usize>(sides: [f64; 3], rng: Random<'_>) -> Space<D> {
    let mut space = Space::unbounded().metric([Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev][rng.below(3)]);
    for (axis, &side) in sides.iter().enumerate().take(D) {
        let edge = [Edge::Wrap, Edge::Wrap, Edge::Open, Edge::Stop, Edge::Reflect][rng.below(5)];
        space = space.axis(axis, -1.0..side, edge);
    }
    if rng.chance(0.5) { space.typical_radius(2.0) } else { space }
}

impl World for Habitat {
    const NAME: &str = "habitat";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let rng = world.rng();
        let mut sides = [8.0; 3];
        sides[rng.below(if self.ground == Ground::Volume { 3 } else { 2 })] = LENGTH;
        let grid = Grid::new([sides[0] as u32, sides[1] as u32]).wrapping([rng.chance(0.6), rng.chance(0.6)]);
        let is_together = rng.chance(0.5);
        let plane = random_space::<2>(sides, rng);
        let volume = random_space::<3>(sides, rng);
        match self.ground {
            Ground::Plane => world.add_space(plane),
            Ground::Volume => world.add_space(volume),
            Ground::SharedGrid => world.add_grid(grid),
            Ground::ExclusiveGrid if is_together => world.add_grid(grid.together(Swaps::Allowed)),
            Ground::ExclusiveGrid => world.add_grid(grid.exclusive()),
        }
        if self.has_reach {
            world.set_reach(REACH);
        }
        world.provide(Bounds(sides));
        world.spawn(Weather(0));
        let stones = world.spawn_many(5, |_, _| Stone);
        let old = world.spawn_many(60, |_, _| Animal::<0>::default());
        let young = world.spawn_many(25, |_, _| Animal::<1>::default());
        old.clone().take(8).for_each(|animal| world.send(animal, Note { word: 1, friend: animal.id() }));
        world.scatter(stones);
        world.scatter(old.take(55));
        world.scatter(young);
        world.ticks(TICKS);
        Ok(())
    }
}
