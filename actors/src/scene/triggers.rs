//! HASH's three triggers, on the parts of [`crate::trigger`].

use std::collections::BTreeSet;

use lockstep_runtime::{log, prelude::*, time::Calendar};
use serde::Deserialize;
use serde_json::Value;

use super::{
    agent::Cursor,
    fields::{Fields, Whole, field, is_same, number},
    post::Draft,
    project::Project,
    turn::{FOREVER, Turn},
};
use crate::trigger::{Sightings, Threshold};

/// After so many steps, a timer that has never moved gets a warning.
const PATIENCE: u64 = 10;

#[derive(Deserialize)]
struct Schedule {
    dataset: String,
    timer: Option<String>,
}

/// Starts the world's calendar, if it has one, on the first date in the agents' schedules.
pub(super) fn start_calendar(world: &mut Builder, agents: &[Fields], project: &Project) -> Result<()> {
    let Some(calendar) = world.calendar() else { return Ok(()) };
    // What is wrong with a schedule is said later, with its agent.
    let names: BTreeSet<_> =
        agents.iter().filter_map(|agent| agent.get("schedule")?.get("dataset")?.as_str()).collect();
    let started = names.into_iter().filter_map(|name| project.datasets.find(name).ok()?.started(calendar));
    started.min_by_key(Calendar::start).map_or(Ok(()), |earliest| world.set_calendar(earliest))
}

/// Finds a bad schedule before the run begins.
pub(super) fn check_schedule(fields: &Fields, project: &Project, calendar: Option<&Calendar>) -> Result<()> {
    project.datasets.find(&field::<Schedule>(fields, "schedule")?.dataset)?.timetable(calendar).map(drop)
}

pub(super) fn schedule(turn: &mut Turn<'_>) -> Result<()> {
    let Schedule { dataset, timer } = turn.get("schedule")?;
    let timetable = turn.project.datasets.find(&dataset)?.timetable(turn.ctx.calendar())?;
    let timed = timer.as_ref().map(|timer| turn.get::<Option<f64>>(timer)).transpose()?.flatten();
    let time = timed.unwrap_or(turn.tick() as f64);
    let Cursor { done, stall } = &mut turn.agent.schedule;
    let (due, (first, steps)) = (timetable.due(done, time), stall.get_or_insert((time, 0)));
    *steps = if time == *first { steps.saturating_add(1) } else { u64::MAX };
    turn.idle_until = match timetable.rows().get(*done) {
        Some(next) if timed.is_none() => Some(next.time.ceil() as u64),
        _ => FOREVER,
    };
    if *steps == PATIENCE && *done < timetable.rows().len() {
        let timer = timer.unwrap_or_default();
        log!(
            turn.ctx,
            WARN,
            "the timer {timer} has not moved from {time} in {PATIENCE} steps, and {dataset} waits for it"
        );
    }
    let draft = |row: &crate::trigger::Row<String>| Draft {
        to: row.to.clone().into(),
        kind: row.message.clone(),
        data: Fields::new().into(),
    };
    due.iter().try_for_each(|row| turn.post(draft(row), Cause::NONE))
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Mode {
    Cumulative,
    #[serde(alias = "single")]
    SingleStep,
}

/// Runs each trigger of a list. `count` adds to what one has received, and returns the cause of any firing.
fn run(
    turn: &mut Turn<'_>,
    list: &str,
    needed: &str,
    count: impl Fn(&Turn<'_>, &Fields, &mut Vec<Value>) -> Result<Cause>,
) -> Result<()> {
    let mut triggers: Vec<Fields> = turn.get(list)?;
    for (index, trigger) in triggers.iter_mut().enumerate() {
        let mut run_one = || {
            let (mode, Whole(needed)): (Mode, _) = (field(trigger, "type")?, field(trigger, needed)?);
            let threshold =
                if mode == Mode::Cumulative { Threshold::cumulative } else { Threshold::single_step }(needed as usize)?;
            let threshold =
                if field(trigger, "carry_over") == Ok(true) { threshold.carrying_over() } else { threshold };
            let (message, timer): (Draft, Option<String>) =
                (field(trigger, "triggered_message")?, field(trigger, "timer")?);
            let mut received =
                field::<Option<_>>(trigger, "received")?.filter(|_| mode == Mode::Cumulative).unwrap_or_default();
            let cause = count(turn, trigger, &mut received)?;
            if threshold.settle(&mut received) {
                turn.post(message, cause)?;
                if let Some(timer) = timer {
                    turn.set(&timer, number(turn.get::<Option<f64>>(&timer)?.unwrap_or(0.0) + 1.0))?;
                }
            }
            if mode == Mode::Cumulative {
                trigger.insert("received".into(), received.into());
            }
            Ok(())
        };
        run_one().map_err(|cause: Error| cause.context(format!("{list}[{index}]")))?;
    }
    turn.set(list, triggers)
}

pub(super) fn count_messages(turn: &mut Turn<'_>) -> Result<()> {
    turn.idle_until = FOREVER;
    run(turn, "message_triggers", "messages_needed", |turn, trigger, received| {
        let kind: String = field(trigger, "message_type")?;
        let counted = turn.agent.inbox.iter().filter(|(message, _)| message.kind == kind);
        Ok(counted
            .inspect(|(message, _)| received.push(message.from.clone()))
            .last()
            .map_or(Cause::NONE, |(_, cause)| *cause))
    })
}

pub(super) fn count_neighbours(turn: &mut Turn<'_>) -> Result<()> {
    let neighbours = turn.neighbours()?;
    run(turn, "neighbor_triggers", "neighbors_needed", |_, trigger, received| {
        let (name, wanted): (String, Value) = (field(trigger, "field")?, field(trigger, "value")?);
        let alike = neighbours.iter().filter(|other| other.get(&name).is_some_and(|value| is_same(value, &wanted)));
        let sightings =
            if field(trigger, "count_sightings") == Ok(true) { Sightings::Every } else { Sightings::Distinct };
        sightings.add(received, alike.filter_map(|other| other.get("agent_id").cloned()));
        Ok(Cause::NONE)
    })
}
