//! HASH's A*, on the [`Search`] of [`crate::search`], and a successor behaviour for grids.

use std::collections::BTreeMap;

use lockstep_runtime::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    fields::{Fields, Position, field, is_same, number},
    search_state::SceneSearch,
    turn::{FOREVER, Turn},
};
use crate::search::{Goal, Graph, Outcome, Reached, Search};

#[derive(Deserialize)]
struct Aim {
    field: String,
    value: Value,
}

/// One step's view of the space: only the current node has successors.
struct Frontier<'a> {
    nodes: &'a BTreeMap<String, Fields>,
    next: Vec<(String, f64)>,
    aim: Aim,
}

impl Graph for Frontier<'_> {
    type Node = String;

    fn successors(&self, _: &String, mut visit: impl FnMut(String, f64)) {
        self.next.iter().for_each(|(node, cost)| visit(node.clone(), *cost));
    }
}

struct Met;

impl Goal<Frontier<'_>> for Met {
    fn is_met(&self, Frontier { nodes, aim, .. }: &Frontier<'_>, node: &String) -> bool {
        nodes[node].get(&aim.field).is_some_and(|value| is_same(value, &aim.value))
    }

    fn estimate(&self, frontier: &Frontier<'_>, node: &String) -> f64 {
        frontier.nodes[node].get("h").and_then(Value::as_f64).unwrap_or(0.0)
    }
}

/// The same text for values that [`is_same`] takes as equal.
fn canonical(value: &Value) -> String {
    match value {
        Value::Number(given) if given.is_f64() => number(given.as_f64().unwrap_or_default()).to_string(),
        Value::Array(items) => format!("[{}]", items.iter().map(canonical).collect::<Vec<_>>().join(",")),
        Value::Object(fields) => {
            format!("{:?}", fields.iter().map(|(name, value)| (name, canonical(value))).collect::<BTreeMap<_, _>>())
        }
        other => other.to_string(),
    }
}

pub(super) fn expand(turn: &mut Turn<'_>) -> Result<()> {
    let (unique, path_field, step_cost): (String, String, f64) =
        (turn.global("unique_field")?, turn.global("path_field")?, turn.global("step_cost")?);
    let name_of = |node: &Fields| {
        node.get(&unique)
            .map(canonical)
            .ok_or_else(|| Error::input(format!("a node has no {unique}, which is the unique_field")))
    };
    let mut state = match turn.agent.search.take() {
        Some(state) => state,
        None => {
            let start: Fields = turn.get("current_node")?;
            Box::new(SceneSearch {
                search: Search::new(name_of(&start)?),
                nodes: [(name_of(&start)?, start)].into(),
                is_over: false,
            })
        }
    };
    if !state.is_over {
        let mut next = Vec::new();
        for node in turn.get::<Vec<Fields>>("next_nodes")? {
            next.push((name_of(&node)?, field::<Option<f64>>(&node, "step_cost")?.unwrap_or(step_cost)));
            state.nodes.entry(name_of(&node)?).or_insert(node);
        }
        let outcome =
            state.search.advance(&Frontier { nodes: &state.nodes, next, aim: turn.global("goal")? }, &Met, 1)?;
        show(&state, turn)?;
        if let Some(outcome) = outcome {
            state.is_over = true;
            let path = outcome
                .path()
                .map(|path| path.nodes.iter().map(|node| state.nodes[node].get(&path_field)).collect::<Vec<_>>());
            let status = match outcome {
                Outcome::Found(_) => "found",
                Outcome::NoPath => "no_path",
                Outcome::NodeLimit => "node_limit",
            };
            turn.set(
                "result",
                json!({"status": status, "path": path, "cost": outcome.path().map(|path| number(path.cost))}),
            )?;
            if turn.global::<Option<bool>>("stop_when_done")? == Some(true) {
                turn.send("hash", "stop", json!({"status": "success", "reason": status}))?;
            }
        }
    }
    turn.idle_until = FOREVER.filter(|_| state.is_over);
    turn.agent.search = Some(state);
    Ok(())
}

/// A node's parent is whole but for its own parent, or the nesting would have no bound.
fn show(state: &SceneSearch, turn: &mut Turn<'_>) -> Result<()> {
    let reached: BTreeMap<&String, Reached<'_, String>> =
        state.search.reached().map(|each| (each.node, each)).collect();
    let bare = |each: &Reached<'_, String>| {
        let mut node = state.nodes[each.node].clone();
        node.extend(
            [("g", each.cost), ("h", each.estimate), ("f", each.cost + each.estimate)]
                .map(|(name, value)| (name.into(), number(value))),
        );
        node
    };
    let whole = |each: Reached<'_, String>| {
        let mut node = bare(&each);
        node.insert("parent".into(), each.parent.map(|parent| bare(&reached[parent])).into());
        node
    };
    let current = state.search.current();
    for (list, is_open) in [("to_visit", true), ("visited", false)] {
        let listed = state.search.reached().filter(|each| each.is_open == is_open && each.node != current.node);
        turn.set(list, listed.map(whole).collect::<Vec<_>>())?;
    }
    turn.set("current_node", whole(current))
}

#[derive(Deserialize)]
struct Map {
    width: i32,
    height: i32,
    #[serde(default)]
    walls: Vec<Cell>,
}

/// Four neighbours on the global `grid`, with the straight line to the goal as the heuristic.
pub(super) fn grid_successors(turn: &mut Turn<'_>) -> Result<()> {
    let (Map { width, height, walls }, aim, unique): (_, Aim, String) =
        (turn.global("grid")?, turn.global("goal")?, turn.global("unique_field")?);
    let (path_field, step_cost): (String, f64) = (turn.global("path_field")?, turn.global("step_cost")?);
    let Position([x, y, _]) = field(&turn.get("current_node")?, &unique)?;
    let Position(goal) = Position::deserialize(&aim.value)
        .map_err(|cause| Error::input(format!("the goal's value is no cell: {cause}")))?;
    let around = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]].map(|[dx, dy]| [(x + dx) as i32, (y + dy) as i32]);
    let open = around
        .into_iter()
        .filter(|cell @ [x, y]| (0..width).contains(x) && (0..height).contains(y) && !walls.contains(cell));
    let node = |cell @ [x, y]: Cell| json!({&unique: cell, &path_field: cell, "h": number(step_cost * (goal[0] - f64::from(x)).hypot(goal[1] - f64::from(y)))});
    turn.idle_until = FOREVER;
    turn.set("next_nodes", open.map(node).collect::<Vec<_>>())
}
