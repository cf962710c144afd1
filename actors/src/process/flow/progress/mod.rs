//! What the runtime keeps of an entity besides its variables: its class, its clock and the wait that it is in.

pub(super) mod waiting;

use std::collections::VecDeque;

use lockstep_runtime::prelude::*;

use crate::process::{
    layout::Layout,
    resource::{
        handles::{Class, Counter},
        mail::{Category, Change, Leave, Update},
    },
    stored::Packed,
};

/// Tells an entity that a source has made ready that it arrives, or did, in this tick.
#[message]
pub(super) struct Arrived(pub u64);

/// The hold that began with this number is over.
#[message]
pub(super) struct Elapsed(pub u16);

/// The patience for the wait that began with this number is over.
#[message]
pub(super) struct TimedOut(pub u16);

/// A process that the recipient forked is over.
#[message]
pub(super) struct Joined;

#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// A source has made it ready, and its time has not come.
    Coming,
    /// The resources have not heard of it yet.
    Entering,
    Running,
    /// In a hold that nothing else can end.
    Holding,
    /// For the resources' answer, and perhaps for something else.
    Requesting,
    /// Something else came first, but the answer may be on its way.
    Withdrawing,
    /// For what is in its [`Rare`] part alone.
    Listening,
    Finished,
}

/// How an entity came to be, which decides how its statistics are kept.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::process) enum Origin {
    /// The world began with it. Few do, and they last, so each keeps its latest count itself.
    Initial,
    /// It, or the entity that started it, arrived during the warm-up. Nothing that it does counts.
    WarmUp,
    /// Another entity started it.
    Started,
    /// A source made it.
    Arrival,
}

/// It is kept small, since a million entities may wait at once.
#[state]
pub struct Progress {
    process: u16,
    class: Class,
    priority: f64,
    origin: Origin,
    born: u64,
    phase: Phase,
    /// Tells the timers of this wait from those of earlier ones.
    serial: u16,
    /// The ticks by which it runs behind, since an actor starts a tick after it is spawned. Its next hold makes up.
    lag: u16,
    /// How many units it holds that can be taken from it. While it has none, its holds need not be stoppable.
    revocable: u16,
    count: Option<(Counter, u16)>,
    rare: Option<Box<Rare>>,
}

/// What most entities never need.
#[state]
#[derive(Default)]
struct Rare {
    hold: Option<Hold>,
    /// What was left of the last hold.
    remaining: u64,
    deadline: Option<Timer>,
    has_timed_out: bool,
    /// The names of the messages that would end the wait, with their branches.
    expected: Vec<(String, u8)>,
    inbox: VecDeque<(String, Packed)>,
    joining: Option<u8>,
    /// Of how many pools its units have been taken.
    displaced: u32,
    parent: Option<ActorId>,
    forks: u32,
    children: u64,
}

/// A hold that can be stopped.
#[state]
struct Hold {
    length: u64,
    branch: u8,
    clock: Clock,
}

#[state]
enum Clock {
    Running(Timer),
    Paused { left: u64 },
    Over,
}

/// Who it is.
impl Progress {
    pub(in crate::process) fn new(process: u16, class: Class, origin: Origin, born: u64) -> Self {
        Self {
            process,
            class,
            priority: 0.0,
            origin,
            born,
            phase: Phase::Coming,
            serial: 0,
            lag: 0,
            revocable: 0,
            count: None,
            rare: None,
        }
    }

    /// That of an entity that this one starts, and how many it has started before. A fork tells `parent` of its end.
    pub(super) fn child(&mut self, process: u16, class: Class, parent: Option<ActorId>, tick: u64) -> (Self, u64) {
        let origin = if self.origin == Origin::WarmUp { Origin::WarmUp } else { Origin::Started };
        let mut child = Self::new(process, class, origin, self.now(tick));
        if parent.is_some() {
            child.rare().parent = parent;
            self.rare().forks += 1;
        }
        self.rare().children += 1;
        (child, self.rare().children - 1)
    }

    #[inline]
    pub(super) fn process(&self) -> u16 {
        self.process
    }

    #[inline]
    pub(super) fn phase(&self) -> Phase {
        self.phase
    }

    #[inline]
    pub(super) fn awaits_answer(&self) -> bool {
        matches!(self.phase, Phase::Requesting | Phase::Withdrawing)
    }

    /// Whether it is spending time, as against waiting for something or having had its units taken.
    pub(super) fn is_holding(&self) -> bool {
        let is_running = |hold: &Hold| matches!(hold.clock, Clock::Running(_));
        let has_hold = self.rare.as_ref().and_then(|rare| rare.hold.as_ref()).is_some_and(is_running);
        self.phase == Phase::Holding || (has_hold && !self.awaits_answer())
    }

    /// Whether it waits for no resource, and is none of the initial entities, which may serve others for good.
    pub(super) fn is_late_listener(&self) -> bool {
        self.phase == Phase::Listening && self.origin != Origin::Initial
    }

    #[inline]
    pub(super) fn class(&self) -> Class {
        self.class
    }

    #[inline]
    pub(super) fn category(&self) -> Category {
        (self.origin != Origin::WarmUp).then_some(self.class)
    }

    pub(super) fn set_class<A: Simulated>(&mut self, class: Class, ctx: &Sim<A>) {
        self.report_count(ctx);
        self.class = class;
    }

    pub(super) fn set_priority(&mut self, priority: f64) {
        self.priority = priority;
    }

    #[inline]
    pub(super) fn now(&self, tick: u64) -> u64 {
        tick - u64::from(self.lag)
    }

    pub(super) fn born(&self) -> u64 {
        self.born
    }

    pub(super) fn remaining(&self) -> u64 {
        self.rare.as_ref().map_or(0, |rare| rare.remaining)
    }

    #[inline]
    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }
}

/// Its life, and its counts.
impl Progress {
    /// Returns whether it begins as soon as it is spawned, as all do but those of a source.
    #[inline]
    pub(super) fn start(&mut self, tick: u64) -> bool {
        match self.origin {
            Origin::Arrival => return false,
            // The resources count it from the start.
            Origin::Initial => self.phase = Phase::Running,
            Origin::Started | Origin::WarmUp => self.begin(tick),
        }
        true
    }

    #[inline]
    pub(super) fn arrive<A: Simulated>(&mut self, born: u64, ctx: &Sim<A>) {
        self.born = born;
        if born < Layout::of(ctx).warm_up() {
            self.origin = Origin::WarmUp;
        }
        self.begin(ctx.tick());
    }

    #[inline]
    fn begin(&mut self, tick: u64) {
        self.lag = u16::try_from(tick - self.born).unwrap_or(u16::MAX);
        self.phase = Phase::Entering;
    }

    #[inline]
    fn enter<A: Simulated>(&mut self, ctx: &Sim<A>) {
        if self.phase == Phase::Entering {
            ctx.send_now(Layout::of(ctx).resources(), Update(Change::Enter(self.process)));
        }
    }

    #[inline]
    pub(super) fn leave<A: Simulated>(&mut self, was_removed: bool, ctx: &Sim<A>) {
        self.report_count(ctx);
        self.end_wait(ctx);
        if self.phase != Phase::Coming {
            self.enter(ctx);
            let ticks = self.now(ctx.tick()).saturating_sub(self.born);
            let leave = Leave { process: self.process, category: self.category(), ticks, was_removed };
            ctx.send_now(Layout::of(ctx).resources(), leave);
        }
        if let Some(parent) = self.rare.take().and_then(|rare| rare.parent) {
            ctx.send_now(parent, Joined);
        }
        self.phase = Phase::Finished;
    }

    #[inline]
    pub(super) fn add_to_count<A: Simulated>(&mut self, counter: Counter, ctx: &Sim<A>) {
        match &mut self.count {
            Some((own, count)) if *own == counter && *count < u16::MAX => *count += 1,
            _ => {
                self.report_count(ctx);
                self.count = (ctx.tick() >= Layout::of(ctx).warm_up()).then_some((counter, 1));
                if self.origin != Origin::Initial {
                    self.report_count(ctx);
                }
            }
        }
    }

    /// What it has counted and not yet told the resources.
    pub(super) fn unreported(&self, counter: Counter, class: Option<Class>) -> u64 {
        let own = self.count.filter(|&(own, _)| own == counter && class.is_none_or(|class| class == self.class));
        own.map_or(0, |(_, count)| count.into())
    }

    #[inline]
    fn report_count<A: Simulated>(&mut self, ctx: &Sim<A>) {
        if let Some((counter, count)) = self.count.take() {
            ctx.send_now(Layout::of(ctx).resources(), Update(Change::Count(counter, self.category(), count.into())));
        }
    }
}
