use std::io::Read;

use lockstep_tests::Scratch;
use serde_json::{Value, json};

use super::bank;
use crate::{
    cluster::timeless,
    inspector::{self, send, serve, serve_with},
    what_if::ALWAYS_LEFT,
};

fn browse(scratch: &Scratch, address: &str, steps: &str, expected: &Value) {
    scratch.write("expected.json", expected.to_string());
    inspector::browse(scratch, address, &format!("debugging.{steps}"));
}

#[test]
fn a_recording_is_stepped_back_searched_and_forked() {
    let scratch = Scratch::new();
    let truth = bank(&scratch, "serve run.mcap").ok().json_lines();
    let balances: Vec<_> = truth.iter().map(|accounts| accounts[2]["balance"].clone()).collect();
    let total =
        |tick: usize| -> i64 { truth[tick].as_array().unwrap().iter().filter_map(|it| it["balance"].as_i64()).sum() };
    let asked = (17..30).find(|&tick| balances[tick] == balances[tick - 1]).unwrap();
    let mail = bank(&scratch, &format!("trace run.mcap --type Deposit --ticks ..{asked} --json")).ok().json_lines();
    let mut deposit = mail.into_iter().rfind(|it| it["to"] == "2" && it["payload"]["amount"] != 0).unwrap();
    deposit["asked"] = asked.into();
    let expected = json!({"balances": balances, "deposit": deposit, "total": total(30), "total_at_9": total(9)});
    let (_server, address) = serve_with(bank(&scratch, "view run.mcap"));
    for steps in ["step_back_and_ask_what_changed", "search_a_recording", "fork_with_a_message"] {
        browse(&scratch, &address, steps, &expected);
    }
}

#[test]
fn a_live_run_pauses_at_breakpoints_is_stepped_back_and_forked_and_keeps_its_digest() {
    let scratch = Scratch::new();
    let report = bank(&scratch, "run --trace plain.mcap --states all.jsonl --json").json();
    let balance = |line: &str| line.parse::<Value>().unwrap()["agents"][0]["state"]["balance"].clone();
    let balances: Vec<_> = scratch.read("all.jsonl").lines().map(balance).collect();
    let fork = bank(&scratch, "trace fork plain.mcap --tick 16 --what-if scale=3 --json").json();
    let live = bank(&scratch, "run --json --trace live.mcap --sample-every 10 --until").arg("born Clerk");
    let (mut server, address) = serve_with(live);
    browse(&scratch, &address, "debug_a_live_run", &json!({"balances": balances, "fork": fork}));
    server.signal("INT");
    assert_eq!(timeless(server.finish().ok().json()), timeless(report));
}

#[test]
fn a_changed_input_is_said_and_the_samples_are_shown() {
    let scratch = Scratch::new();
    scratch.write("opening.txt", "7");
    bank(&scratch, "run --set opening=opening.txt --trace run.mcap --sample-every 10").ok();
    scratch.write("opening.txt", "8");
    let (_server, address) = serve_with(bank(&scratch, "view run.mcap"));
    browse(&scratch, &address, "fall_back_on_the_samples", &Value::Null);
}

#[test]
fn a_failed_run_is_stepped_back_from_its_failure_and_a_what_if_can_avoid_it() {
    let scratch = Scratch::new();
    bank(&scratch, "run --set fails_in=17 --trace run.mcap --sample-every 10").fails(1, &["out of money"]);
    bank(&scratch, "trace state run.mcap --tick 17").fails(2, &["failed before tick 17"]);
    let fork = bank(&scratch, "trace fork run.mcap --tick 12 --what-if fails_in=0 --ticks 20 --json").json();
    assert!(fork["original"]["error"].as_str().unwrap().contains("out of money"));
    assert_eq!((&fork["what_if"]["ticks"], &fork["what_if"]["error"]), (&json!(20), &Value::Null));
    let (_server, address) = serve_with(bank(&scratch, "view run.mcap"));
    browse(&scratch, &address, "go_back_from_a_failure", &json!(17));
}

#[test]
fn a_step_goes_to_the_next_tick_in_which_something_happens() {
    let scratch = Scratch::new();
    scratch.lockstep("run queue --set customers=20 --trace run.mcap --sample-every 0").ok();
    let entries = scratch.lockstep("trace run.mcap --all --json").ok().json_lines();
    let mut ticks: Vec<_> = entries.iter().map(|entry| entry["tick"].as_u64().unwrap()).collect();
    ticks.dedup();
    let apart = ticks.windows(3).skip(5).find(|ticks| ticks[1] > ticks[0] + 2 && ticks[2] > ticks[1] + 2).unwrap();
    let (_server, address) = serve(&scratch, "view run.mcap");
    browse(&scratch, &address, "skip_the_ticks_in_which_nothing_happens", &json!(apart));
}

/// The whole response.
fn ask(address: &str, headers: &str, question: &Value) -> String {
    loop {
        let mut answer = String::new();
        let headers = format!("{headers}\r\nConnection: close");
        send(address, "POST /debug", &headers, &question.to_string()).read_to_string(&mut answer).unwrap();
        if !answer.contains(r#"{"at":"#) {
            return answer;
        }
    }
}

#[test]
fn the_page_may_choose_only_the_models_on_offer_and_other_sites_nothing() {
    let scratch = Scratch::new();
    scratch.python(ALWAYS_LEFT).ok();
    scratch.lockstep("run cartpole --set carts=3 --ticks 20 --trace run.mcap").ok();
    let fork = scratch.lockstep("trace fork run.mcap --tick 5 --model other.onnx --json").json();
    let (_server, address) = serve(&scratch, "view run.mcap --what-if-model other.onnx");
    browse(&scratch, &address, "try_another_model", &fork);

    let own = format!("Host: {address}\r\nContent-Type: application/json");
    let state = json!({"question": "state", "tick": 2});
    for (headers, question, status) in [
        (&own, &state, 200),
        (&format!("{own}\r\nOrigin: http://other.example"), &state, 403),
        (&"Host: rebound.example\r\nContent-Type: application/json".to_owned(), &state, 403),
        (&format!("Host: {address}\r\nContent-Type: text/plain"), &state, 415),
        (&own, &json!({"question": "state", "tick": 21}), 400),
        (&own, &json!({"question": "fork", "tick": 2, "params": {"model": "./other.onnx"}}), 400),
    ] {
        let answer = ask(&address, headers, question);
        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{headers} {question}: {answer}");
    }
}

#[test]
fn looking_at_a_trace_runs_no_python_unless_that_is_allowed() {
    let scratch = Scratch::new();
    scratch.lockstep("new town --template python").ok();
    scratch.lockstep("run scene --set dir=town --ticks 1 --trace run.mcap").ok();
    for (flag, phrase) in [("", "start it with --allow-python"), ("--allow-python", r#"{"answer":"#)] {
        let (_server, address) = serve(&scratch, &format!("view run.mcap {flag}"));
        let own = format!("Host: {address}\r\nContent-Type: application/json");
        let answer = ask(&address, &own, &json!({"question": "state", "tick": 1}));
        assert!(answer.contains(phrase), "{answer}");
    }
}
