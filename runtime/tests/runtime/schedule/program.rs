//! Random programs, written once for both the engine and the reference.

use lockstep_runtime::prelude::*;

#[derive(Clone, Copy)]
pub enum When {
    Now,
    Next,
    After(u64),
}

/// What a message says: who sent it, and of whom it tells.
#[state]
#[derive(Clone)]
pub struct Note<Id> {
    pub author: u64,
    pub serial: u64,
    pub hops: u8,
    pub friend: Id,
}

pub trait Runtime {
    type Id: Copy;
    type Timer: Copy;
    fn me(&self) -> Self::Id;
    fn send(&mut self, to: Self::Id, when: When, second_type: bool, note: Note<Self::Id>) -> Option<Self::Timer>;
    fn cancel(&mut self, timer: Self::Timer);
    fn spawn(&mut self, second_type: bool, brain: Brain<Self::Id, Self::Timer>) -> Self::Id;
    fn remove(&mut self, actor: Self::Id);
    fn stop(&mut self);
    fn suspend(&mut self, actor: Self::Id);
    fn resume(&mut self, actor: Self::Id);
    fn set_asleep(&mut self, asleep: bool);
}

/// Each choice depends on all that the actor has seen, in order, so any difference in scheduling spreads.
#[state]
#[derive(Clone)]
pub struct Brain<Id, Timer> {
    pub label: u64,
    /// The tick, author and serial of each call.
    pub seen: Vec<(u64, u64, u64)>,
    pub friends: Vec<Id>,
    timers: Vec<Timer>,
    dice: u64,
    energy: u32,
}

impl<Id: Copy, Timer: Copy> Brain<Id, Timer> {
    pub fn new(label: u64, dice: u64, energy: u32) -> Self {
        Self { label, seen: Vec::new(), friends: Vec::new(), timers: Vec::new(), dice, energy }
    }

    fn roll(&mut self, sides: usize) -> usize {
        self.dice = self.dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.dice >> 33) as usize % sides
    }

    fn friend(&mut self, me: Id) -> Id {
        let pick = self.roll(self.friends.len() + 1);
        self.friends.get(pick).copied().unwrap_or(me)
    }

    pub fn hear(&mut self, tick: u64, note: Note<Id>, runtime: &mut impl Runtime<Id = Id, Timer = Timer>) {
        self.friends.push(note.friend);
        self.act((tick, note.author, note.serial), note.hops, runtime);
    }

    pub fn act(&mut self, seen: (u64, u64, u64), hops: u8, runtime: &mut impl Runtime<Id = Id, Timer = Timer>) {
        self.seen.push(seen);
        self.dice ^= seen.1.rotate_left(17) ^ seen.2;
        if self.energy == 0 {
            return runtime.set_asleep(true);
        }
        self.energy -= 1;
        for _ in 0..self.roll(4) {
            let to = self.friend(runtime.me());
            let friend = self.friend(runtime.me());
            let second_type = self.roll(2) == 0;
            let note = Note { author: self.label, serial: self.dice, hops: hops + 1, friend };
            match self.roll(100) {
                0..25 if hops < 4 => drop(runtime.send(to, When::Now, second_type, note)),
                0..50 => drop(runtime.send(to, When::Next, second_type, Note { hops: 0, ..note })),
                50..70 => {
                    let when = When::After([0, 0, 1, 1, 2, 3, 7, 40][self.roll(8)]);
                    self.timers.extend(runtime.send(to, when, second_type, Note { hops: 0, ..note }));
                    if self.roll(6) == 0 {
                        self.timers.pop().into_iter().for_each(|timer| runtime.cancel(timer));
                    }
                }
                70..76 => self.timers.pop().into_iter().for_each(|timer| runtime.cancel(timer)),
                76..82 => {
                    let child = Brain { friends: vec![friend], ..Brain::new(self.dice, !self.dice, self.energy / 3) };
                    let child = runtime.spawn(second_type, child);
                    runtime.send(child, if self.roll(2) == 0 { When::Now } else { When::Next }, second_type, note);
                    self.friends.push(child);
                }
                82..84 => runtime.remove(to),
                84 => runtime.stop(),
                // One actor alone suspends, since the reference holds no lottery.
                85..100 if self.label == 0 => runtime.suspend(to),
                85..93 => runtime.resume(to),
                _ => runtime.set_asleep(self.roll(3) > 0),
            }
        }
    }
}

pub const STARTED: u64 = u64::MAX;
pub const STOPPED: u64 = u64::MAX - 1;
pub const TICKED: u64 = u64::MAX - 2;

/// What is compared: each remaining actor's history by label, and the counts of delivered and undeliverable mail.
pub type Summary = (std::collections::BTreeMap<u64, Vec<(u64, u64, u64)>>, u64, u64);
