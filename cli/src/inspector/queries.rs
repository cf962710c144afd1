//! What the page asks of a run.

use std::{sync::Arc, time::Duration};

use axum::{
    Json,
    extract::{Path, Query, State},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use lockstep_runtime::{
    ActorId, Error, ErrorKind, MessageId, Result,
    metrics::flatten,
    time::Units,
    trace::{
        Entry, Filter, Origin, Trace,
        replay::{Paging, Sample},
    },
};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{
    labels::{LONGEST_IN_STATE, describe, shown},
    live::Live,
    operations::{
        journey::{Travellers, journeys},
        scores,
        timeline::{Window, timeline},
    },
    state::ServerState,
};

const MOST_ENTRIES: usize = 500;

#[derive(Deserialize)]
pub(super) struct Params {
    id: Option<String>,
    tick: Option<u64>,
    since: Option<u64>,
    /// One on each line.
    actors: Option<String>,
    #[serde(rename = "type")]
    message_type: Option<String>,
    text: Option<String>,
    position: Option<u64>,
    limit: Option<usize>,
}

pub(super) fn refusal(error: Error) -> Response {
    let status =
        if error.kind() == ErrorKind::Input { StatusCode::BAD_REQUEST } else { StatusCode::INTERNAL_SERVER_ERROR };
    (status, error.to_string()).into_response()
}

pub(super) async fn answer(
    State(server): State<Arc<ServerState>>,
    Path(query): Path<String>,
    Query(params): Query<Params>,
) -> Response {
    let work = move || {
        let value = match query.as_str() {
            "frame" => return frame(&server, params.tick.unwrap_or(0)).map(IntoResponse::into_response),
            "scenery" => return Ok(server.trace().scenery()?.unwrap_or_default().into_response()),
            "run" => run(&server)?,
            "metrics" => metrics(&server.trace(), params.since.unwrap_or(0))?,
            "curves" => json!(server.live().and_then(Live::curves).map(|all| all.since(params.since.unwrap_or(0)))),
            "actor" => actor(&server, params.id.unwrap_or_default().parse()?, params.tick.unwrap_or(0))?,
            "messages" => messages(&server.trace(), params)?,
            "why" => why(&server.trace(), params.id.unwrap_or_default().parse()?)?,
            "flows" => json!(server.trace().summary(&Filter::new())?),
            "timeline" | "journey" | "scores" => operations(&server.trace(), &query, params)?,
            _ => return Ok(StatusCode::NOT_FOUND.into_response()),
        };
        Ok(Json(value).into_response())
    };
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|cause| Err(Error::system(cause))).unwrap_or_else(refusal)
}

pub(super) fn run(server: &ServerState) -> Result<Value> {
    // First, so that the trace is at least as far as the status says.
    let (live, next_trace) = server.live().map(Live::report).unzip();
    if let Some(next) = next_trace.flatten() {
        *server.trace_mut() = next;
    }
    if !server.trace().is_finished() {
        server.trace_mut().refresh()?;
    }
    let trace = server.trace();
    let run = trace.run();
    let ticks = trace.ticks();
    let calendar = run.calendar.as_ref().map(|calendar| {
        json!({"tick_seconds": calendar.tick() / 1.seconds(), "start_millis": calendar.start_millis(), "zone": calendar.zone()})
    });
    let fault = if trace.is_finished() { trace.fault()? } else { None };
    Ok(json!({
        "world": run.world, "seed": run.seed.to_string(), "params": run.params, "message_types": run.message_types,
        "first": ticks.start(), "last": ticks.end(), "is_finished": trace.is_finished(), "is_filtered": !run.filter.is_open(),
        "fault": fault, "live": live, "calendar": calendar, "charts": run.charts,
        "debugger": server.debugger().map(|debugger| debugger.report()),
        "has_timeline": trace.has_timeline(), "has_scores": trace.has_scores(),
    }))
}

/// The last state up to `tick` that a live run or a replay has come to.
fn unrecorded(server: &ServerState, tick: u64) -> Option<Arc<Sample>> {
    let samples = [server.debugger().and_then(|debugger| debugger.sample()), server.live().and_then(Live::sample)];
    samples.into_iter().flatten().filter(|sample| sample.tick <= tick).max_by_key(|sample| sample.tick)
}

fn frame(server: &ServerState, tick: u64) -> Result<Vec<u8>> {
    let latest = unrecorded(server, tick);
    match (server.trace().frame(tick)?, latest) {
        (Some(recorded), latest) if latest.as_ref().is_none_or(|latest| latest.tick < recorded.tick) => {
            Ok(recorded.data)
        }
        (_, latest) => Ok(latest.map(|sample| sample.frame.clone()).unwrap_or_default()),
    }
}

pub(super) fn metrics(trace: &Trace, since: u64) -> Result<Value> {
    let mut rows = Vec::new();
    trace.metrics(since, |tick, row| {
        let mut cells = Map::new();
        for (name, value) in &row {
            flatten(name, value, &mut |name, cell| _ = cells.insert(name.to_owned(), cell.clone()));
        }
        rows.push(json!([tick, cells]));
    })?;
    Ok(rows.into())
}

fn actor(server: &ServerState, id: ActorId, tick: u64) -> Result<Value> {
    let trace = server.trace();
    let found = match unrecorded(server, tick).filter(|sample| sample.tick == tick) {
        Some(sample) => sample.encoded_state(id),
        None => trace.encoded_state(tick, id)?,
    };
    let (actor_type, state) = found.unzip();
    let serial = trace.serial_of(id).map(|(kind, serial)| format!("{kind} {serial}"));
    let state = state.map(|state| shown(&trace, &state, LONGEST_IN_STATE));
    Ok(
        json!({"type": actor_type, "name": trace.name_of(id), "label": trace.label(id), "serial": serial, "state": state}),
    )
}

/// The latest up to a tick, newest first.
fn messages(trace: &Trace, params: Params) -> Result<Value> {
    let filter = Filter::new().ticks(params.since.unwrap_or(0)..=params.tick.unwrap_or(u64::MAX));
    let filter = params.actors.iter().flat_map(|actors| actors.lines()).fold(filter, Filter::actor);
    let filter = params.message_type.into_iter().fold(filter, Filter::message_type);
    let filter = params.text.iter().fold(filter, |filter, text| filter.containing(text));
    let limit = params.limit.unwrap_or(100).min(MOST_ENTRIES);
    let page = trace.page(
        &filter,
        Paging { from: params.position, backwards: true, limit, patience: Duration::from_millis(700) },
    )?;
    let entries: Vec<Value> = page.entries.iter().map(|(_, entry)| describe(trace, entry)).collect();
    Ok(
        json!({"entries": entries, "next": page.next.map(|(position, tick)| json!({"position": position, "tick": tick}))}),
    )
}

fn operations(trace: &Trace, query: &str, params: Params) -> Result<Value> {
    let actor = params.id.map(|id| id.parse()).transpose()?;
    let tick = params.tick.unwrap_or(u64::MAX);
    match (query, actor) {
        ("timeline", selected) => {
            let text = params.text.as_deref().unwrap_or_default();
            timeline(trace, &Window { ticks: params.since.unwrap_or(0)..=tick, text, selected, most_spans: 800 })
        }
        ("journey", Some(actor)) => {
            Ok(journeys(trace, Travellers::One(actor, tick))?.0.pop().map(|(_, one)| one).into())
        }
        ("journey", None) => Err(Error::input("a journey needs an actor's id")),
        _ => scores::latest(trace, actor, tick),
    }
}

fn why(trace: &Trace, id: MessageId) -> Result<Value> {
    let chain = trace.why(id, MOST_ENTRIES)?;
    let effects = trace.effects(id, 200)?;
    let origin = match chain.origin {
        Origin::Root => None,
        Origin::Filtered(cause) => {
            Some(format!("The recording's filter left out the cause before this, {}.", trace.message_label(cause)))
        }
        Origin::Earlier(cause) => {
            Some(format!("The cause before this, {}, is older than the recording.", trace.message_label(cause)))
        }
        _ => Some("The chain goes further back; choose its first message to see more.".to_owned()),
    };
    let causes: Vec<Value> =
        chain.messages.into_iter().map(|message| describe(trace, &Entry::Message(message))).collect();
    let entries: Vec<Value> = effects.entries.iter().map(|entry| describe(trace, entry)).collect();
    Ok(json!({"causes": causes, "origin": origin, "effects": entries, "has_more_effects": !effects.is_complete}))
}
