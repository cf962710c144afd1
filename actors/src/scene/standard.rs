//! The behaviours that HASH's engines have built in.

use std::collections::BTreeMap;

use lockstep_runtime::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{
    fields::{Position, find, number, position},
    turn::Turn,
};

/// The agent's own field, or else the global of that name.
fn setting<T: DeserializeOwned>(turn: &Turn<'_>, name: &str) -> Result<Option<T>> {
    turn.get::<Option<T>>(name)?.map_or_else(|| turn.global(name), |own| Ok(Some(own)))
}

fn finite(name: &str, value: f64) -> Result<Value> {
    if value.is_finite() { Ok(number(value)) } else { Err(format!("{name} has grown past all numbers").into()) }
}

fn here(turn: &Turn<'_>) -> Result<[f64; 3]> {
    position(turn.fields())?.ok_or_else(|| Error::input("the agent has no position; give it one"))
}

fn move_by(turn: &mut Turn<'_>, [dx, dy]: [f64; 2]) -> Result<()> {
    let [x, y, z] = here(turn)?;
    turn.write("position", Some(Position([x + dx, y + dy, z]).into()))
}

pub(super) fn age(turn: &mut Turn<'_>) -> Result<()> {
    let age = turn.get::<Option<f64>>("age")?.unwrap_or(0.0);
    turn.write("age", Some(number(age + 1.0)))
}

pub(super) fn count(turn: &mut Turn<'_>) -> Result<()> {
    let read = |name| turn.get::<Option<f64>>(name);
    let counter = read("counter")?.unwrap_or(0.0);
    let is_at_end = read("counter_reset_at")?.is_some_and(|end| (counter - end).abs() < f64::EPSILON);
    let next = match read("counter_reset_to")? {
        Some(start) if is_at_end => start,
        _ => counter + read("counter_increment")?.unwrap_or(1.0),
    };
    turn.write("counter", Some(finite("counter", next)?))
}

pub(super) fn move_in_direction(turn: &mut Turn<'_>) -> Result<()> {
    turn.get::<Option<Position>>("direction")?.map_or(Ok(()), |Position([x, y, _])| move_by(turn, [x, y]))
}

pub(super) fn move_at_random(turn: &mut Turn<'_>) -> Result<()> {
    // A negative number stands for no bound.
    let bound = |name| Ok::<_, Error>(setting::<f64>(turn, name)?.filter(|&count| count >= 0.0));
    let fewest = bound("random_movement_seek_min_neighbors")?;
    let most = bound("random_movement_seek_max_neighbors")?;
    if fewest.or(most).is_some() {
        let wanted = fewest.unwrap_or(0.0)..=most.unwrap_or(f64::INFINITY);
        if wanted.contains(&(turn.sorted_neighbours()?.len() as f64)) {
            return Ok(());
        }
    }
    let size = setting(turn, "random_movement_step_size")?.unwrap_or(1.0);
    let step = [(); 2].map(|()| size * f64::from(turn.rng().range(-1..=1)));
    move_by(turn, step)
}

/// A number as a vector of one.
fn vector(value: &Value) -> Option<Vec<f64>> {
    match value {
        Value::Array(items) => items.iter().map(Value::as_f64).collect(),
        _ => Some(vec![value.as_f64()?]),
    }
}

pub(super) fn diffuse(turn: &mut Turn<'_>) -> Result<()> {
    let share: f64 = setting(turn, "diffusion_coef")?.unwrap_or(0.5);
    let neighbours: Vec<_> = turn.sorted_neighbours()?.collect();
    for name in turn.get::<Option<Vec<String>>>("diffusion_targets")?.unwrap_or_default() {
        let Some(given) = find(turn.fields(), &name).filter(|given| !given.is_null()) else { continue };
        let own = vector(given).ok_or_else(|| format!("{name} is {given}, and only numbers and vectors diffuse"))?;
        let mut sums = own.clone();
        let mut count = 1.0;
        for other in neighbours.iter().filter_map(|other| vector(find(other, &name)?)) {
            sums.iter_mut().zip(other).for_each(|(sum, more)| *sum += more);
            count += 1.0;
        }
        let moved = own.iter().zip(sums).map(|(own, sum)| finite(&name, own + share * (sum / count - own)));
        let mut moved: Vec<Value> = moved.collect::<Result<_>>()?;
        let moved = if given.is_array() { moved.into() } else { moved.swap_remove(0) };
        turn.write(&name, Some(moved))?;
    }
    Ok(())
}

pub(super) fn orient_toward_value(turn: &mut Turn<'_>) -> Result<()> {
    let Some(name) = turn.get::<Option<String>>("orient_toward_value")? else { return Ok(()) };
    let Some(own) = turn.get::<Option<f64>>(&name)? else { return Ok(()) };
    let sign = if turn.get::<Option<bool>>("orient_toward_value_uphill")? == Some(false) { -1.0 } else { 1.0 };
    let is_cumulative = turn.get::<Option<bool>>("orient_toward_value_cumulative")? == Some(true);

    let mut cells = BTreeMap::<[i64; 2], f64>::new();
    for other in turn.sorted_neighbours()? {
        let Some((value, [x, y, _])) = find(&other, &name).and_then(Value::as_f64).zip(position(&other)?) else {
            continue;
        };
        let score = sign * value;
        let combine = |known: &mut f64| *known = if is_cumulative { *known + score } else { known.max(score) };
        cells.entry([x as i64, y as i64]).and_modify(combine).or_insert(score);
    }
    let best = cells.values().copied().fold(sign * own, f64::max);
    let better: Vec<_> = cells.into_iter().filter(|&(_, score)| score == best && best > sign * own).collect();
    // Of equal cells any may win, or all agents would drift one way.
    let direction = match turn.rng().pick(&better) {
        Some(&([x, y], _)) => {
            let [own_x, own_y, _] = here(turn)?;
            [x as f64 - own_x, y as f64 - own_y, 0.0]
        }
        None => [0.0; 3],
    };
    turn.write("direction", Some(Position(direction).into()))
}
