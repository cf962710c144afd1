use lockstep_tests::Scratch;
use serde_json::{Value, json};

use super::bank;

#[test]
fn the_branches_part_where_two_resumed_runs_do() {
    let scratch = Scratch::new();
    let world = "wolf-sheep --set sheep=40 --set wolves=10 --set side=10";
    let whole = scratch.lockstep(&format!("run {world} --ticks 20 --trace run.mcap --json")).json();
    scratch.lockstep(&format!("run {world} --ticks 6 --checkpoint six.ckpt")).ok();
    scratch.lockstep("run --resume six.ckpt --ticks 20 --trace same.mcap").ok();
    for (name, change) in [("seed", "--seed 9"), ("regrowth", "--what-if regrowth=3")] {
        let other =
            scratch.lockstep(&format!("run --resume six.ckpt --ticks 20 {change} --trace {name}.mcap --json")).json();
        let diff = scratch.lockstep(&format!("trace diff same.mcap {name}.mcap --json")).fails(1, &[]).json();
        let fork = scratch.lockstep(&format!("trace fork run.mcap --tick 6 {change} --plot both.svg --json")).json();
        assert_eq!((&fork["parts_in"], &fork["agreed"]), (&diff["tick"], &diff["agreed"]));
        for (side, entry, report) in [("original", "a", &whole), ("what_if", "b", &other)] {
            assert_eq!(fork[side]["entry"], diff[entry]);
            assert_eq!(fork[side]["metrics"]["sheep"], report["results"]["sheep"]);
            assert_eq!(fork[side]["metrics"]["messages"], report["messages"]);
        }
        assert!(["original", "what if", "wolves"].iter().all(|text| scratch.read("both.svg").contains(text)));
    }
}

#[test]
fn an_injected_message_arrives_beside_the_recorded_mail_and_its_branch_can_be_replayed() {
    let scratch = Scratch::new();
    let truth = bank(&scratch, "serve run.mcap").ok().json_lines();
    let total: i64 = truth[30].as_array().unwrap().iter().map(|account| account["balance"].as_i64().unwrap()).sum();
    let fork = bank(&scratch, r#"trace fork run.mcap --tick 9 --send 3 Deposit {"amount":70000} --json"#).json();
    let totals = ["original", "what_if"].map(|side| fork[side]["metrics"]["total"].clone());
    assert_eq!(totals, [total, total + 70_000]);
    assert_eq!((&fork["parts_in"], &fork["sent"][0]["payload"]), (&Value::Null, &json!({"amount": 70_000})));

    // The first account is suspended from tick 3 to 7.
    let fork = bank(&scratch, "trace fork run.mcap --tick 4 --send 4 Thaw 0").ok().stdout;
    assert!(fork.contains("outside -> Manager 4  Thaw") && fork.contains("part at tick 5."), "{fork}");
    assert!(fork.contains("what if: -  tick 5  Manager 4 resumed savings"), "{fork}");

    bank(&scratch, "run --trace plain.mcap").ok();
    bank(&scratch, "trace fork plain.mcap --tick 9 --send 3 Audit {} --send 3 Audit null --trace branch.mcap").ok();
    let audits = |name: &str| -> Value {
        let state = bank(&scratch, &format!("trace state {name} --tick 12 --actor 3 --json")).ok();
        assert_eq!(state.stderr, "");
        state.json()["state"]["audits"].clone()
    };
    assert_eq!(audits("branch.mcap"), audits("plain.mcap").as_u64().unwrap() + 2);
}

#[test]
fn a_mistake_is_refused_before_any_file_changes() {
    let scratch = Scratch::new();
    bank(&scratch, "run --trace run.mcap").ok();
    scratch.write("old.mcap", "kept");
    for (flags, phrase) in [
        ("", "changes nothing"),
        ("--what-if opening=old.txt", "opening cannot change"),
        ("--what-if scal=2", "did you mean"),
        ("--seed 1 --ticks 5", "cannot end at tick 5"),
        ("--send 3 Deposti {}", "did you mean"),
        ("--send 3 Thaw 1", "does not handle"),
        ("--send 3 Deposit {}", "amount"),
        ("--send 3 Deposit {", "no JSON"),
        (r#"--send 3 Deposit {"amount":1,"more":2}"#, "no field \"more\""),
        ("--send Clerk-3 Audit {}", "not in the world"),
    ] {
        bank(&scratch, &format!("trace fork run.mcap --tick 5 --trace old.mcap {flags}")).fails(2, &[phrase]);
    }
    assert_eq!(scratch.read("old.mcap"), "kept");
    bank(&scratch, "trace fork run.mcap --tick 5 --seed 1 --trace run.mcap").fails(2, &["overwrite"]);
}
