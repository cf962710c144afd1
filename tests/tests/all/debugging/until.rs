use lockstep_tests::{Redis, Scratch, small_worlds};
use serde_json::{Value, json};

use super::bank;

#[test]
fn in_every_world_it_stops_where_the_trace_has_the_message_and_in_the_state_of_a_fresh_run() {
    let scratch = Scratch::new();
    let mut stopped = 0;
    for world in small_worlds() {
        scratch.lockstep(&format!("run {world} --trace run.mcap --sample-every 0")).ok();
        let mail = scratch.lockstep("trace run.mcap --json --limit 60").ok().json_lines();
        let Some(last) = mail.last() else { continue };
        let first = mail.iter().find(|it| it["type"] == last["type"] && it["to"] == last["to"]).unwrap();
        let condition = format!("message {} to {}", first["type"], first["to"].as_str().unwrap());
        let report = scratch.lockstep(&format!("run {world} --json --until")).arg(condition).json();
        assert_eq!((&report["ticks"], &report["until"]["message"]), (&first["tick"], &first["id"]), "{world}");
        let world = world.split("--ticks").next().unwrap();
        let fresh = scratch.lockstep(&format!("run {world} --json --ticks {}", first["tick"])).json();
        assert_eq!(report["digest"], fresh["digest"], "{world}");
        stopped += 1;
    }
    assert!(stopped >= 15, "only {stopped} worlds have mail");
}

/// Each tick's accounts.
fn accounts(scratch: &Scratch) -> Vec<Vec<Value>> {
    bank(scratch, "run --seed 4 --states all.jsonl").ok();
    let ticks = scratch.read("all.jsonl").lines().map(|line| line.parse().unwrap()).collect::<Vec<Value>>();
    let of_tick = |tick: &Value| tick["agents"].as_array().unwrap()[..4].iter().map(|it| it["state"].clone()).collect();
    ticks.iter().map(of_tick).collect()
}

#[test]
fn fields_metrics_and_lives_stop_it_in_the_first_tick_that_has_them() {
    let scratch = Scratch::new();
    let ticks = accounts(&scratch);
    let balance = |account: &Value| account["balance"].as_i64().unwrap();
    let first = |holds: &dyn Fn(&[Value]) -> bool| ticks.iter().position(|all| holds(all)).unwrap();
    let overdrawn = first(&|all| all.iter().any(|account| balance(account) < 0));
    for (condition, tick, why) in [
        ("Account.balance < 0", overdrawn, "has balance = -"),
        ("Account where standing == 'Overdrawn'", overdrawn, "has standing = "),
        ("Account.standing.Overdrawn.since > 0", overdrawn, "since = "),
        ("savings.audits >= 3 and savings.age > 2", first(&|all| all[0]["audits"].as_u64() >= Some(3)), "savings"),
        ("Account 2 where abs(balance - 5) > 2", first(&|all| (balance(&all[2]) - 5).abs() > 2), "Account 2"),
        ("abs(total - 20) >= 5", first(&|all| (all.iter().map(balance).sum::<i64>() - 20).abs() >= 5), "total = "),
        ("total > 0", 0, "total = 20"),
        ("message Deposit from outside to savings where amount == 2", 1, "from the outside reached Account 0"),
        ("born", 3, "Clerk 1 was born"),
        ("removed Clerk 2", 18, "Clerk 2 was removed"),
        ("tick >= 20 or resumed savings", 7, "was resumed"),
    ] {
        let report = bank(&scratch, "run --seed 4 --json --threads 2 --until").arg(condition).json();
        assert_eq!((&report["ticks"], &report["until"]["met"]), (&json!(tick), &json!(true)), "{condition}");
        assert!(report["until"]["why"].as_str().unwrap().contains(why) && report["ended"].is_null(), "{report}");
    }
}

#[test]
fn its_checkpoint_goes_on_to_the_next_time_and_to_the_same_end() {
    let scratch = Scratch::new();
    let until = |words: &str| bank(&scratch, &format!("run --checkpoint c.ckpt --until actors>5 {words}")).ok();
    assert!(until("").stdout.contains("stopped   actors = 6"));
    let stops = [(); 4].map(|()| until("--resume c.ckpt --json").json());
    assert_eq!(stops.each_ref().map(|report| report["ticks"].as_u64().unwrap()), [17, 27, 30, 30]);
    assert_eq!(stops[2]["until"], json!({"condition": "actors>5", "met": false}));
    assert_eq!(stops[2]["digest"], bank(&scratch, "run --json").json()["digest"]);
}

#[test]
fn a_misspelling_is_an_error_and_a_miss_is_said() {
    let scratch = Scratch::new();
    scratch.write("old.mcap", "kept");
    for (condition, phrase) in [
        ("totl > 3", "did you mean \"total\""),
        ("Acount.balance > 3", "did you mean \"Account\""),
        ("Clerk.huors > 3", "did you mean \"hours\""),
        ("savngs where age > 3", "did you mean \"savings\""),
        ("born Clark", "did you mean \"Clerk\""),
        ("message Deposti", "did you mean \"Deposit\""),
        ("message Deposit where amont > 1", "did you mean \"amount\""),
        ("message Deposit to Manager", "does not handle"),
        ("Account where standing == Good", "in quotes"),
        ("Account.age > total", "own fields"),
        ("total", "compares nothing"),
    ] {
        bank(&scratch, "run --trace old.mcap --until").arg(condition).fails(2, &[phrase]);
    }
    assert_eq!(scratch.read("old.mcap"), "kept");
    for (condition, phrase) in [
        ("Account.standing > 1", "no number"),
        ("total > 5min", "mixes a duration"),
        ("Account.standing.Overdrawn.sinc > 1", "unknown field"),
        ("removed Clerk 9", "no actor has been \"Clerk 9\""),
        ("message Audit to 'later'", "no actor has been \"later\""),
    ] {
        bank(&scratch, "run --until").arg(condition).fails(2, &[phrase]);
    }
    let missed = bank(&scratch, "run --seed 4 --until").arg("Account.standing == 'Overdrwan'");
    let missed = missed.fails(0, &["ended after tick 30 without meeting", "only ever \"Good\", \"Overdrawn\""]);
    assert!(missed.stdout.contains("not met"));
}

#[test]
fn workers_stop_in_the_same_tick() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _workers = [redis.worker(1), redis.worker(2)];
    let run = "run wolf-sheep --set sheep=40 --set wolves=10 --set side=10 --json";
    for condition in ["removed Wolf", "Wolf.energy > 30", "message Verdict to Wolf where won == true"] {
        let [local, spread] = [String::new(), format!("--workers 2 --redis {}", redis.url())]
            .map(|flags| scratch.lockstep(&format!("{run} {flags} --until")).arg(condition).json());
        assert_eq!(local["until"]["met"], true);
        assert_eq!((&spread["until"], &spread["digest"]), (&local["until"], &local["digest"]));
    }
}
