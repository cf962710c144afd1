//! An agent's step: it takes its mail and runs its chain of behaviours.

use std::sync::Arc;

use lockstep_runtime::prelude::*;
use serde_json::Value;

use super::{
    agent::{Agent, Delivery, Log, Logging},
    behaviours::Behaviours,
    fields::{Fields, Position, chain, key, position},
    post::{Message, Renamed},
    project::Project,
    turn::{FOREVER, Turn},
};

/// Before this tick, and for waits shorter than this, an agent with behaviours stays awake: its alarm would add to the
/// messages of a run and save little.
const LONG_WAIT: u64 = 1000;

/// A sleeping agent's next behaviour is due.
#[message]
struct Alarm;

#[actor]
impl Agent {
    fn view(&self) -> Arc<Fields> {
        self.fields.clone()
    }

    fn started(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        if chain(&self.fields)?.is_empty() {
            ctx.sleep();
        }
        Turn::new(self, ctx).send_listed()
    }

    fn receive(&mut self, message: Message, ctx: &mut Sim<Self>) -> Result<()> {
        if ctx.try_get::<Logging>().is_some() {
            let to = self.fields.get("agent_name").filter(|name| !name.is_null()).or(self.fields.get("agent_id"));
            let Message { kind, data, .. } = message.clone();
            ctx.update::<Log>(Delivery { tick: ctx.tick(), to: to.cloned().unwrap_or_default(), kind, data });
        }
        if !chain(&self.fields)?.is_empty() {
            self.inbox.push((message, ctx.cause()));
            ctx.wake();
        }
        Ok(())
    }

    fn wake_up(&mut self, _: Alarm, ctx: &mut Sim<Self>) {
        ctx.wake();
    }

    fn run_chain(&mut self, _: Tick, ctx: &mut Sim<Self>) -> Result<()> {
        let (project, name) = (ctx.get::<Project>(), self.fields.get("agent_name").cloned());
        self.catch_up(ctx);
        let before = position(&self.fields)?;
        let unchanged = (ctx.tick() >= LONG_WAIT && self.inbox.is_empty()).then(|| self.fields.clone());
        let mut idle_until = FOREVER;
        for name in chain(&self.fields)? {
            let behaviour = ctx.get::<Behaviours>().find(&name)?;
            let turn = &mut Turn::new(self, ctx.because(Cause::NONE));
            behaviour(turn).and_then(|()| turn.send_listed()).map_err(|cause| cause.context(&name))?;
            idle_until = idle_until.min(turn.idle_until);
            if let Some(inside) = position(&self.fields)?.and_then(|point| project.topology.correct(point)) {
                Arc::make_mut(&mut self.fields).insert("position".into(), Position(inside).into());
            }
        }
        self.inbox.clear();
        match position(&self.fields)? {
            now if now == before => {}
            Some(point) => ctx.volume().move_to(point),
            None => ctx.volume().withdraw(ctx.me()),
        }
        if let Some(new) = Some(self.fields.get("agent_name")).filter(|&new| new != name.as_ref()) {
            ctx.because(Cause::NONE).send_now(project.post, Renamed(new.and_then(key)));
            ctx.name(ctx.me(), new.and_then(Value::as_str).unwrap_or_default());
        }
        if chain(&self.fields)?.is_empty() {
            ctx.sleep();
        } else if let Some(tick) = idle_until.filter(|_| unchanged.is_some_and(|fields| fields == self.fields)) {
            sleep_until(tick, ctx);
        }
        Ok(())
    }

    fn look(&self, state: &State) -> Look {
        let colour = ["color", "colour"].iter().find_map(|name| colour_named(self.fields.get(*name)?.as_str()?));
        let look = match &self.crane {
            Some(crane) => crane.look(state.tick()),
            None => Look::new().figures(self.search.as_ref().and_then(|search| search.figure())),
        };
        colour.into_iter().fold(look, Look::colour)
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

fn colour_named(name: &str) -> Option<Colour> {
    use Colour as C;
    let known = [
        ("red", C::RED),
        ("green", C::GREEN),
        ("blue", C::BLUE),
        ("orange", C::ORANGE),
        ("purple", C::PURPLE),
        ("yellow", C::YELLOW),
    ];
    let coded =
        name.strip_prefix('#').filter(|code| code.len() == 6).and_then(|code| u32::from_str_radix(code, 16).ok());
    let coded = coded.map(u32::to_be_bytes).map(|[_, red, green, blue]| Colour::rgb(red, green, blue));
    known.into_iter().find(|(known, _)| *known == name).map(|(_, colour)| colour).or(coded)
}
