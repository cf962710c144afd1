//! The typed loops that call handlers. Each is compiled for one actor type, so that its handler is inlined.

use actix::{
    Handler, Running,
    dev::{MessageResponse, OneshotSender},
};

use crate::{base::{id::ActorId, prefetch::prefetch, status::Activity}, mail::{envelope::Letter, lanes::Wish, payloads::Shelves}};
use super::{AfterMail, Mail, Simulated, Tick, column::{Column, Hook, flag}, context::{Desk, errand}, sim::Sim};

/// How many letters ahead a recipient is fetched from memory.
const LEAD: usize = 24;

/// How one message type reaches one actor type. Both take the index of the first recipient.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// Delivers the first letter and those after it that take the same route, and returns their number.
    pub run: fn(&mut Desk, &mut Column, usize, &[Letter], &mut Shelves) -> usize,
    /// Delivers a letter whose payload is with the timers.
    pub timer: fn(&mut Desk, &mut Column, usize, &Letter),
}

impl Route {
    pub fn new<A: Simulated + Handler<M>, M: Mail>() -> Self {
        Self { run: run::<A, M>, timer: timer::<A, M> }
    }
}

fn run<A: Simulated + Handler<M>, M: Mail>(
    desk: &mut Desk,
    column: &mut Column,
    mut index: usize,
    letters: &[Letter],
    payloads: &mut Shelves,
) -> usize {
    let message_type = letters[0].message_type();
    let (actors, shelf) = (column.get_mut::<Vec<A>>().as_mut_slice(), payloads.typed::<M>(message_type));
    let (mut done, first) = (0, desk.rolls[usize::from(desk.kind)].first);
    loop {
        let letter = &letters[done];
        if let Some(coming) = letters.get(done + LEAD) {
            prefetch(actors, coming.to.0.wrapping_sub(first) as usize);
        }
        let may_go_on = open(desk, &mut actors[index], index, letter, shelf.take(letter.payload));
        done += 1;
        if !may_go_on {
            return done;
        }
        let next = letters.get(done).filter(|next| next.message_type() == message_type);
        match next.and_then(|next| desk.same_kind(next.to)) {
            Some(next) => index = next,
            None => return done,
        }
    }
}

fn timer<A: Simulated + Handler<M>, M: Mail>(desk: &mut Desk, column: &mut Column, index: usize, letter: &Letter) {
    let message = desk.outbox.get_mut().timers.payloads.typed::<M>(letter.message_type()).remove(letter.payload);
    open(desk, &mut column.get_mut::<Vec<A>>()[index], index, letter, message);
}

#[inline(always)]
fn open<A: Simulated + Handler<M>, M: Mail>(
    desk: &mut Desk,
    actor: &mut A,
    index: usize,
    letter: &Letter,
    message: M,
) -> bool {
    desk.letter = *letter;
    desk.turn_to(index, letter.to);
    let response = actor.handle(message, Sim::wrap(desk));
    let asker = if letter.from == ActorId::OUTSIDE { take_asker::<M>(desk) } else { None };
    response.handle(Sim::wrap(desk), asker);
    finish(desk, actor)
}

#[cold]
fn take_asker<M: Mail>(desk: &mut Desk) -> Option<OneshotSender<M::Result>> {
    desk.askers.remove(&desk.letter.id(desk.sent))?.downcast().ok().map(|asker| *asker)
}

pub(crate) fn tick<A: Simulated + Handler<Tick>>(desk: &mut Desk, column: &mut Column) {
    for (index, actor) in column.get_mut::<Vec<A>>().iter_mut().enumerate() {
        let record = &desk.rolls[usize::from(desk.kind)].records[index];
        if record.flags & flag::NO_TICK == 0 {
            desk.turn_to(index, record.id);
            actor.handle(Tick, Sim::wrap(desk)).handle(Sim::wrap(desk), None);
            finish(desk, actor);
        }
    }
}

pub(crate) fn after_mail<A: Simulated + Handler<AfterMail>>(desk: &mut Desk, column: &mut Column, index: usize) {
    let actor = turn_to::<A>(desk, column, index);
    actor.handle(AfterMail, Sim::wrap(desk)).handle(Sim::wrap(desk), None);
    finish(desk, actor);
}

pub(crate) fn start_all<A: Simulated>(desk: &mut Desk, column: &mut Column) {
    for index in 0..column.get::<Vec<A>>().len() {
        hook::<A>(desk, column, index, Hook::Started);
    }
}

#[inline]
pub(crate) fn hook<A: Simulated>(desk: &mut Desk, column: &mut Column, index: usize, hook: Hook) {
    let actor = turn_to::<A>(desk, column, index);
    match hook {
        Hook::Started => actor.started(Sim::wrap(desk)),
        Hook::Stopped => actor.stopped(Sim::wrap(desk)),
    }
    finish(desk, actor);
}

#[inline]
fn turn_to<'a, A: Simulated>(desk: &mut Desk, column: &'a mut Column, index: usize) -> &'a mut A {
    desk.turn_to(index, desk.rolls[usize::from(desk.kind)].records[index].id);
    &mut column.get_mut::<Vec<A>>()[index]
}

/// Tells whether the run of letters may go on.
#[inline(always)]
fn finish<A: Simulated>(desk: &mut Desk, actor: &mut A) -> bool {
    desk.errands.get() == 0 || run_errands(desk, actor)
}

#[inline(never)]
fn run_errands<A: Simulated>(desk: &mut Desk, actor: &mut A) -> bool {
    let (kind, index, errands) = (usize::from(desk.kind), desk.index, desk.errands.get());
    let leaves = errands & (errand::STOP | errand::TERMINATE) != 0 && desk.record().flags & flag::GONE == 0;
    if leaves && (errands & errand::TERMINATE != 0 || actor.stopping(Sim::wrap(desk)) == Running::Stop) {
        desk.rolls[kind].set_flags(index, flag::GONE, 0);
        desk.request(desk.record().id, Wish::Remove);
        actor.stopped(Sim::wrap(desk));
    }
    let errands = desk.errands.replace(0);
    desk.because.set(None);
    if errands & errand::SLEEP != 0 {
        desk.rolls[kind].set_flags(index, flag::ASLEEP, 0);
    } else if errands & errand::WAKE != 0 {
        desk.rolls[kind].set_flags(index, 0, flag::ASLEEP);
    }
    if errands & errand::AFTER_MAIL != 0 && desk.activity != Activity::AFTER_MAIL {
        desk.rolls[kind].set_flags(index, flag::GATHERING, 0);
        desk.gathering.push((desk.kind, index));
    }
    errands & errand::END_RUN == 0
}
