//! The actor behind each agent of a scene.

use std::sync::Arc;

use lockstep_runtime::prelude::*;
use serde::Serialize;
use serde_json::Value;

use super::{
    Fields, Message, Position, Turn, cranes::SceneCrane, field, key, post::Renamed, project::Project,
    search::SceneSearch, triggers::Cursor, turn::FOREVER,
};

/// Before this tick, and for waits shorter than this, an agent with behaviours stays awake: its alarm would add to the
/// messages of a run and save little.
const LONG_WAIT: u64 = 1000;

/// A sleeping agent's next behaviour is due.
#[message]
struct Alarm;

#[state]
pub(super) struct Agent {
    /// Shared with its view until a behaviour writes.
    pub fields: Arc<Fields>,
    pub inbox: Vec<(Message, Cause)>,
    pub schedule: Cursor,
    pub crane: Option<Box<SceneCrane>>,
    pub search: Option<Box<SceneSearch>>,
}

impl Agent {
    /// Returns it with its position.
    pub fn new(mut fields: Fields, rng: Random<'_>, project: &Project) -> Result<(Self, Option<[f64; 3]>)> {
        if fields.get("agent_id").is_none_or(Value::is_null) {
            let [high, low] = [rng.bits(), rng.bits()];
            let parts = (high >> 32, high >> 16 & 0xffff, high & 0xfff, low >> 48 & 0xfff, low & 0xffff_ffff_ffff);
            fields.insert(
                "agent_id".into(),
                format!("{:08x}-{:04x}-4{:03x}-8{:03x}-{:012x}", parts.0, parts.1, parts.2, parts.3, parts.4).into(),
            );
        }
        chain(&fields)?.iter().try_for_each(|name| project.behaviours.find(name).map(drop))?;
        let position = position(&fields)?;
        let (inbox, schedule, crane, search) = Default::default();
        Ok((Self { fields: Arc::new(fields), inbox, schedule, crane, search }, position))
    }
}

pub(super) fn chain(fields: &Fields) -> Result<Vec<String>> {
    Ok(field::<Option<_>>(fields, "behaviors")?.unwrap_or_default())
}

pub(super) fn position(fields: &Fields) -> Result<Option<[f64; 3]>> {
    Ok(field::<Option<Position>>(fields, "position")?.map(|Position(point)| point))
}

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
            let behaviour = project.behaviours.find(&name)?;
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

/// The agents that are in the world, in order of creation. One that a crane carries is that crane's field `cargo`.
pub fn agents(state: &State<'_>) -> Vec<Fields> {
    state.views::<Agent>().map(|(agent, fields)| Arc::unwrap_or_clone(as_placed(fields, agent, state))).collect()
}

/// An agent's fields, with the position at which a crane has put it, if it has not yet taken that in.
pub(super) fn as_placed(fields: &Arc<Fields>, agent: Handle<Agent>, world: &lockstep_runtime::Snapshot) -> Arc<Fields> {
    let mut fields = fields.clone();
    if let Some(&point) = world.shared::<Moved>().0.get(&agent.id()) {
        Arc::make_mut(&mut fields).insert("position".into(), Position(point).into());
    }
    fields
}

impl Agent {
    fn catch_up(&mut self, ctx: &Sim<Self>) {
        if ctx.shared::<Moved>().0.contains_key(&ctx.id()) {
            self.fields = as_placed(&self.fields, ctx.me(), ctx);
            ctx.update::<Moved>((ctx.id(), None));
        }
    }
}

/// Where cranes have put agents. Cargo cannot write its own field before others look at it.
#[state]
#[derive(Default)]
pub(super) struct Moved(std::collections::BTreeMap<ActorId, [f64; 3]>);

impl Shared for Moved {
    type Update = (ActorId, Option<[f64; 3]>);

    fn update(&mut self, (agent, point): Self::Update) {
        match point {
            Some(point) => self.0.insert(agent, point),
            None => self.0.remove(&agent),
        };
    }

    fn on_deaths(&mut self, removed: &[ActorId]) {
        removed.iter().for_each(|agent| _ = self.0.remove(agent));
    }
}

/// A message that reached an agent.
#[derive(Clone, Debug, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Delivery {
    /// When it could be read.
    pub tick: u64,
    /// The recipient's name, or else its id.
    pub to: Value,
    /// The message's type.
    #[serde(rename = "type")]
    pub kind: String,
    /// Its data.
    pub data: Value,
}

struct Logging;

#[state]
struct Log(Vec<Delivery>);

impl Shared for Log {
    type Update = Delivery;

    fn update(&mut self, delivery: Delivery) {
        self.0.push(delivery);
    }
}

/// Makes the scene keep every delivery in memory, for [`deliveries`].
pub fn log_deliveries(world: &mut Builder) {
    world.provide(Logging);
    world.share(Log(Vec::new()));
}

/// What has reached the agents so far, if that is [logged](log_deliveries).
pub fn deliveries(state: &State<'_>) -> Vec<Delivery> {
    state.try_get::<Logging>().map(|_| state.shared::<Log>().0.clone()).unwrap_or_default()
}
