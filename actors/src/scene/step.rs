//! An agent's step: it takes its mail and runs its chain of behaviours.
//!
//! A chain that reaches Python joins its thread's batch, and goes on when the others have had their turn. One that asks
//! a model goes on when the answers are in. Either way it is through before the tick ends.

use std::sync::Arc;

use lockstep_runtime::prelude::*;
use serde_json::Value;

use super::{
    agent::{Agent, Delivery, Log, Logging, Progress},
    engine::Engine,
    fields::{Fields, Position, chain, find, name, point},
    layout::BuiltIn,
    library::{Behaviour, Library},
    look,
    models::Reply,
    outbox,
    post::{Finished, LastState, Message, Paused, Removed, Renamed},
    project::Project,
    topology::Correction,
    turn::{FOREVER, Turn},
};

/// Before this tick, and for waits shorter than this, an agent with behaviours stays awake: its alarm would add to the
/// messages of a run and save little.
const LONG_WAIT: u64 = 1000;

/// A sleeping agent's next behaviour is due.
#[message]
struct Alarm;

/// A chain that has come to Python a second time joins the next round's batch.
#[message]
struct Resume;

/// Whether the handler at work can still join this round's batch for Python.
#[derive(Clone, Copy, PartialEq)]
enum Batch {
    Open,
    Closed,
}

#[actor]
impl Agent {
    fn view(&self) -> Arc<Fields> {
        self.fields.shared().clone()
    }

    fn started(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        let project = ctx.get::<Project>();
        let is_outside = self.fields.position()?.is_some_and(|point| project.topology.correct(point).is_some());
        let is_due = outbox::has_mail(self) || (is_outside && project.engine == Engine::Native);
        if chain(&self.fields)?.next().is_none() && !is_due {
            ctx.sleep();
            return Ok(());
        }
        self.progress.is_newborn = ctx.tick() > 0;
        if self.progress.is_newborn { Ok(()) } else { outbox::send(self, project, ctx) }
    }

    fn receive(&mut self, message: Message, ctx: &mut Sim<Self>) -> Result<()> {
        if ctx.try_get::<Logging>().is_some() {
            let to = self.fields.get("agent_name").filter(|name| !name.is_null()).or(self.fields.get("agent_id"));
            let Message { kind, data, .. } = message.clone();
            ctx.update::<Log>(Delivery { tick: ctx.tick(), to: to.cloned().unwrap_or_default(), kind, data });
        }
        if !self.fields.list(BuiltIn::Behaviours)?.is_empty() {
            self.inbox.push((message, ctx.cause()));
            ctx.wake();
        }
        Ok(())
    }

    fn wake_up(&mut self, _: Alarm, ctx: &mut Sim<Self>) {
        ctx.wake();
    }

    fn begin_step(&mut self, _: Tick, ctx: &mut Sim<Self>) -> Result<()> {
        self.fields.preload();
        self.catch_up(ctx);
        if !self.progress.is_newborn {
            outbox::clear(self);
        }
        self.progress =
            Progress { first_position: self.fields.position()?, idle_until: FOREVER, ..Progress::default() };
        if self.fields.take_change(BuiltIn::Behaviours) {
            let library = ctx.get::<Library>();
            self.chain = chain(&self.fields)?.map(|name| library.number_of(name)).collect::<Result<_>>()?;
        }
        self.advance(Batch::Open, ctx)
    }

    fn hear_from_python(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        let project = ctx.get::<Project>();
        let ticket = self.progress.ticket;
        let mut turn = Turn::new(self, ctx, project);
        // Without an outcome, another agent of the batch is about to fail the run.
        let Some(ran) = ctx.blocking(|| ctx.get::<Library>().python.collect(ticket, &mut turn))? else { return Ok(()) };
        turn.end()?;
        self.progress.done += ran;
        self.settle(ctx)?;
        self.advance(Batch::Closed, ctx)
    }

    fn resume(&mut self, _: Resume, ctx: &mut Sim<Self>) -> Result<()> {
        self.advance(Batch::Open, ctx.because(Cause::NONE))
    }

    fn hear_from_model(&mut self, Reply { answer, field }: Reply, ctx: &mut Sim<Self>) -> Result<()> {
        let waiting = self.progress.questions.checked_sub(1);
        self.progress.questions = waiting.ok_or("a model has replied to no question; reply once to each")?;
        Turn::new(self, ctx, ctx.get()).write(&field, Some(answer))?;
        self.settle(ctx)?;
        self.advance(Batch::Open, ctx)
    }

    fn leave(&mut self, _: Removed, ctx: &mut Sim<Self>) {
        self.catch_up(ctx);
        ctx.reply_now(LastState { birth: self.birth_number(), fields: self.fields.shared().clone() });
    }

    fn look(&self, state: &State) -> Look {
        if look::is_hidden(&self.fields) {
            return Look::new().shape(Shape::Hidden).label("");
        }
        let look = match &self.crane {
            Some(crane) => crane.look(state.tick()),
            None => look::body(&self.fields).figures(self.search.as_ref().and_then(|search| search.figure())),
        };
        look::colour(&self.fields).into_iter().fold(look, Look::colour)
    }
}

impl Agent {
    /// Runs the chain until it is through or has to wait.
    fn advance(&mut self, batch: Batch, ctx: &Sim<Self>) -> Result<()> {
        let project = ctx.get::<Project>();
        let library = ctx.get::<Library>();
        while self.progress.questions == 0 {
            let Some(&number) = self.chain.get(self.progress.done) else { return self.end_step(project, ctx) };
            let mut turn = Turn::new(self, ctx, project);
            match library.behaviour(number) {
                Behaviour::Rust(run) => run(&mut turn).map_err(|cause| cause.context(library.name(number)))?,
                Behaviour::JavaScript(script) => library.javascript.run(*script, &mut turn)?,
                Behaviour::Python(_) if batch == Batch::Open => {
                    let rest = &turn.agent.chain[turn.agent.progress.done..];
                    self.progress.ticket = library.python.submit(library.python_scripts(rest), &turn)?;
                    ctx.after_mail();
                    return Ok(());
                }
                Behaviour::Python(_) => {
                    ctx.send_now(ctx.me(), Resume);
                    break;
                }
            }
            turn.end().map_err(|cause| cause.context(library.name(number)))?;
            self.progress.done += 1;
            self.settle(ctx)?;
        }
        if !std::mem::replace(&mut self.progress.has_paused, true) {
            ctx.send_now(project.post, Paused);
        }
        Ok(())
    }

    /// Checks what the last behaviour has left in the built-in fields.
    fn settle(&mut self, ctx: &Sim<Self>) -> Result<()> {
        let project = ctx.get::<Project>();
        self.pad_vectors();
        let blame = |cause: Error| cause.context(ctx.get::<Library>().name(self.chain[self.progress.done - 1]));
        if let Some(position) = self.fields.position().map_err(blame)?.filter(|_| project.engine == Engine::Web) {
            self.correct(position, project);
        }
        Ok(())
    }

    fn correct(&mut self, position: [f64; 3], project: &Project) {
        let Some(Correction { position, reflected }) = project.topology.correct(position) else { return };
        self.fields.set("position", Position(position).into());
        if let Some(direction) =
            self.fields.built_in(BuiltIn::Direction).and_then(point).filter(|_| reflected.contains(&true))
        {
            let turned = [0, 1, 2].map(|axis| if reflected[axis] { -direction[axis] } else { direction[axis] });
            self.fields.set("direction", Position(turned).into());
        }
        self.fields.set("position_was_corrected", true.into());
        self.progress.was_corrected = true;
    }

    fn end_step(&mut self, project: &Project, ctx: &Sim<Self>) -> Result<()> {
        if project.engine == Engine::Native {
            self.fields.position()?.into_iter().for_each(|position| self.correct(position, project));
        }
        if !self.progress.was_corrected && self.fields.built_in(BuiltIn::WasCorrected) == Some(&Value::Bool(true)) {
            self.fields.set("position_was_corrected", false.into());
        }
        match self.fields.position()? {
            now if now == self.progress.first_position => {}
            Some(point) => ctx.volume().move_to(point),
            None => ctx.volume().withdraw(ctx.me()),
        }
        outbox::send(self, project, ctx)?;
        let at_first = ctx.view(ctx.me()).expect("an agent that runs is live");
        let may_be_renamed = self.fields.take_change(BuiltIn::Name);
        let new_name = self.fields.built_in(BuiltIn::Name);
        if may_be_renamed && new_name != find(at_first, "agent_name") {
            ctx.send_now(project.post, Renamed(new_name.and_then(|name| project.engine.key(name))));
            ctx.name(ctx.me(), name(&self.fields)?.unwrap_or_default());
        }
        if self.progress.has_paused {
            ctx.send_now(project.post, Finished);
        }
        self.rest(at_first, ctx)?;
        self.inbox.clear();
        Ok(())
    }

    /// Sleeps, if the next steps would change nothing.
    fn rest(&self, at_first: &Arc<Fields>, ctx: &Sim<Self>) -> Result<()> {
        if self.progress.was_corrected || outbox::has_mail(self) {
            return Ok(());
        }
        let was_quiet = || ctx.tick() >= LONG_WAIT && self.inbox.is_empty() && at_first == self.fields.shared();
        if self.fields.list(BuiltIn::Behaviours)?.is_empty() {
            ctx.sleep();
        } else if let Some(tick) = self.progress.idle_until.filter(|_| was_quiet()) {
            sleep_until(tick, ctx);
        }
        Ok(())
    }
}

fn sleep_until(tick: u64, ctx: &Sim<Agent>) {
    let wait = tick.saturating_sub(ctx.tick());
    if wait >= LONG_WAIT {
        ctx.sleep();
        if Some(tick) != FOREVER {
            ctx.because(Cause::NONE).send_after(ctx.me(), wait, Alarm);
        }
    }
}
