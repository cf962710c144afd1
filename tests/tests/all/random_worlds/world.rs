//! A world that does all that the runtime offers, at random.
//!
//! Each actor folds whatever it reads into its state, in the order that it came, and acts on that. So a difference in
//! any order or value spreads to the digest.

use lockstep_runtime::{
    Stream, Turnover,
    prelude::*,
    space::{Blocked, Edge, graphs},
};

use crate::mixing::{mix, word_of};

pub const TICKS: u64 = 24;

const SIDE: f64 = 12.0;
const WORDS: [&str; 3] = ["red", "green", "blue"];

/// The seed chooses the spaces, the actors and all that they do.
#[params]
pub struct Everything {}

#[state]
struct Tally(u64);

impl Shared for Tally {
    type Update = u64;

    fn update(&mut self, word: u64) {
        self.0 = mix(self.0, word);
    }

    fn on_deaths(&mut self, removed: &[ActorId]) {
        self.0 = removed.iter().fold(self.0, |tally, &id| mix(tally, word_of(id)));
    }
}

#[message]
struct Note {
    word: u64,
    friend: ActorId,
    doubt: Option<Option<()>>,
}

#[state]
#[derive(Clone)]
struct Mind {
    memory: u64,
    /// How many more times it may act on mail, so that every tick ends.
    energy: u32,
    doubt: Option<Option<()>>,
    friends: Vec<ActorId>,
    timers: Vec<Timer>,
    stream: Stream,
    contest: Contest<u8>,
    matching: Contest<bool>,
}

/// The actors of kind 2 are short-lived, so that their type dies out now and then.
#[state]
struct Agent<const KIND: u8>(Mind);

#[actor]
impl<const KIND: u8> Agent<KIND> {
    fn view(&self) -> u64 {
        self.0.memory
    }

    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.act(ctx);
    }

    fn stopped(&mut self, ctx: &mut Sim<Self>) {
        self.read(ctx);
        ctx.update::<Tally>(self.0.memory);
    }

    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.0.energy = 3;
        (0..3).for_each(|_| self.read(ctx));
        self.act(ctx);
        if KIND == 2 && ctx.rng().chance(0.5) {
            ctx.stop();
        }
    }

    fn hear(&mut self, note: Note, ctx: &mut Sim<Self>) {
        self.see([note.word, word_of(ctx.sender()), note.doubt.map_or(0, |inner| 1 + u64::from(inner.is_some()))]);
        self.0.friends.push(note.friend);
        if ctx.rng().chance(0.3) {
            ctx.after_mail();
        }
        self.act(ctx);
    }

    fn think_over(&mut self, _: AfterMail, ctx: &mut Sim<Self>) {
        self.read(ctx);
        self.act(ctx);
    }

    fn judged(&mut self, verdict: Verdict<u8>, _: &mut Sim<Self>) {
        self.see([verdict.won.into()]);
    }

    fn matched(&mut self, verdict: Verdict<bool>, _: &mut Sim<Self>) {
        self.see(verdict.partner.map(word_of));
    }

    fn blocked(&mut self, blocked: Blocked, _: &mut Sim<Self>) {
        self.see([blocked.cell.map_or(u64::MAX, |[x, y]| (x * 64 + y) as u64)]);
    }

    fn turnover(&mut self, turnover: Turnover, _: &mut Sim<Self>) {
        self.see(turnover.spawned.into_iter().chain(turnover.removed).take(3).map(word_of));
    }
}

impl<const KIND: u8> Agent<KIND> {
    fn see(&mut self, words: impl IntoIterator<Item = u64>) {
        self.0.memory = words.into_iter().fold(mix(self.0.memory, 1), mix);
    }

    fn someone(&self, ctx: &Sim<Self>) -> ActorId {
        let rng = ctx.rng();
        let stranger = || match rng.below(3) {
            0 => ctx.try_random::<Agent<0>>().map(Handle::id),
            1 => ctx.try_random::<Agent<1>>().map(Handle::id),
            _ => ctx.try_random::<Agent<2>>().map(Handle::id),
        };
        if rng.chance(0.5) { rng.pick(&self.0.friends).copied() } else { stranger() }.unwrap_or(ctx.id())
    }

    fn read(&mut self, ctx: &Sim<Self>) {
        let rng = ctx.rng();
        let [x, y, z] = [(); 3].map(|()| rng.range(0.0..SIDE));
        let cell = ctx.grid().random_cell(rng);
        let word = WORDS[rng.below(WORDS.len())];
        let other = self.someone(ctx);
        match rng.below(16) {
            0..3 => self.see(ctx.plane().near([x, y], z).map(|near| word_of(near.id))),
            3 => self.see(ctx.plane().neighbours_of::<Agent<0>>([x, y], z).map(|near| *near.view)),
            4 => self.see(ctx.plane().nearest_to::<Agent<1>>([x, y], 3).into_iter().map(|near| *near.view)),
            5 | 6 => self.see(ctx.volume().near([x, y, z], SIDE).map(|near| word_of(near.id))),
            7 => self.see(ctx.grid().near(cell, 2).map(|(id, _)| word_of(id))),
            8 => self.see(ctx.grid().random_free_cell(rng).into_iter().flatten().map(|at| at as u64)),
            9 => self.see([ctx.layer::<Tally>()[cell].0, ctx.named_layer::<Tally>(word)[cell].0]),
            10 => self.see(ctx.network().graph().all_edges().map(|(from, to, _)| mix(word_of(from), word_of(to)))),
            11 => {
                self.see(ctx.named_network(word).links_to(other).map(|(from, weight)| word_of(from) ^ weight.to_bits()))
            }
            12 => self.see(ctx.named(word).iter().chain(ctx.members(word)).copied().map(word_of)),
            13 => self.see(ctx.sample_members(word, 2).into_iter().chain(ctx.holder(other)).map(word_of)),
            14 => self.see(ctx.views::<Agent<1>>().map(|(_, view)| *view).chain([ctx.shared::<Tally>().0])),
            _ => self.see(ctx.actors_within(z).into_iter().map(word_of)),
        }
    }

    fn act(&mut self, ctx: &Sim<Self>) {
        let Some(energy) = self.0.energy.checked_sub(1) else { return };
        self.0.energy = energy;
        let drawn = self.0.stream.rng(ctx).bits();
        self.see([drawn]);
        for _ in 0..2 {
            match (self.0.memory >> 40) as usize % 4 {
                0 => self.post(ctx),
                1 => self.travel(ctx),
                2 => self.relate(ctx),
                _ => self.change_lives(ctx),
            }
            self.see([]);
        }
    }

    fn post(&mut self, ctx: &Sim<Self>) {
        let rng = ctx.rng();
        let to = self.someone(ctx);
        let note = Note { word: self.0.memory, friend: self.someone(ctx), doubt: self.0.doubt };
        self.0.doubt = [None, Some(None), Some(Some(()))][rng.below(3)];
        match rng.below(9) {
            0 => ctx.send(to, note),
            1 => ctx.send_now(to, note),
            2..5 => self.0.timers.push(ctx.send_after(to, rng.range(0..4), note)),
            5 => self.0.timers.pop().into_iter().for_each(|timer| ctx.cancel(timer)),
            6 => self.0.contest.claim(ctx, rng.range(0..2)),
            7 => self.0.matching.claim(ctx, true),
            _ => self.0.matching.offer(ctx, true),
        }
    }

    /// Moves are rare in some worlds, since each one has an index rebuilt, which would hide one that is out of date.
    fn travel(&self, ctx: &Sim<Self>) {
        let rng = ctx.rng();
        let who = if rng.chance(0.5) { ctx.id() } else { self.someone(ctx) };
        let [x, y, z] = [(); 3].map(|()| rng.range(-2.0..SIDE + 2.0));
        let is_restless = rng.chance(ctx.get::<Restlessness>().0);
        match rng.below(9) {
            0 | 1 if is_restless => ctx.plane().place(who, [x, y]),
            2 if is_restless => ctx.plane().withdraw(who),
            3 if is_restless => ctx.volume().place(who, [x, y, z]),
            4 | 5 => ctx.grid().place(who, ctx.grid().random_cell(rng)),
            6 => ctx.grid().place_in_free_cell(who),
            7 => ctx.grid().withdraw(who),
            _ => {}
        }
    }

    fn relate(&self, ctx: &Sim<Self>) {
        let rng = ctx.rng();
        let other = self.someone(ctx);
        let word = WORDS[rng.below(WORDS.len())];
        let cell = ctx.grid().random_cell(rng);
        match rng.below(12) {
            0 => ctx.link(ctx.me(), other, rng.unit()),
            1 => ctx.unlink(ctx.me(), other),
            2 => ctx.link_in(word, other, ctx.me(), rng.unit()),
            3 => ctx.unlink_in(word, other, ctx.me()),
            4 => ctx.name(other, word),
            5 | 6 => ctx.join(other, word),
            7 => ctx.leave(other, word),
            8 => ctx.update::<Tally>(self.0.memory),
            9 => ctx.update_cell::<Tally>(cell, self.0.memory),
            10 => ctx.update_cell_in::<Tally>(word, cell, self.0.memory),
            _ => ctx.renew_layer(|_, Tally(old)| Tally(mix(*old, self.0.memory))),
        }
    }

    fn change_lives(&mut self, ctx: &Sim<Self>) {
        let rng = ctx.rng();
        let other = self.someone(ctx);
        let child = || Mind { friends: vec![ctx.id()], timers: Vec::new(), ..self.0.clone() };
        let has_room = ctx.count_all() < 30;
        match rng.below(20) {
            0..3 if has_room => self.0.friends.push(ctx.spawn(Agent::<0>(child())).id()),
            3..5 if has_room => self.0.friends.push(ctx.spawn(Agent::<1>(child())).id()),
            5 if rng.chance(0.5) => self.0.friends.push(ctx.spawn(Agent::<2>(child())).id()),
            6..8 => ctx.remove(other),
            8 => ctx.stop(),
            9 | 10 => ctx.suspend(other),
            11 => ctx.suspend_dropping_mail(other),
            12..16 => ctx.resume(other),
            16 => ctx.sleep(),
            _ => ctx.wake(),
        }
    }
}

struct Restlessness(f64);

impl World for Everything {
    const NAME: &str = "everything";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let edge = |world: &Builder| [Edge::Open, Edge::Stop, Edge::Reflect, Edge::Wrap][world.rng().below(4)];
        let radius = [0.0, 1.0, 4.0][world.rng().below(3)];
        world.add_space(Space::new([SIDE; 2], edge(world)).typical_radius(radius));
        world.add_space(Space::new([SIDE; 3], edge(world)));
        let grid = Grid::new([6, 5]).wrapping([world.rng().chance(0.5); 2]);
        world.add_grid(if world.rng().chance(0.5) { grid.exclusive() } else { grid });
        world.add_layer(|_, rng| Tally(rng.bits()));
        world.share(Tally(0));
        world.provide(Restlessness([0.0, 0.1, 1.0][world.rng().below(3)]));

        let streams = world.stream("minds");
        let contest = world.add_contest();
        let matching = world.add_matching();
        let mut actors = Vec::new();
        for number in 0..world.rng().range(10..24) {
            let stream = streams.substream(number);
            let friends = actors.clone();
            let mind =
                Mind { memory: number, energy: 1, doubt: None, friends, timers: Vec::new(), stream, contest, matching };
            let actor = match number % 7 {
                0..4 => world.spawn(Agent::<0>(mind)).id(),
                4 | 5 => world.spawn(Agent::<1>(mind)).id(),
                _ => world.spawn(Agent::<2>(mind)).id(),
            };
            let [x, y, z] = [(); 3].map(|()| world.rng().range(0.0..SIDE));
            match world.rng().below(4) {
                0 => world.place(actor, [x, y]),
                1 => world.place(actor, [x, y, z]),
                2 => world.scatter([actor]),
                _ => {}
            }
            actors.push(actor);
        }

        world.add_network(&graphs::erdos_renyi(actors.len(), 0.2, world.rng())?, actors.clone());
        for word in WORDS {
            let graph = graphs::erdos_renyi(actors.len(), 0.2, world.rng())?;
            world.add_named_network(
                word,
                &graph.into_edge_type::<lockstep_runtime::space::petgraph::Directed>(),
                actors.clone(),
            );
            world.add_named_layer(word, |_, _| Tally(0));
        }
        world.ticks(TICKS);
        Ok(())
    }
}
