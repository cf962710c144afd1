//! HASH's cranes, on the [`Hoist`] of [`crate::crane`].

use std::collections::VecDeque;

use lockstep_runtime::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    agent::{Agent, Moved, as_placed},
    crane_state::Gear,
    fields::{Fields, Position, Whole, is_same, position},
    post::Draft,
    turn::{FOREVER, Turn},
};
use crate::crane::{Hoist, Jib, Job, Overhead, Pace, Point, Times};

#[derive(Deserialize)]
struct Parameters {
    instruction_message_filter: Option<String>,
    #[serde(default)]
    time: Durations,
    speed: Option<f64>,
    rotation_speed: Option<f64>,
    #[serde(default)]
    rotation_unit: Unit,
    reach: Option<f64>,
    bounds: Option<[[f64; 2]; 2]>,
    #[serde(default)]
    drop_cargo_mail: bool,
    report_to: Option<Value>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Durations {
    pick: Whole,
    r#move: Option<Whole>,
    place: Whole,
    speed: Option<f64>,
    rotation_speed: Option<f64>,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Unit {
    #[default]
    Degrees,
    Radians,
}

#[derive(Deserialize)]
struct Instruction {
    agent_definition: Fields,
    pick_position: Position,
    place_position: Position,
}

pub(super) fn store_instructions(turn: &mut Turn<'_>) -> Result<()> {
    let filter = turn.get::<Parameters>("crane_parameters")?.instruction_message_filter;
    let filter = filter
        .ok_or_else(|| Error::input("crane_parameters has no instruction_message_filter; name a message type"))?;
    turn.idle_until = FOREVER;
    let inbox = &turn.agent.inbox;
    let (new, causes): (Vec<Value>, Vec<Cause>) = inbox
        .iter()
        .filter(|(message, _)| message.kind == filter)
        .map(|(message, cause)| (message.data.clone(), *cause))
        .unzip();
    if new.is_empty() && turn.agent.fields.contains_key("instructions") {
        return Ok(());
    }
    turn.agent.crane.get_or_insert_default().causes.extend(causes);
    turn.set("instructions", [turn.get::<Option<_>>("instructions")?.unwrap_or_default(), new].concat())
}

/// A hoist as the crane's fields now describe it, with the hook where the last one left it.
fn rig(turn: &Turn<'_>, given: &Parameters, is_jib: bool, hook: Option<Point>) -> Result<Hoist<Gear, Times>> {
    let (name, speed) = match (is_jib, given.rotation_speed.or(given.time.rotation_speed)) {
        (true, speed) => (
            "rotation_speed",
            speed.map(|speed| if given.rotation_unit == Unit::Radians { speed.to_degrees() } else { speed }),
        ),
        (false, _) => ("speed", given.speed.or(given.time.speed)),
    };
    let pace = speed.map(Pace::Speed).or(given.time.r#move.map(|Whole(ticks)| Pace::Fixed(ticks)));
    let pace =
        pace.ok_or_else(|| Error::input(format!("crane_parameters has neither time.move nor {name}; give one")))?;
    let base = position(turn.fields())?.unwrap_or_default();
    let gear = if is_jib {
        let Position([x, y, _]) = turn.get::<Option<_>>("direction")?.unwrap_or(Position([1.0, 0.0, 0.0]));
        let jib = Jib::new(base, pace).facing(hook.map_or([x, y], |hook| [hook[0] - base[0], hook[1] - base[1]]));
        Gear::Jib(given.reach.into_iter().fold(jib, |jib, reach| jib.reach(0.0..=reach)))
    } else {
        let overhead = Overhead::new(hook.unwrap_or(base), pace);
        Gear::Overhead(given.bounds.into_iter().fold(overhead, |overhead, [low, high]| overhead.bounds(low, high)))
    };
    let hoist = Hoist::new(gear, Times::new(given.time.pick.0, given.time.place.0)).grasp(None);
    Ok(if given.drop_cargo_mail { hoist.dropping_mail() } else { hoist })
}

/// A definition without an id or a name of its own means the agent at the pick position that has all its fields.
fn find_cargo(turn: &Turn<'_>, definition: &mut Fields, pick: Point) -> Result<Option<ActorId>> {
    let ctx = turn.ctx;
    let known = ctx.view(turn.project.post).and_then(|directory| directory.find(definition, turn.project.engine));
    if known.is_some() || definition.get("agent_id").is_some_and(|id| !id.is_null()) {
        return Ok(known);
    }
    let fits = |fields: &Fields| {
        let mut described = definition.iter().filter(|(name, _)| !["position", "agent_id"].contains(&name.as_str()));
        described.all(|(name, wanted)| is_same(fields.get(name).unwrap_or(&Value::Null), wanted))
    };
    let at_hand = ctx.volume().neighbours_of::<Agent>(pick, 0.0);
    let found = at_hand.filter(|other| other.handle != ctx.me() && fits(other.view)).min_by_key(|other| other.handle);
    match found {
        Some(cargo) => {
            definition.insert("agent_id".into(), cargo.view["agent_id"].clone());
            Ok(Some(cargo.handle.id()))
        }
        None if definition.contains_key("agent_name") => Ok(None),
        None => Err(Error::input(format!(
            "no agent at the pick_position {} has the fields of the agent_definition; give that an agent_id or a \
             unique agent_name",
            Value::from(Position(pick))
        ))),
    }
}

pub(super) fn work(turn: &mut Turn<'_>, is_jib: bool) -> Result<()> {
    let (given, ctx): (Parameters, _) = (turn.get("crane_parameters")?, turn.ctx);
    let mut crane = turn.agent.crane.take().unwrap_or_default();
    if crane.hoist.as_ref().is_none_or(Hoist::is_idle) {
        let mut hoist = rig(turn, &given, is_jib, crane.hoist.as_ref().map(|hoist| hoist.hook(ctx.tick())))?;
        let mut waiting: VecDeque<Value> = turn.get::<Option<_>>("instructions")?.unwrap_or_default();
        if let Some(next) = waiting.pop_front() {
            let wrong = |cause| Error::input(format!("an instruction is wrong: {cause}"));
            let Instruction { mut agent_definition, pick_position, place_position } =
                Instruction::deserialize(next).map_err(wrong)?;
            let cargo = find_cargo(turn, &mut agent_definition, pick_position.0)?;
            let cause =
                (crane.causes.len() > waiting.len()).then(|| crane.causes.pop_front()).flatten().unwrap_or_default();
            hoist.add(
                Job::new(cargo.unwrap_or(ActorId::OUTSIDE), place_position.0).from(pick_position.0),
                ctx.because(cause),
            );
            crane.job = (cause, agent_definition);
            turn.set("instructions", waiting)?;
        }
        crane.hoist = Some(hoist);
    }

    let hoist = crane.hoist.as_mut().expect("it was just rigged");
    for report in hoist.advance(ctx)? {
        let kind = if report.failure.is_some() { "crane_failed" } else { "crane_done" };
        let data = json!({"agent_id": crane.job.1.get("agent_id"), "failure": report.failure.map(|failure| failure.to_string())});
        if report.failure.is_none() {
            ctx.update::<Moved>((report.cargo, Some(report.to)));
        }
        given.report_to.iter().try_for_each(|to| {
            turn.post(Draft { to: to.clone(), kind: kind.into(), data: data.clone() }, crane.job.0)
        })?;
    }
    match hoist
        .cargo()
        .map(|cargo| ctx.handle::<Agent>(cargo).and_then(|cargo| Some(as_placed(ctx.view(cargo)?, cargo.id(), ctx))))
    {
        Some(Some(lifted)) => turn.set("cargo", lifted)?,
        None if turn.fields().contains_key("cargo") => turn.set("cargo", ())?,
        _ => {}
    }
    let has_waiting = turn.fields().get("instructions").and_then(Value::as_array).is_some_and(|list| !list.is_empty());
    turn.idle_until = FOREVER.filter(|_| hoist.is_idle() && !has_waiting);
    turn.agent.crane = Some(crane);
    Ok(())
}

fn hook(turn: &Turn<'_>) -> Option<Point> {
    Some(turn.agent.crane.as_ref()?.hoist.as_ref()?.hook(turn.tick()))
}

pub(super) fn turn_jib(turn: &mut Turn<'_>) -> Result<()> {
    turn.idle_until = FOREVER;
    let Some((hook, mast)) = hook(turn).zip(position(turn.fields())?.or(Some([0.0; 3]))) else { return Ok(()) };
    let (y, x) = (hook[1] - mast[1]).atan2(hook[0] - mast[0]).sin_cos();
    turn.set("direction", Value::from(Position([x, y, 0.0].map(|along| (along * 1e12).round() / 1e12))))
}

pub(super) fn move_bridge(turn: &mut Turn<'_>) -> Result<()> {
    turn.idle_until = FOREVER;
    let height = position(turn.fields())?.map_or(0.0, |point| point[2]);
    hook(turn).map_or(Ok(()), |[x, y, _]| turn.set("position", Value::from(Position([x, y, height]))))
}
