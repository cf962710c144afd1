//! The tick as the manual describes it, with one list of mail that is sorted for every round.

use super::program::{Brain, Note, Runtime, STARTED, STOPPED, Summary, TICKED, When};

struct Actor {
    brain: Option<Brain<usize, usize>>,
    second_type: bool,
    /// Its place in the order of birth, once it is born.
    born: Option<usize>,
    asleep: bool,
    suspended: bool,
    gone: bool,
}

/// The order of mail in `docs/tick.md`, field by field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stamp {
    tick: u64,
    round: u32,
    handler: Handler,
    /// The place of the sender's type in the order in which the world came to know them.
    sender_type: usize,
    sender_birth: usize,
    serial: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Handler {
    #[default]
    StartedOrStopped,
    Mail,
    Tick,
}

struct Letter {
    stamp: Stamp,
    due: (u64, u32),
    to: usize,
    note: Note<usize>,
}

enum Change {
    Spawn,
    Remove,
    Suspend,
    Resume,
}

#[derive(Default)]
pub struct Reference {
    actors: Vec<Actor>,
    mail: Vec<Letter>,
    changes: Vec<(Stamp, usize, Change)>,
    cancelled: Vec<usize>,
    hooks: Vec<(usize, u64)>,
    tick: u64,
    round: u32,
    handler: Handler,
    /// Whether each type is the second, in the order in which the world came to know them.
    types: [bool; 2],
    me: usize,
    stopping: bool,
    serial: usize,
    births: usize,
    delivered: u64,
    undeliverable: u64,
}

impl Runtime for Reference {
    type Id = usize;
    type Timer = usize;

    fn me(&self) -> usize {
        self.me
    }

    fn send(&mut self, to: usize, when: When, _: bool, note: Note<usize>) -> Option<usize> {
        let due = match when {
            When::Now | When::After(0) => (self.tick, self.round + 1),
            When::Next => (self.tick + 1, 0),
            When::After(delay) => (self.tick + delay, 0),
        };
        let stamp = self.stamp();
        self.mail.push(Letter { stamp, due, to, note });
        Some(stamp.serial)
    }

    fn cancel(&mut self, timer: usize) {
        self.mail.retain(|letter| letter.stamp.serial != timer || letter.to != self.me);
        self.cancelled.push(timer);
    }

    fn spawn(&mut self, second_type: bool, brain: Brain<usize, usize>) -> usize {
        let id = self.add(second_type, brain);
        self.ask(id, Change::Spawn);
        id
    }

    fn remove(&mut self, actor: usize) {
        self.ask(actor, Change::Remove);
    }

    fn stop(&mut self) {
        self.stopping = true;
    }

    fn suspend(&mut self, actor: usize) {
        self.ask(actor, Change::Suspend);
    }

    fn resume(&mut self, actor: usize) {
        self.ask(actor, Change::Resume);
    }

    fn set_asleep(&mut self, asleep: bool) {
        self.actors[self.me].asleep = asleep;
    }
}

impl Reference {
    pub fn run(types: [bool; 2], cast: Vec<(bool, Brain<usize, usize>)>, ticks: u64) -> Summary {
        let mut world = Self { types, ..Self::default() };
        for (second_type, brain) in cast {
            let id = world.add(second_type, brain);
            world.bear(id);
        }
        (0..=ticks).for_each(|tick| world.run_tick(tick));
        let brains = world.actors.into_iter().filter(|actor| !actor.gone).filter_map(|actor| actor.brain);
        (brains.map(|brain| (brain.label, brain.seen)).collect(), world.delivered, world.undeliverable)
    }

    fn add(&mut self, second_type: bool, brain: Brain<usize, usize>) -> usize {
        let brain = Some(brain);
        self.actors.push(Actor { brain, second_type, born: None, asleep: false, suspended: false, gone: false });
        self.actors.len() - 1
    }

    fn bear(&mut self, id: usize) {
        self.births += 1;
        self.actors[id].born = Some(self.births);
        self.hooks.push((id, STARTED));
    }

    fn stamp(&mut self) -> Stamp {
        self.serial += 1;
        let sender = &self.actors[self.me];
        Stamp {
            tick: self.tick,
            round: self.round,
            handler: self.handler,
            sender_type: self.types.iter().position(|&second| second == sender.second_type).unwrap(),
            sender_birth: sender.born.unwrap(),
            serial: self.serial,
        }
    }

    fn ask(&mut self, actor: usize, change: Change) {
        let stamp = self.stamp();
        self.changes.push((stamp, actor, change));
    }

    fn call(&mut self, id: usize, code: impl FnOnce(&mut Brain<usize, usize>, &mut Self)) {
        let mut brain = self.actors[id].brain.take().unwrap();
        (self.me, self.stopping) = (id, false);
        code(&mut brain, self);
        if self.stopping && !self.actors[id].gone {
            self.actors[id].gone = true;
            brain.act((self.tick, STOPPED, 0), 0, self);
        }
        self.actors[id].brain = Some(brain);
    }

    fn takes_mail(&self, id: usize) -> bool {
        let actor = &self.actors[id];
        actor.born.is_some() && !actor.suspended && !actor.gone
    }

    fn run_tick(&mut self, tick: u64) {
        self.tick = tick;
        self.round = 0;
        self.handler = Handler::StartedOrStopped;
        for (id, hook) in std::mem::take(&mut self.hooks) {
            self.call(id, |brain, world| brain.act((tick, hook, 0), 0, world));
        }
        self.handler = Handler::Mail;
        self.deliver();
        self.handler = Handler::Tick;
        for id in 0..self.actors.len() {
            if tick > 0 && self.takes_mail(id) && !self.actors[id].asleep {
                self.call(id, |brain, world| brain.act((tick, TICKED, 0), 0, world));
            }
        }
        self.end_round();
        self.handler = Handler::Mail;
        while self.mail.iter().any(|letter| letter.due == (tick, self.round + 1)) {
            self.round += 1;
            self.deliver();
            self.end_round();
        }
        self.end_tick();
    }

    fn deliver(&mut self) {
        let tick = self.tick;
        let now = (self.tick, self.round);
        self.mail.sort_by_key(|letter| letter.stamp);
        while let Some(at) = self.mail.iter().position(|letter| letter.due == now && self.takes_mail(letter.to)) {
            let letter = self.mail.remove(at);
            self.delivered += 1;
            self.call(letter.to, |brain, world| brain.hear(tick, letter.note, world));
        }
    }

    fn end_round(&mut self) {
        let cancelled = std::mem::take(&mut self.cancelled);
        self.mail.retain(|letter| !cancelled.contains(&letter.stamp.serial));
    }

    fn end_tick(&mut self) {
        let mut changes = std::mem::take(&mut self.changes);
        changes.sort_by_key(|(stamp, _, change)| (!matches!(change, Change::Spawn), *stamp));
        for (_, id, change) in changes {
            match change {
                Change::Spawn => self.bear(id),
                Change::Remove if !self.actors[id].gone => {
                    self.actors[id].gone = true;
                    self.hooks.push((id, STOPPED));
                }
                Change::Remove => {}
                Change::Suspend => self.actors[id].suspended = true,
                Change::Resume => self.actors[id].suspended = false,
            }
        }
        let before = self.mail.len();
        self.mail.retain(|letter| letter.due.0 > self.tick || !self.actors[letter.to].gone);
        self.undeliverable += (before - self.mail.len()) as u64;
        self.mail.iter_mut().for_each(|letter| letter.due = letter.due.max((self.tick + 1, 0)));
    }
}
