//! The inspector's views for operations, and its exports.

use std::io::Read;

use lockstep_runtime::{look::Activity, prelude::*, trace::Recording};
use lockstep_tests::{Scratch, data};
use serde_json::{Value, json};

use crate::inspector::{browse, open, send, serve};

fn open_export(scratch: &Scratch, steps: &str) {
    open(scratch, &format!("file://{}", scratch.path("run.html").display()), &format!("views.{steps}"));
}

fn ask(address: &str, query: &str) -> Value {
    let mut answer = String::new();
    let headers = format!("Host: {address}\r\nConnection: close");
    send(address, &format!("GET /api/{query}"), &headers, "").read_to_string(&mut answer).unwrap();
    serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The sum over the ticks of a timeline's row.
fn total(timeline: &Value, title: &str, value: impl Fn(&Value) -> f64) -> f64 {
    let row = timeline["rows"].as_array().unwrap().iter().find(|row| row["title"] == title).unwrap();
    let spans = row["spans"].as_array().unwrap().iter();
    spans.map(|span| (number(&span["end"]) - number(&span["start"])) * value(span)).sum()
}

#[test]
fn a_part_is_followed_through_the_factory_with_a_server_and_without() {
    let scratch = Scratch::new();
    scratch.lockstep("run factory --ticks 160 --trace run.mcap").ok();
    let (_server, address) = serve(&scratch, "view run.mcap");
    browse(&scratch, &address, "views.follow_a_part");

    let timeline = ask(&address, "timeline");
    for row in timeline["rows"].as_array().unwrap().iter().filter(|row| row["title"].to_string().contains("crane")) {
        let crane = ask(&address, &format!("actor?tick=160&id={}", row["actor"].as_str().unwrap()));
        let hoist = &crane["state"]["hoist"];
        let is_at_work = hoist["task"].is_object() && hoist["task"]["phase"] != "Waiting";
        let under_way = if is_at_work { 161.0 - number(&hoist["task"]["began"]) } else { 0.0 };
        let busy = total(&timeline, row["title"].as_str().unwrap(), |span| f64::from(span["kind"] == "busy"));
        assert_eq!(busy, number(&hoist["usage"]["working"]) + under_way);
    }

    assert!(scratch.lockstep("view run.mcap --export run.html").ok().stdout.contains("leaves out nothing"));
    open_export(&scratch, "follow_a_part_with_no_server");
}

#[test]
fn a_patient_is_followed_through_the_clinic() {
    let scratch = Scratch::new();
    scratch.lockstep("run clinic --ticks 2h --trace run.mcap").ok();
    let (_server, address) = serve(&scratch, "view run.mcap");
    browse(&scratch, &address, "views.follow_a_patient");
}

#[test]
fn a_pools_row_adds_up_to_its_statistics_span_by_span_and_in_means() {
    for (days, has_means) in [(1, false), (6, true)] {
        let scratch = Scratch::new();
        let run = format!("run clinic --set warm_up=0 --ticks {days}d --trace run.mcap --sample-every 0 --json");
        let results = &scratch.lockstep(&run).json()["results"];
        let (_server, address) = serve(&scratch, "view run.mcap");
        let timeline = ask(&address, "timeline");
        assert_eq!(timeline["rows"][0]["spans"][0].get("shares").is_some(), has_means);
        for pool in ["nurses", "doctors", "rooms"] {
            let waiting = total(&timeline, pool, |span| number(&span["level"][2])) / f64::from(days * 86_400_000);
            let expected = number(&results[pool]["line"]["mean"]);
            assert!(expected > 0.0 && (waiting - expected).abs() < 1e-6, "{pool}: {waiting} against {expected}");
        }
        // Three nurses from 8 to 16, two in the evening and one at night, whether or not anyone came.
        let first_day = ask(&address, "timeline?tick=79199999");
        let on_shift = |span: &Value| {
            let [start, end] = ["start", "end"].map(|key| number(&span[key]));
            number(&span["level"][1]) * (end.min(22.0 * 3.6e6) - start) / (end - start)
        };
        assert_eq!(total(&first_day, "nurses", on_shift).round(), (8.0 + 24.0 + 12.0) * 3.6e6);
    }
}

#[test]
fn a_choice_is_shown_with_its_scores() {
    let scratch = Scratch::new();
    scratch
        .lockstep("run cartpole --set carts=2 --ticks 5 --trace run.mcap --model")
        .arg(data("onnx/cartpole_logits.onnx"))
        .ok();
    let (_server, address) = serve(&scratch, "view run.mcap");
    browse(&scratch, &address, "views.see_a_choice");
}

#[test]
fn the_selected_vehicle_shows_its_route() {
    let scratch = Scratch::new();
    scratch.lockstep("run warehouse --set vehicles=5 --ticks 6 --trace run.mcap").ok();
    let (_server, address) = serve(&scratch, "view run.mcap");
    browse(&scratch, &address, "views.see_a_route");
}

#[test]
fn an_export_keeps_to_its_size_and_says_what_it_left_out() {
    let scratch = Scratch::new();
    scratch.lockstep("run exchange --set agents=300 --ticks 60 --trace run.mcap").ok();
    let export = |words: &str| scratch.lockstep(&format!("view run.mcap --export {words}"));
    let said = export("run.html --max-size 400kB").ok().stdout;
    assert!(said.contains("of the 17700 messages"), "{said}");
    let written = scratch.bytes("run.html");
    assert!((380_000..=400_000).contains(&written.len()), "{}", written.len());

    export("run.html --max-size 20kB").fails(2, &["raise --max-size"]);
    export("run.html --max-size 20").fails(2, &["500kB"]);
    export("run.html --ticks 70..").fails(2, &["0..60"]);
    export("run.mcap").fails(2, &[".html"]);
    assert!(scratch.bytes("run.html") == written);
    open_export(&scratch, "read_what_is_left_out");
    assert!(export("part.html --ticks 5..6").ok().stdout.ends_with("leaves out:\n- all but the ticks 5..6 of 0..60\n"));
}

const HOSTILE: &str = "</script><img src=x onerror=alert(1)>";

#[message]
struct Question(String);

#[message]
struct Reply(String);

#[state]
struct Clerk;

#[actor]
impl Clerk {
    fn answer(&mut self, Question(text): Question, ctx: &mut Sim<Self>) {
        ctx.show_activity(|| Activity::busy(text.clone()).with([ctx.sender()]));
        ctx.show_scores(|| [(text.clone(), vec![0.25, 0.75])]);
        ctx.send(ctx.sender(), Reply(text));
    }

    fn ask(&mut self, Reply(text): Reply, ctx: &mut Sim<Self>) {
        ctx.show_activity(Activity::idle);
        if ctx.tick() > 4 { ctx.stop() } else { ctx.send(ctx.random::<Clerk>(), Question(text)) }
    }
}

fn record_clerks(scratch: &Scratch, clerks: usize, threads: usize) -> Result<()> {
    let mut world = Builder::new(Options::new().ticks(9).threads(threads));
    for clerk in world.spawn_many(clerks, |_, _| Clerk) {
        world.send(clerk, Reply(HOSTILE.into()));
        if clerk.id().number() == Some(0) {
            world.name(clerk, HOSTILE);
        }
    }
    world.trace(Recording::new(scratch.path("run.mcap")));
    world.start()?.run().map(drop)
}

#[test]
fn a_users_own_actors_are_in_every_view_and_their_text_stays_text() -> Result<()> {
    let scratch = Scratch::new();
    record_clerks(&scratch, 1, 1)?;
    scratch.lockstep("view run.mcap --export run.html").ok();
    assert!(!scratch.read("run.html").contains("onerror=alert"));
    open_export(&scratch, "read_hostile_text");
    Ok(())
}

#[test]
fn a_timeline_is_bounded_ends_with_its_actors_and_is_the_same_on_any_threads() -> Result<()> {
    let mut timelines = Vec::new();
    for threads in [1, 3] {
        let scratch = Scratch::new();
        record_clerks(&scratch, 250, threads)?;
        let (_server, address) = serve(&scratch, "view run.mcap");
        let found = ask(&address, "timeline?text=clerk+249");
        assert_eq!(found["rows"][0]["spans"].as_array().unwrap().last().unwrap()["end"], 6);
        timelines.push(ask(&address, "timeline"));
    }
    assert_eq!(timelines[0], timelines[1]);
    assert_eq!(
        json!([timelines[0]["rows"].as_array().unwrap().len(), timelines[0]["rows_left_out"]]),
        json!([200, 50])
    );
    Ok(())
}

#[test]
fn a_trace_of_format_1_is_exported() {
    let scratch = Scratch::new();
    scratch.lockstep("view --export run.html").arg(data("stored/relay-1.mcap")).ok();
    open_export(&scratch, "open_an_old_trace");
}
