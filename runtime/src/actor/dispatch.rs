//! The typed loops that call handlers. Each is compiled for one actor type, so that its handler is inlined.

use actix::{
    Actor, Handler, Running,
    dev::{MessageResponse, OneshotSender},
};

use super::{
    column::Column,
    context::{ShardContext, deferred},
    records::{Hook, flag},
    sim::Sim,
};
use crate::{
    base::{
        id::ActorId,
        messages::{AfterMail, Mail, Tick},
        prefetch::prefetch,
        status::Activity,
    },
    mail::{envelope::Envelope, payloads::Slabs},
    snapshot::effects::LifeChange,
};

/// All that the loops need of a simulated actor.
pub(crate) trait Dispatched: Actor<Context = Sim<Self>> {}

impl<A: Actor<Context = Sim<A>>> Dispatched for A {}

/// How many envelopes ahead a recipient is fetched from memory.
const LEAD: usize = 24;

/// How one message type reaches one actor type. Both take the index of the first recipient.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// Delivers the first envelope and those after it that take the same route, and returns their number.
    pub run: fn(&mut ShardContext, &mut Column, usize, &[Envelope], &mut Slabs) -> usize,
    /// Delivers an envelope whose payload is with the timers.
    pub timer: fn(&mut ShardContext, &mut Column, usize, &Envelope),
}

impl Route {
    pub fn new<A: Dispatched + Handler<M>, M: Mail>() -> Self {
        Self { run: run::<A, M>, timer: timer::<A, M> }
    }
}

fn run<A: Dispatched + Handler<M>, M: Mail>(
    context: &mut ShardContext,
    column: &mut Column,
    mut index: usize,
    envelopes: &[Envelope],
    payloads: &mut Slabs,
) -> usize {
    let message_type = envelopes[0].message_type();
    let actors = column.get_mut::<Vec<A>>().as_mut_slice();
    let slab = payloads.typed::<M>(message_type);
    let (first, mut direct) = context.records(context.kind()).direct_ids();
    let mut done = 0;
    loop {
        let envelope = &envelopes[done];
        if let Some(coming) = envelopes.get(done + LEAD) {
            prefetch(actors, coming.to.0.wrapping_sub(first) as usize);
        }
        open(context, &mut actors[index], index, envelope, slab.take(envelope.payload));
        done += 1;
        if context.deferred() != 0 {
            if !run_deferred(context, &mut actors[index]) {
                return done;
            }
            (_, direct) = context.records(context.kind()).direct_ids();
        }
        let Some(next) = envelopes.get(done).filter(|next| next.message_type() == message_type) else { return done };
        index = match next.to.0.wrapping_sub(first) {
            index if index < direct => index as usize,
            _ => match context.index_of_same_kind(next.to) {
                Some(index) => index,
                None => return done,
            },
        };
    }
}

fn timer<A: Dispatched + Handler<M>, M: Mail>(
    context: &mut ShardContext,
    column: &mut Column,
    index: usize,
    envelope: &Envelope,
) {
    let payloads = context.mailbox_mut().timers().payloads_mut();
    let message = payloads.typed::<M>(envelope.message_type()).remove(envelope.payload);
    let actor = &mut column.get_mut::<Vec<A>>()[index];
    open(context, actor, index, envelope, message);
    finish(context, actor);
}

#[inline(always)]
fn open<A: Dispatched + Handler<M>, M: Mail>(
    context: &mut ShardContext,
    actor: &mut A,
    index: usize,
    envelope: &Envelope,
    message: M,
) {
    context.open_envelope(envelope, index);
    let response = actor.handle(message, Sim::wrap(context));
    let asker = if envelope.from == ActorId::OUTSIDE { take_asker::<M>(context) } else { None };
    response.handle(Sim::wrap(context), asker);
}

#[cold]
fn take_asker<M: Mail>(context: &mut ShardContext) -> Option<OneshotSender<M::Result>> {
    let request = context.handling()?;
    context.mailbox_mut().take_asker(request)
}

pub(crate) fn tick<A: Dispatched + Handler<Tick>>(context: &mut ShardContext, column: &mut Column) {
    let actors = column.get_mut::<Vec<A>>().as_mut_slice();
    context.begin_ticks();
    let mut index = 0;
    while let Some(actor) = actors.get_mut(index) {
        if context.turn_to_if_awake(index) {
            actor.handle(Tick, Sim::wrap(context)).handle(Sim::wrap(context), None);
            finish(context, actor);
            index += 1;
        } else {
            index = context.records(context.kind()).next_awake(index);
        }
    }
}

pub(crate) fn after_mail<A: Dispatched + Handler<AfterMail>>(
    context: &mut ShardContext,
    column: &mut Column,
    index: usize,
) {
    let actor = turn_to::<A>(context, column, index);
    actor.handle(AfterMail, Sim::wrap(context)).handle(Sim::wrap(context), None);
    finish(context, actor);
}

pub(crate) fn start_all<A: Dispatched>(context: &mut ShardContext, column: &mut Column) {
    for index in 0..column.get::<Vec<A>>().len() {
        hook::<A>(context, column, index, Hook::Started);
    }
}

#[inline]
pub(crate) fn hook<A: Dispatched>(context: &mut ShardContext, column: &mut Column, index: usize, hook: Hook) {
    let actor = turn_to::<A>(context, column, index);
    match hook {
        Hook::Started => actor.started(Sim::wrap(context)),
        Hook::Stopped => actor.stopped(Sim::wrap(context)),
    }
    finish(context, actor);
}

#[inline]
fn turn_to<'a, A: Dispatched>(context: &mut ShardContext, column: &'a mut Column, index: usize) -> &'a mut A {
    context.turn_to(index, context.records(context.kind()).all()[index].id());
    &mut column.get_mut::<Vec<A>>()[index]
}

#[inline(always)]
fn finish<A: Dispatched>(context: &mut ShardContext, actor: &mut A) {
    if context.deferred() != 0 {
        run_deferred(context, actor);
    }
}

/// Tells whether a run of envelopes may go on.
#[inline(never)]
fn run_deferred<A: Dispatched>(context: &mut ShardContext, actor: &mut A) -> bool {
    let kind = context.kind();
    let index = context.index();
    let deferred = context.deferred();
    let leaves = deferred & (deferred::STOP | deferred::TERMINATE) != 0 && context.record().flags() & flag::GONE == 0;
    if leaves && (deferred & deferred::TERMINATE != 0 || actor.stopping(Sim::wrap(context)) == Running::Stop) {
        context.records_mut(kind).set_flags(index, flag::GONE, 0);
        context.request(context.record().id(), LifeChange::Remove);
        actor.stopped(Sim::wrap(context));
    }
    let deferred = context.take_deferred();
    if deferred & deferred::SLEEP != 0 {
        context.records_mut(kind).set_flags(index, flag::ASLEEP, 0);
    } else if deferred & deferred::WAKE != 0 {
        context.records_mut(kind).set_flags(index, 0, flag::ASLEEP);
    }
    if deferred & deferred::AFTER_MAIL != 0 && context.activity() != Activity::AFTER_MAIL {
        context.records_mut(kind).set_flags(index, flag::WANTS_AFTER_MAIL, 0);
        context.after_mail().push((kind, index));
    }
    deferred & deferred::END_RUN == 0
}
