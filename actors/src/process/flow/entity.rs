//! The actor that goes through a process.

use std::{
    any::{Any, TypeId},
    marker::PhantomData,
};

use lockstep_runtime::{
    Mail, Stream,
    actix::{Actor, Handler},
    look::Activity,
    prelude::*,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{
    context::Process,
    handle::Entity,
    locals::{Locals, MailList, mail_name},
    progress::{Arrived, Elapsed, Joined, Phase, Progress, TimedOut},
    wait::{GIVEN_UP, Interrupt, Outcome},
};
use crate::process::{
    resource::{
        handles::{Class, Counter},
        mail::{Granted, Preempted, Refusal, Refused, Restored},
        report::reported_count,
        standstill::Listeners,
    },
    stored::Packed,
};

/// Runs from a step up to the next wait, and returns the step after that, or `None` at the end.
type Code<L> = dyn Fn(&Process<'_, Instance<L>>, &mut L, usize) -> Result<Option<usize>> + Send + Sync;

/// The compiled body of a process.
pub struct Program<L: Locals>(Box<Code<L>>);

/// Gives the closure that `process!` writes its types.
pub fn program<L: Locals, F>(code: F) -> Program<L>
where
    F: Fn(&Process<'_, Instance<L>>, &mut L, usize) -> Result<Option<usize>> + Send + Sync + 'static,
{
    Program(Box::new(code))
}

/// By the number of their process. One `process!` gives several if it is in a loop or a function.
struct Programs<L: Locals>(Vec<Option<Program<L>>>);

impl<L: Locals> Default for Programs<L> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// One entity.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Instance<L: Locals> {
    step: Label<L>,
    variables: L,
    stream: Stream,
    progress: Progress,
}

/// A step, which is stored as the text of its wait, so that it is found again in code that has changed elsewhere.
struct Label<L>(u16, PhantomData<fn() -> L>);

impl<L: Locals> Serialize for Label<L> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(L::LABELS[usize::from(self.0)])
    }
}

impl<'de, L: Locals> Deserialize<'de> for Label<L> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let label = String::deserialize(deserializer)?;
        match L::LABELS.iter().position(|own| *own == label && !own.is_empty()) {
            Some(step) => Ok(Self(step as u16, PhantomData)),
            None => Err(de::Error::custom(format!(
                "it waits at `{label}`, which the process {} no longer has; resume with the code that wrote it",
                L::NAME
            ))),
        }
    }
}

impl<L: Locals> Entity for Instance<L> {
    type Input = L::Input;
    const NAME: &'static str = L::NAME;

    #[inline]
    fn new(progress: Progress, stream: Stream, input: L::Input) -> Self {
        Self { step: Label(0, PhantomData), variables: L::new(input), stream, progress }
    }

    fn mail_name(of: TypeId) -> Option<&'static str> {
        if of == TypeId::of::<Interrupt>() { Some("Interrupt") } else { mail_name::<L>(of) }
    }
}

impl<L: Locals> Simulated for Instance<L> {
    fn register(registration: &mut Registration<'_, Self>) {
        struct Routes<'a, 'b, L: Locals>(&'a mut Registration<'b, Instance<L>>);
        impl<L: Locals> MailList for Routes<'_, '_, L> {
            fn add<M: Mail<Result = ()>>(&mut self, _: &'static str) {
                self.0.handles::<M>();
            }
        }
        registration.name(L::NAME).look(|entity, _| entity.look());
        registration.handles::<Arrived>().handles::<Elapsed>().handles::<TimedOut>().handles::<Joined>();
        registration.handles::<Granted>().handles::<Refused>().handles::<Preempted>().handles::<Restored>();
        registration.handles::<Interrupt>();
        L::list_mail(&mut Routes(registration));
    }
}

impl<L: Locals> Actor for Instance<L> {
    type Context = Sim<Self>;

    #[inline]
    fn started(&mut self, ctx: &mut Sim<Self>) {
        if self.progress.start(ctx.tick()) {
            self.run(Outcome::default(), ctx);
            self.show(ctx);
        }
    }

    #[inline]
    fn stopped(&mut self, ctx: &mut Sim<Self>) {
        if self.progress.phase() != Phase::Finished {
            self.progress.leave(true, ctx);
            self.show(ctx);
        }
    }
}

/// One impl for all messages, since which a process receives is known only to the crate that defines it.
impl<L: Locals, M: Mail<Result = ()>> Handler<M> for Instance<L> {
    type Result = ();

    #[inline]
    fn handle(&mut self, message: M, ctx: &mut Sim<Self>) {
        if self.progress.phase() != Phase::Finished {
            if let Some(outcome) = self.outcome_of(message, ctx) {
                self.run(outcome, ctx);
            }
            self.show(ctx);
        }
    }
}

impl<L: Locals> Instance<L> {
    /// For each `M`, the compiler keeps one branch.
    #[inline(always)]
    fn outcome_of<M: Mail>(&mut self, mut message: M, ctx: &Sim<Self>) -> Option<Outcome> {
        let progress = &mut self.progress;
        let any: &mut dyn Any = &mut message;
        if (any.is::<Granted>() || any.is::<Refused>()) && !progress.awaits_answer() {
            ctx.fail("a process cannot send the resources a `Request` itself; use `p.seize` and the like");
        }
        if let Some(&Elapsed(serial)) = any.downcast_ref() {
            progress.elapsed(serial, ctx)
        } else if let Some(granted) = any.downcast_mut::<Granted>() {
            progress.add_revocable(granted.revocable);
            let outcome = Outcome { branch: granted.branch, value: std::mem::take(&mut granted.value) };
            Some(progress.answered(outcome, granted.waited > 0, ctx))
        } else if let Some(&Refused { reason, .. }) = any.downcast_ref() {
            let given_up = Outcome { branch: GIVEN_UP, ..Outcome::default() };
            Some(match reason {
                Refusal::Withdrawn => progress.withdrawn(ctx),
                _ => progress.answered(given_up, reason == Refusal::Reneged, ctx),
            })
        } else if let Some(&Arrived(born)) = any.downcast_ref() {
            progress.arrive(born, ctx);
            Some(Outcome::default())
        } else if let Some(&TimedOut(serial)) = any.downcast_ref() {
            progress.timed_out(serial, ctx)
        } else if any.is::<Joined>() {
            progress.joined(ctx)
        } else if let Some(&Preempted { then, .. }) = any.downcast_ref() {
            progress.preempted(then, ctx);
            None
        } else if any.is::<Restored>() {
            progress.restored(ctx);
            None
        } else {
            let name = Self::mail_name(TypeId::of::<M>()).expect("only listed messages are delivered");
            progress.received(name, Packed::new(&message).unwrap_or_else(|error| ctx.fail(error)), ctx)
        }
    }

    /// Runs the process up to a wait that is not over at once.
    fn run(&mut self, mut outcome: Outcome, ctx: &Sim<Self>) {
        let programs = &ctx.get::<Programs<L>>().0;
        let Some(Some(Program(code))) = programs.get(usize::from(self.progress.process())) else {
            ctx.fail(Error::input("the model's processes are not those of the checkpoint; resume with the same model"))
        };
        loop {
            let process = Process::new(ctx, &mut self.progress, &mut self.stream, outcome);
            let next = code(&process, &mut self.variables, self.step.0.into()).unwrap_or_else(|error| ctx.fail(error));
            let at_once = process.into_outcome();
            let Some(step) = next else { return self.progress.leave(false, ctx) };
            self.step.0 = step as u16;
            let Some(at_once) = at_once else { return };
            outcome = at_once;
        }
    }

    /// The entities that the world began with last, so they are on the timeline.
    #[inline]
    fn show(&self, ctx: &Sim<Self>) {
        ctx.show_activity(|| {
            let wait = L::LABELS[usize::from(self.step.0)];
            let activity = match self.progress.phase() {
                Phase::Coming | Phase::Finished => Activity::idle(),
                _ if self.progress.is_holding() => Activity::busy(wait),
                _ => Activity::waiting(wait),
            };
            if ctx.id().number().is_some() { activity } else { activity.step_of(ctx.id()) }
        });
    }

    fn look(&self) -> Look {
        match self.progress.phase() {
            Phase::Coming | Phase::Finished => Look::new().shape(Shape::Hidden),
            _ => Look::new().label(L::LABELS[usize::from(self.step.0)]),
        }
    }
}

/// What the initial entities of one type have counted and not yet reported.
type Unreported = fn(&State<'_>, Counter, Option<Class>) -> u64;

/// A way to each type's unreported counts, since the types have no names.
#[derive(Default)]
struct UnreportedCounts(Vec<Unreported>);

impl<L: Locals> Program<L> {
    /// Makes it the code of a process.
    pub(in crate::process) fn install(self, process: u16, world: &mut Builder) {
        world.register::<Instance<L>>();
        let programs = &mut world.provided_mut::<Programs<L>>().0;
        let is_first_of_type = programs.is_empty();
        programs.resize_with(process.into(), || None);
        programs.push(Some(self));
        if is_first_of_type {
            world.provided_mut::<Listeners>().add(|state| {
                let listeners = state.actors::<Instance<L>>().filter(|(_, entity)| entity.progress.is_late_listener());
                listeners.map(|(entity, _)| entity.id()).collect()
            });
            world.provided_mut::<UnreportedCounts>().0.push(|state, counter, class| {
                let initial = state.actors::<Instance<L>>().take_while(|(entity, _)| entity.id().number().is_some());
                initial.map(|(_, entity)| entity.progress.unreported(counter, class)).sum()
            });
        }
    }
}

impl Counter {
    /// Its count.
    pub fn total(self, state: &State<'_>) -> u64 {
        self.count(None, state)
    }

    /// What one class has counted.
    pub fn total_of(self, class: impl Into<Class>, state: &State<'_>) -> u64 {
        self.count(Some(class.into()), state)
    }

    fn count(self, class: Option<Class>, state: &State<'_>) -> u64 {
        let unreported = state.try_get::<UnreportedCounts>().into_iter().flat_map(|counts| &counts.0);
        reported_count(self, class, state) + unreported.map(|count| count(state, self, class)).sum::<u64>()
    }
}
