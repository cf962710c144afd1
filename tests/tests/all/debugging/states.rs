use lockstep_runtime::{debugging::to_json, trace::Trace};
use lockstep_tests::{Scratch, data, small_worlds};
use serde_json::{Value, json};

use super::bank;

/// The sample that a run took at its end.
fn last_sample(scratch: &Scratch, name: &str) -> Vec<Value> {
    let trace = Trace::open(scratch.path(name)).unwrap();
    let mut lines = Vec::new();
    let add =
        |id, actor_type: &str, state: &[u8]| lines.push(json!({"id": id, "type": actor_type, "state": to_json(state)}));
    trace.encoded_states(*trace.ticks().end(), add).unwrap();
    lines
}

#[test]
fn in_every_world_a_tick_between_samples_is_that_of_a_fresh_run() {
    let scratch = Scratch::new();
    for world in small_worlds() {
        let rarely = "--seed 3 --sample-every 1000000000000000 --json";
        let whole = scratch.lockstep(&format!("run {world} {rarely} --trace whole.mcap")).json();
        let tick = whole["ticks"].as_u64().unwrap().div_ceil(3);
        let world = world.split("--ticks").next().unwrap();
        let fresh = scratch.lockstep(&format!("run {world} {rarely} --ticks {tick} --trace fresh.mcap")).json();
        let replayed = scratch.lockstep(&format!("trace state whole.mcap --tick {tick} --json")).ok();
        assert!(!replayed.stderr.contains("cannot replay"), "{world}: {}", replayed.stderr);
        assert!(fresh["actors"] != 0 && replayed.json_lines() == last_sample(&scratch, "fresh.mcap"), "{world}");
    }
}

#[test]
fn mail_from_outside_is_sent_again() {
    let scratch = Scratch::new();
    let truth = bank(&scratch, "serve run.mcap").ok().json_lines();
    assert!(truth[30][2]["balance"].as_i64() > Some(9000));
    for tick in [0, 1, 3, 4, 5, 8, 10, 17, 25, 30] {
        let replayed = bank(&scratch, &format!("trace state run.mcap --tick {tick} --actor Account --json")).ok();
        assert_eq!(replayed.stderr, "");
        assert_eq!(replayed.json_lines().iter().map(|line| line["state"].clone()).collect::<Value>(), truth[tick]);
    }
}

#[test]
fn a_checkpoint_of_any_tick_goes_on_as_the_run_did() {
    let scratch = Scratch::new();
    let whole = bank(&scratch, "run --trace run.mcap --json").json();
    bank(&scratch, "trace state run.mcap --tick 14 --checkpoint there.ckpt").ok();
    assert_eq!(bank(&scratch, "run --resume there.ckpt --json").json()["digest"], whole["digest"]);
    bank(&scratch, "trace state run.mcap --tick 14 --checkpoint run.mcap").fails(2, &["overwrite"]);
}

#[test]
fn the_message_that_changed_a_field_last_is_told_from_the_others_of_its_tick() {
    let scratch = Scratch::new();
    bank(&scratch, "serve run.mcap").ok();
    let mail = bank(&scratch, "trace run.mcap --json").ok().json_lines();
    let ask = |tick, actor, flags: &str| {
        bank(&scratch, &format!("trace state run.mcap --tick {tick} --actor {actor} --json {flags}")).ok().json_lines()
    };
    for (tick, actor) in [(6, "0"), (9, "0"), (12, "1"), (19, "2"), (23, "3"), (30, "2")] {
        let got = || mail.iter().filter(|message| message["to"] == actor && message["tick"].as_u64() <= Some(tick));
        let is_change = |message: &&Value| message["payload"]["amount"] != 0;
        let deposit = got().filter(is_change).rfind(|message| message["type"] == "Deposit").unwrap();
        let last = &ask(tick, actor, "--last-change balance")[0];
        assert_eq!((&last["message"], &last["tick"]), (&deposit["id"], &deposit["tick"]));
        let [before, after] = ["before", "after"].map(|side| last["changes"][0][side].as_i64().unwrap());
        assert_eq!(after - before, deposit["payload"]["amount"]);

        let expected: Vec<_> = got().filter(is_change).filter(|it| it["tick"] == tick).map(|it| &it["id"]).collect();
        let calls = ask(tick, actor, "--changes");
        let by_mail = calls.iter().filter(|call| call["handler"] != "Tick").map(|call| &call["message"]);
        assert_eq!(by_mail.collect::<Vec<_>>(), expected);
    }
    let age =
        json!({"tick": 9, "handler": "Tick", "message": null, "changes": [{"field": "age", "before": 8, "after": 9}]});
    assert_eq!(ask(9, "1", "--last-change age"), [age]);
    assert_eq!(ask(9, "1", "--last-change limit"), [json!({"unchanged_since": 0})]);
    let birth = &ask(13, "Clerk-2", "--last-change hours")[0];
    assert_eq!((&birth["tick"], &birth["handler"]), (&json!(13), &Value::Null));
    for (flags, phrase) in [
        ("--tick 9 --actor 1 --last-change balnce", "did you mean \"balance\""),
        ("--tick 9 --actor Account --changes", "is a type"),
        ("--tick 20 --actor Clerk-2", "not in the world"),
        ("--tick 9 --actor savngs", "did you mean"),
        ("--tick 31", "no tick 31"),
    ] {
        bank(&scratch, &format!("trace state run.mcap {flags}")).fails(2, &[phrase]);
    }
}

#[test]
fn another_input_or_a_replay_that_departs_is_said_and_the_sample_is_shown() {
    let scratch = Scratch::new();
    scratch.write("opening.txt", "7");
    bank(&scratch, "run --set opening=opening.txt --trace run.mcap --sample-every 10").ok();
    let at = |tick| bank(&scratch, &format!("trace state run.mcap --tick {tick} --json"));
    let sample = at(10).ok().json_lines();
    let is_sample = |mut lines: Vec<Value>| {
        let are_marked =
            lines.iter_mut().all(|line| line.as_object_mut().unwrap().remove("sampled_at") == Some(10.into()));
        are_marked && lines == sample
    };
    assert!(is_sample(at(15).env("BANK_FEE", "1").fails(1, &["not the recorded run", "self.balance"]).json_lines()));
    // Only the sample after the tick can tell here.
    at(5).env("BANK_FEE", "1").fails(1, &["not the recorded run: after tick 10", "of tick 0, not 5"]);

    scratch.write("opening.txt", "8");
    assert!(is_sample(at(15).fails(1, &["opening.txt has changed", "of tick 10, not 15"]).json_lines()));
    let exact = at(10).ok();
    assert!(exact.stderr.contains("opening.txt has changed") && exact.json_lines() == sample);
    bank(&scratch, "trace fork run.mcap --tick 5 --seed 1").fails(2, &["opening.txt has changed"]);
    scratch.lockstep("trace state run.mcap --tick 10").fails(0, &["has no world \"bank\""]);
}

#[test]
fn a_trace_of_the_first_release_shows_its_samples_and_replays_if_asked() {
    let scratch = Scratch::new();
    let state = |flags: &str| {
        scratch.lockstep(&format!("trace state --tick 2 --json {flags}")).arg(data("stored/exchange-1.mcap"))
    };
    let sampled = state("").fails(0, &["another build recorded it", "sample of tick 2"]);
    let replayed = state("--any-build").ok();
    assert!(!replayed.stderr.contains("cannot replay") && !replayed.stdout.is_empty(), "{replayed}");
    assert_eq!(replayed.stdout, sampled.stdout);
}

#[test]
fn a_resumed_run_is_replayed_through_its_what_ifs_or_from_its_checkpoint() {
    let scratch = Scratch::new();
    bank(&scratch, "run --ticks 4 --checkpoint a.ckpt").ok();
    for (second, third, needs_checkpoint) in
        [("--what-if scale=2", "--what-if scale=5 --seed 8", false), ("--seed 7", "", true)]
    {
        bank(&scratch, &format!("run --resume a.ckpt --ticks 9 {second} --checkpoint b.ckpt")).ok();
        let name = format!("{needs_checkpoint}.mcap");
        bank(&scratch, &format!("run --resume b.ckpt {third} --trace {name} --sample-every 100")).ok();
        bank(&scratch, &format!("run --resume b.ckpt {third} --ticks 16 --trace fresh-{name}")).ok();
        let at = |flags: &str| bank(&scratch, &format!("trace state {name} --tick 16 --json {flags}"));
        let expected = last_sample(&scratch, &format!("fresh-{name}"));
        assert_eq!(at("--from b.ckpt").ok().json_lines(), expected);
        match needs_checkpoint {
            true => drop(at("").fails(1, &["--from"])),
            false => assert_eq!(at("").ok().json_lines(), expected),
        }
    }
}
