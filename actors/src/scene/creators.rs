//! HASH's behaviours for agents that set a scene up. An export has their sources, which are run in place of these.

use lockstep_runtime::prelude::*;
use serde::Deserialize;
use serde_json::Value;

use super::{
    engine::HASH,
    fields::{Fields, Position, Whole, field},
    turn::Turn,
};

/// How many agents one template may stand for.
const MOST_AGENTS: f64 = 5e6;

#[derive(Deserialize)]
struct Area {
    x_bounds: [f64; 2],
    y_bounds: [f64; 2],
}

pub(super) fn remove_self(turn: &mut Turn<'_>) -> Result<()> {
    turn.send(HASH, "remove_agent", Value::Null)
}

pub(super) fn create_agents(turn: &mut Turn<'_>) -> Result<()> {
    for (name, group) in turn.get::<Option<Fields>>("agents")?.unwrap_or_default() {
        let Value::Array(agents) = group else { return Err(Error::input(format!("agents.{name} must be a list"))) };
        agents.into_iter().try_for_each(|agent| turn.send(HASH, "create_agent", agent))?;
    }
    Ok(())
}

pub(super) fn create_grids(turn: &mut Turn<'_>) -> Result<()> {
    fill(turn, "grid_templates", |turn, _| {
        let Area { x_bounds: [left, right], y_bounds: [bottom, top] } = turn.global("topology")?;
        let width = (right - left).ceil();
        let cells = (0..limited(width * (top - bottom).ceil())?).map(f64::from);
        Ok(cells.map(|cell| Position([left + cell % width, bottom + (cell / width).floor(), 0.0])).collect())
    })
}

pub(super) fn create_scatters(turn: &mut Turn<'_>) -> Result<()> {
    fill(turn, "scatter_templates", |turn, template| {
        let Area { x_bounds, y_bounds } = turn.global("topology")?;
        let within = |[low, high]: [f64; 2]| low + (turn.rng().unit() * (high - low)).floor();
        Ok((0..count(template)?).map(|_| Position([within(x_bounds), within(y_bounds), 0.0])).collect())
    })
}

pub(super) fn create_stacks(turn: &mut Turn<'_>) -> Result<()> {
    fill(turn, "stack_templates", |turn, template| {
        let position = if template.get("template_position").is_some_and(|given| given == "center") {
            let Area { x_bounds, y_bounds } = turn.global("topology")?;
            let [x, y] = [x_bounds, y_bounds].map(|[low, high]| low + ((high - low) / 2.0).floor());
            Position([x, y, 0.0])
        } else {
            field(template, "template_position")?
        };
        Ok((0..count(template)?).map(|_| position).collect())
    })
}

fn count(template: &Fields) -> Result<u32> {
    limited(field::<Whole>(template, "template_count")?.0 as f64)
}

fn limited(count: f64) -> Result<u32> {
    if count > MOST_AGENTS {
        return Err(Error::input(format!(
            "a template is for {count} agents, over the limit of {MOST_AGENTS}; use fewer"
        )));
    }
    Ok(count as u32)
}

/// Lists a copy of each template in `agents` for each of its positions.
fn fill(turn: &mut Turn<'_>, list: &str, place: fn(&Turn<'_>, &Fields) -> Result<Vec<Position>>) -> Result<()> {
    let mut agents = turn.get::<Option<Fields>>("agents")?.unwrap_or_default();
    for mut template in turn.get::<Vec<Fields>>(list)? {
        let name: String = field(&template, "template_name")?;
        let positions = place(turn, &template)?;
        template.retain(|name, _| !["template_name", "template_count", "template_position"].contains(&name.as_str()));
        let copy = |position: Position| {
            let mut agent = template.clone();
            agent.insert("position".into(), position.into());
            Value::Object(agent)
        };
        agents.insert(name, positions.into_iter().map(copy).collect());
    }
    turn.write("agents", Some(agents.into()))
}
