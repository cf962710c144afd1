//! `run --states`.

use lockstep_tests::Scratch;
use serde_json::{Value, json};

const RUN: &str = "run exchange --set agents=3 --set coins=2";

pub fn lines(scratch: &Scratch, name: &str) -> Vec<Value> {
    scratch.read(name).lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn every_tick_lists_each_actor() {
    let scratch = Scratch::new();
    scratch.lockstep(&format!("{RUN} --ticks 4 --states s.jsonl")).ok();
    let lines = lines(&scratch, "s.jsonl");
    let trader = |id| json!({"id": id, "type": "Trader", "state": {"coins": 2, "gave": false}});
    assert_eq!(lines[0], json!({"tick": 0, "agents": [trader("0"), trader("1"), trader("2")]}));
    assert_eq!(lines.iter().map(|line| &line["tick"]).collect::<Vec<_>>(), [0, 1, 2, 3, 4]);
    let piped = scratch.lockstep(&format!("{RUN} --ticks 4 --threads 2 --states /dev/stdout")).ok();
    assert_eq!(piped.json_lines(), lines);
}

#[test]
fn a_resumed_run_continues_its_own_states_and_no_others() {
    let scratch = Scratch::new();
    for every in [1, 2] {
        let states = format!("--states-every {every} --states");
        scratch.lockstep(&format!("{RUN} --ticks 8 {states} whole.jsonl")).ok();
        scratch.lockstep(&format!("{RUN} --ticks 3 {states} s.jsonl --checkpoint half.ckpt")).ok();
        scratch.lockstep(&format!("run --resume half.ckpt --ticks 8 {states} s.jsonl")).ok();
        assert_eq!(scratch.read("s.jsonl"), scratch.read("whole.jsonl"));
    }
    let resume = |words: &str| scratch.lockstep(&format!("run --resume half.ckpt --ticks 8 {words}"));
    scratch.lockstep(&format!("{RUN} --ticks 8 --states whole.jsonl")).ok();
    scratch.lockstep("run exchange --set agents=4 --ticks 8 --states other.jsonl").ok();
    for _ in 0..2 {
        resume("--states late.jsonl").ok();
        assert_eq!(lines(&scratch, "late.jsonl"), lines(&scratch, "whole.jsonl")[4..]);
    }
    scratch.write("foreign.jsonl", "{\"tick\":4,\"agents\":[]}\n");
    for (name, seed, why) in
        [("other", 0, "checkpoint's state"), ("whole", 9, "fork"), ("foreign", 0, "not this run's")]
    {
        let name = format!("{name}.jsonl");
        let before = scratch.read(&name);
        resume(&format!("--seed {seed} --states {name}")).fails(2, &["cannot continue", why]);
        assert_eq!(scratch.read(&name), before);
    }
}

#[test]
fn states_replace_no_input_and_no_other_output() {
    let scratch = Scratch::new();
    scratch.write("init.json", "[]");
    scratch.lockstep("run scene --set dir=. --states init.json").fails(2, &["--states would overwrite", "an input"]);
    scratch.lockstep(&format!("{RUN} --states a.csv --metrics a.csv")).fails(2, &["would overwrite"]);
    assert_eq!(scratch.read("init.json"), "[]");
}
